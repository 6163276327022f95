"""The made-up staff of Acme."""

from typing import Any

from users import roles
from users.text import fold

DOMAIN = "acme.example"

# Each department's first person manages it. The others have the role that is named with it.
_DEPARTMENTS = {
    ("Service Desk", roles.AGENT): "Amara Okafor, Jessica Chen, Tomás Herrera, Priya Raman, Liam O'Connor, "
    "Yaël Benhamou, Kenji Watanabe, Fatima Al-Sayed, Noah Lindqvist, Zofia Kowalczyk",
    ("Network Operations", roles.AGENT): "Dmitri Volkov, Ngozi Eze, Mateo Rossi, Hannah Müller, Arjun Mehta, "
    "Chloé Lefèvre, Sipho Dlamini",
    ("Security Operations", roles.AGENT): "Ingrid Sørensen, Omar Haddad, Mei Tan, Gabriel Souza, Aoife Byrne",
    (
        "Engineering",
        roles.USER,
    ): "Ravi Subramanian, Elena Petrova, Jonas van der Berg, Minh Nguyễn, Sara Cohen, "
    "Kwame Mensah, Isabella García, Emre Yılmaz, Hana Novák, Lucas Martin, Ji-woo Park",
    (
        "Finance",
        roles.VIEWER,
    ): "Margaret Whitfield, Andrés Muñoz, Leila Farahani, Oskar Nieminen, Grace Wanjiru",
    ("People", roles.USER): "Beatriz Almeida, Daniel Goldberg, Anika Sharma, Tariq Rahman, Freya MacLeod",
    ("Sales", roles.USER): "Jordan Brooks, Camille Dubois, Hiroshi Sato, Valentina Romero, Ethan Clarke, "
    "Nadia Karimi, Björn Eriksson, Talia Moana",
    ("Facilities", roles.USER): "Patrick Doyle, Rosa Delgado, Samuel Adeyemi, Katarina Horvat, Wei Zhang",
}
_TITLES = {
    "IT": "Systems Administrator",
    "Service Desk": "Support Analyst",
    "Network Operations": "Network Engineer",
    "Security Operations": "Security Analyst",
    "Engineering": "Software Engineer",
    "Finance": "Accountant",
    "People": "People Partner",
    "Sales": "Account Executive",
    "Facilities": "Facilities Coordinator",
}
_OFFICES = [
    ("en-US", "America/New_York"),
    ("en-GB", "Europe/London"),
    ("en-US", "America/Los_Angeles"),
    ("de-DE", "Europe/Berlin"),
    ("en-SG", "Asia/Singapore"),
    ("fr-FR", "Europe/Paris"),
    ("pt-BR", "America/Sao_Paulo"),
]

# The only admin, so that trying the examples on them is refused and cannot lock a visitor out.
ADMIN_EMAIL = f"admin@{DOMAIN}"
ADMIN_PROFILE = {
    "first_name": "Alex",
    "last_name": "Morgan",
    "department": "IT",
    "job_title": "Head of IT",
    "phone": "+1 212 555 0100",
}
TEAMS = {
    "Service Desk": "First answer to every ticket.",
    "Network Operations": "Offices, links and the VPN.",
    "Security Operations": "Alerts, incidents and access reviews.",
    "Facilities": "Buildings, desks and badges.",
}
SERVICE_ACCOUNTS = {"ticket-sync": "Ticket sync", "monitoring": "Monitoring"}


def staff() -> list[dict[str, Any]]:
    everyone = [_person("Robin Castellanos", "IT", roles.AGENT, 0)]
    for (department, role), names in _DEPARTMENTS.items():
        for place, name in enumerate(names.split(", ")):
            everyone.append(_person(name, department, role if place else roles.MANAGER, len(everyone)))
    return everyone


def _person(name: str, department: str, role: str, number: int) -> dict[str, Any]:
    first_name, _, last_name = name.partition(" ")
    local_part = ".".join("".join(filter(str.isalpha, fold(part))) for part in (first_name, last_name))
    locale, timezone = _OFFICES[number % len(_OFFICES)]
    return {
        "email": f"{local_part}@{DOMAIN}",
        "first_name": first_name,
        "last_name": last_name,
        "department": department,
        "role": role,
        "locale": locale,
        "timezone": timezone,
        "job_title": f"Head of {department}" if role == roles.MANAGER else _TITLES[department],
        "employee_number": str(1001 + number),
        "location": timezone.partition("/")[2].replace("_", " "),
        # These ranges are set aside for fiction.
        "phone": f"+1 212 555 01{number + 1:02}",
        "mobile": f"+44 7700 900{number:03}" if number % 3 else "",
        "vip": role == roles.MANAGER and department == "Finance",
    }
