"""The names that other systems give their columns. A header must match one of them whole."""

import re
from functools import lru_cache

from users.people import fields
from users.text import fold

# Where a file has several columns for one field, the name that comes first here is preferred.
_NAMES = {
    "email": """
        work email, work email address, email work, email address work, work mail,
        work contact work email, email primary work, primary work email, primary work email address,
        public primary work email address, business email, business email address, company email,
        company email address, corporate email, corporate email address, office email, official email,
        email business, primary email, primary email address, email primary, primary smtp address, email,
        email address, mail, mail address, email id, user email, user email address, employee email,
        employee email address, agent email, requester email, member email, staff email, account email,
        login email, emails, windows email address, geschäftliche email, email geschäftlich,
        dienstliche email, email dienstlich, email adresse, mail adresse, email professionnel,
        email professionnelle, adresse email professionnelle, mail professionnel, courriel professionnel,
        adresse email, adresse mail, adresse de messagerie, adresse électronique, courriel,
        adresse courriel, correo corporativo, correo de trabajo, correo electrónico de trabajo,
        correo electrónico, dirección de correo electrónico, correo, email corporativo, endereço de email,
        indirizzo email, posta elettronica, emailadres, epost, epostadress, adres email, sähköposti,
        email 1 value, email 1, courriels, epostadresse, werk email, email aziendale, email służbowy, eposta,
        eposta adresi, emailová adresa, электронная почта, эл почта, メールアドレス, メール, 邮箱, 电子邮件,
        电子邮箱, 電子郵件, 이메일""",
    "proxy_addresses": "proxy addresses, email addresses, proxyadressen",
    "login": """
        user principal name, upn, login, login name, login id, user login, sign in name, username,
        user id, account name, user logon name, logon name, okta username, primary login,
        benutzerprinzipalname, benutzername, anmeldename, nom d'utilisateur principal, nom d'utilisateur,
        identifiant, nombre principal de usuario, nombre de usuario, usuario, gebruikersnaam""",
    "first_name": """
        first name, given name, forename, first, fname, employee first name, user first name,
        preferred first name, preferred name first name, legal first name, first name legal,
        legal name first name, first name preferred, vorname, prénom, nombre de pila, nombres,
        primeiro nome, voornaam, förnamn, fornavn, imię, etunimi, jméno, имя, 名""",
    "last_name": """
        last name, surname, family name, sn, last, lname, employee last name, user last name,
        preferred last name, preferred name last name, legal last name, last name legal,
        legal name last name, last name preferred, nachname, familienname, nom de famille, apellidos,
        apellido, sobrenome, cognome, achternaam, efternamn, etternavn, efternavn, nazwisko, sukunimi,
        příjmení, фамилия, 姓""",
    "display_name": """
        display name, full name, real name, formatted, preferred full name, employee name,
        employee full name, user full name, user display name, agent name, requester name, member name,
        staff name, name, full legal name, legal name, payroll name, cn, anzeigename, vollständiger name,
        nom complet, nom d'affichage, nom affiché, nombre completo, nombre para mostrar,
        nombre y apellidos, nome completo, volledige naam, weergavenaam, фио, 氏名, 姓名, 성명,
        nom, nombre, nome, naam, worker,
        employee, mitarbeiter, user""",
    "department": """
        department name, department names, department, departments, dept name, dept,
        department description, home department description, home department, employee department,
        organizations department, abteilung, département, departamento, dipartimento, reparto, afdeling,
        avdelning, dział, afdelingsnaam, avdeling, osasto, oddělení, departman, отдел, 部署, 部门, 部門,
        부서""",
    "role": "role, role name, user role, account role, access role, rolle, benutzerrolle, rol, ruolo",
    "locale": """
        locale, preferred language, language, user locale, language code, locale sid key, sprache, bevorzugte sprache,
        langue, idioma, lingua, taal""",
    "timezone": """
        iana time zone, time zone, tz, zoneinfo, time zone name, time zone sid key, zeitzone,
        fuseau horaire, zona horaria, fuso horário, fuso orario, tijdzone""",
    "bio": "bio, biography, about me",
    "avatar_url": "avatar url, photo url",
    "status": """
        status, account status, user status, employee status, worker status, position status,
        member status, agent status, staff status, hr status, sign in status, login status, account state,
        user state, lifecycle status, lifecycle state, employment status, employment state,
        employee status description, status description, assignment status, mitarbeiterstatus,
        beschäftigungsstatus, kontostatus, statut, statut du compte, état du compte, estado del empleado,
        estado de la cuenta, estatus, situación, situação, stato, current status,
        employment status name, anställningsstatus, статус, ステータス, 状态, 상태,
        state, estado, état""",
    "active": """
        active, is active, enabled, is enabled, account enabled, user enabled, account active,
        active status, active flag, currently active, currently employed, employed, worker active,
        sign in allowed, still employed, is employed, active employee, is active employee, is current,
        aktiv, aktiviert, konto aktiviert, actif, compte activé, activo, habilitado,
        ativo, attivo, actief""",
    "blocked": """
        block sign in, block credential, blocked, is blocked, sign in blocked, disabled, is disabled,
        account disabled, inactive, is inactive, deactivated, is deactivated, terminated, is terminated,
        has left, has left company, left company, leaver, is leaver, offboarded, ns account lock,
        ausgetreten, ausgeschieden,
        anmeldung blockieren, anmeldeinformationen blockieren, deaktiviert, inaktiv, bloquer la connexion,
        désactivé, inactif, bloquear inicio de sesión, bloquear el inicio de sesión, deshabilitado,
        inactivo""",
    "suspended": "suspended, is suspended, account suspended, suspendiert, suspendu, suspendido",
    "deleted": "deleted, is deleted, archived, is archived, gelöscht, supprimé, eliminado",
    "account_control": "user account control",
    "leaving_date": """
        termination date, date of termination, term date, terminated on, terminated at, date terminated,
        termination effective date, employment termination date, leaving date, date of leaving,
        leaver date, date left, left on, exit date, date of exit, separation date, departure date,
        leaves on, leaving on, actual termination date, planned termination date,
        expected termination date, effective termination date, employee termination date, date of separation,
        date of departure, relieving date, offboard date, deactivation date, deactivate on,
        offboarding date, employment end date, last day of employment, last day of work, last working day,
        last working date, last day worked, last work day, last day, final day, dismissal date,
        final working day, final working date, last date worked, last date of employment, last employment date,
        last day employed, last day at work,
        austrittsdatum, austritt, letzter arbeitstag, date de sortie, date de départ,
        dernier jour travaillé, dernier jour, fecha de baja, fecha de salida, fecha de cese,
        fecha de terminación, último día, data de desligamento, data de saída, data di cessazione,
        data cessazione, data de demissão, datum uit dienst, uitdienstdatum, laatste werkdag,
        sista anställningsdag, sista arbetsdag, fratrædelsesdato, data zwolnienia, дата увольнения, 退職日,
        离职日期, 퇴사일, end date, leave date, contract end date, contract ends, contract end,
        vertragsende, enddatum, date de fin de contrat, date de fin, fecha de fin, fecha fin, einddatum,
        slutdatum, sluttdato, slutdato""",
    "start_date": """
        rehire date, hire rehire date, most recent hire date, hire date, date of hire, date hired,
        start date, employment start date, date of joining, joining date, eintrittsdatum, eintritt,
        anstelldatum, date d'entrée, date d'embauche, fecha de alta, fecha de ingreso,
        fecha de contratación, data de admissão, datum in dienst""",
}
for _field in fields.FIELDS:
    _NAMES[_field.name] = ",".join(filter(None, [_NAMES.get(_field.name), *_field.headers, _field.name]))
# Objects that JSON exports wrap their fields in, which show as "profile.email".
_WRAPPERS = {"profile", "attributes", "properties", "fields", "contact", "name", "user", "work", "internal"}
_TAG = re.compile(
    r"[(\[]\s*(?:required|optional|mandatory|read.?only|upload only|utc|\w+/\w+"
    r"|[dmyj]{1,4}(?:\W[dmyj]{1,4}){2})\s*[)\]]|\s(?:required|optional)\s*$"
)
_LABEL_AND_ATTRIBUTE = re.compile(r"(.+)\[([\w ]+)\][\w\s]*")


def bare(text: str) -> str:
    """Without letter case, accents, spaces and punctuation."""
    return re.sub(r"[\W_]+", "", fold(text))


FIELDS = tuple(_NAMES)
FIELD_BY_KEY = {bare(name): field for field, names in _NAMES.items() for name in names.split(",")}
RANK = {key: rank for rank, key in enumerate(FIELD_BY_KEY)}
ADDRESS_FIELDS = ("email", "proxy_addresses", "login")


@lru_cache(maxsize=4096)
def header_key(header: str) -> str:
    text = _TAG.sub("", fold(header[:200]).strip()).strip()
    if tagged := _LABEL_AND_ATTRIBUTE.fullmatch(text):
        # Entra's templates: "First name [givenName]". The label comes first, since "Block sign in" is
        # tagged [accountEnabled] and means the reverse.
        label, attribute = bare(tagged[1]), bare(tagged[2])
        if attribute == "accountenabled":
            return label
        if attribute in FIELD_BY_KEY:
            return attribute
    if text == "profile.name":
        # In Salesforce this is a set of permissions, not a person.
        return bare(text)
    *parents, last = text.split(".")
    return bare("".join(parent for parent in parents if parent not in _WRAPPERS) + last)
