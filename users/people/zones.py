"""Time zones under the names that other systems give them."""

import re
from functools import cache

from tzlocal.windows_tz import win_tz

from tenants.values import clean_required_text, time_zones
from users.text import fold

# Most Rails names are the city of an IANA name. These are the others, and the labels that Windows shows.
_LABELS = {
    "Africa/Algiers": "West Central Africa",
    "Africa/Johannesburg": "Pretoria",
    "America/Argentina/Buenos_Aires": "Buenos Aires",
    "America/Chicago": "Central Time (US & Canada); Central Time; Central Daylight Time",
    "America/Denver": "Mountain Time (US & Canada); Mountain Time; Mountain Daylight Time",
    "America/Edmonton": "Alberta",
    "America/Guatemala": "Central America",
    "America/Guyana": "Georgetown",
    "America/Halifax": "Atlantic Time (Canada)",
    "America/Indiana/Indianapolis": "Indiana (East)",
    "America/Juneau": "Alaska",
    "America/Lima": "Quito",
    "America/Los_Angeles": "Pacific Time (US & Canada); Pacific Time; Pacific Daylight Time",
    "America/Mexico_City": "Guadalajara",
    "America/New_York": "Eastern Time (US & Canada); Eastern Time; Eastern Daylight Time",
    "America/Nuuk": "Greenland",
    "America/Phoenix": "Arizona",
    "America/Regina": "Saskatchewan",
    "America/Sao_Paulo": "Brasilia",
    "America/St_Johns": "Newfoundland",
    "America/Vancouver": "Pacific Time (Canada)",
    "Asia/Almaty": "Astana",
    "Asia/Bangkok": "Hanoi",
    "Asia/Colombo": "Sri Jayawardenepura",
    "Asia/Karachi": "Islamabad",
    "Asia/Kolkata": "Chennai; Mumbai; New Delhi",
    "Asia/Muscat": "Abu Dhabi",
    "Asia/Shanghai": "Beijing",
    "Asia/Tokyo": "Osaka; Sapporo",
    "Asia/Yekaterinburg": "Ekaterinburg",
    "Atlantic/Cape_Verde": "Cape Verde Is.",
    "Atlantic/South_Georgia": "Mid-Atlantic",
    "Australia/Melbourne": "Canberra",
    "Australia/Sydney": "Canberra, Melbourne, Sydney",
    "Etc/GMT+12": "International Date Line West",
    "Europe/Berlin": "Amsterdam, Berlin, Bern, Rome, Stockholm, Vienna",
    "Europe/Istanbul": "Istanbul",
    "Europe/London": "Edinburgh; Dublin, Edinburgh, Lisbon, London",
    "Europe/Moscow": "St. Petersburg",
    "Europe/Paris": "Brussels, Copenhagen, Madrid, Paris",
    "Europe/Zurich": "Bern",
    "Pacific/Apia": "Samoa",
    "Pacific/Auckland": "Wellington",
    "Pacific/Chatham": "Chatham Is.",
    "Pacific/Fakaofo": "Tokelau Is.",
    "Pacific/Guadalcanal": "Solomon Is.",
    "Pacific/Honolulu": "Hawaii",
    "Pacific/Majuro": "Marshall Is.",
    "Pacific/Midway": "Midway Island",
    "Pacific/Noumea": "New Caledonia",
    "Pacific/Pago_Pago": "American Samoa",
    "Pacific/Tongatapu": "Nuku'alofa",
    "UTC": "Coordinated Universal Time",
}
_AREAS = ("Africa/", "America/", "Asia/", "Atlantic/", "Australia/", "Europe/", "Indian/", "Pacific/")
_OFFSET_PREFIX = re.compile(r"\(?(?:gmt|utc) ?(?:[-+−]\d\d?:?\d\d)?\)? +")
_WHOLE_HOURS = re.compile(r"\(?(?:gmt|utc) ?([-+])(\d\d?)(?::?00)?\)?")


def find_time_zone(text: object) -> str:
    """The IANA name for an IANA, Windows or Rails name, or for an offset of whole hours."""
    name = fold(clean_required_text(text, 128))
    if offset := _WHOLE_HOURS.fullmatch(name):
        # The Etc zones count westwards, so their sign is the reverse of the usual one.
        name = f"etc/gmt{'-' if offset[1] == '+' else '+'}{int(offset[2])}"
    elif prefix := _OFFSET_PREFIX.match(name):
        name = name if _key(name) in _zones_by_label() else name[prefix.end() :]
    # Windows lists several cities that share their clock, so the first stands for all.
    # ServiceNow shows its default as "System (Europe/London)".
    for label in (name, name.partition(",")[0], name.removeprefix("system (").removesuffix(")")):
        if zone := time_zones().get(label) or _zones_by_label().get(_key(label)):
            return zone
    raise ValueError("Must be an IANA, Windows or Rails time zone such as America/New_York.")


def _key(label: str) -> str:
    return re.sub(r"&amp;|\band\b|[^a-z0-9+]", "", label.lower())


@cache
def _zones_by_label() -> dict[str, str]:
    cities = {
        _key(zone.rpartition("/")[2]): zone for zone in time_zones().values() if zone.startswith(_AREAS)
    }
    # Australia/North and its like name a part of the country, not a city.
    for direction in ("north", "south", "west", "center"):
        cities.pop(direction, None)
    windows = {_key(label): zone for label, zone in win_tz.items() if not label.startswith("UTC")}
    labels = {_key(label): zone for zone, names in _LABELS.items() for label in names.split(";")}
    return cities | windows | labels
