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
        电子邮箱, 電子郵件, 이메일, eメール, eメールアドレス, 電子メール,
        電子メールアドレス, 会社メールアドレス, 社用メール,
        邮箱地址, 工作邮箱, 이메일 주소, адрес электронной почты""",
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
        primeiro nome, voornaam, förnamn, fornavn, imię, etunimi, jméno, имя, 名, 氏名 名, 名前 名""",
    "last_name": """
        last name, surname, family name, sn, last, lname, employee last name, user last name,
        preferred last name, preferred name last name, legal last name, last name legal,
        legal name last name, last name preferred, nachname, familienname, nom de famille, apellidos,
        apellido, sobrenome, cognome, achternaam, efternamn, etternavn, efternavn, nazwisko, sukunimi,
        příjmení, фамилия, 姓, 氏, 苗字, 名字, 氏名 姓, 名前 姓,
        primer apellido, apellido paterno, apellido 1,
        1er apellido, primeiro sobrenome, primeiro apelido, apelido, first surname, first last name""",
    "second_last_name": """
        segundo apellido, apellido materno, apellido 2, 2º apellido, 2do apellido, segundo sobrenome,
        segundo apelido, second surname, second last name""",
    "display_name": """
        display name, full name, real name, formatted, preferred full name, employee name,
        employee full name, user full name, user display name, agent name, requester name, member name,
        staff name, name, full legal name, legal name, payroll name, cn, anzeigename, vollständiger name,
        nom complet, nom d'affichage, nom affiché, nombre completo, nombre para mostrar,
        nombre y apellidos, nome completo, volledige naam, weergavenaam, фио, 氏名, 姓名, 성명,
        社員名, 従業員名, 表示名, 名前,
        nom, nombre, nome, naam, worker,
        employee, mitarbeiter, user""",
    "department": """
        department name, department names, department, departments, dept name, dept,
        department description, home department description, home department, employee department,
        organizations department, abteilung, département, departamento, dipartimento, reparto, afdeling,
        avdelning, dział, afdelingsnaam, avdeling, osasto, oddělení, departman, отдел, 部署, 部门, 部門,
        부서, 所属部署, 部署名, 所属部門, 部門名, 所属, 所属名, 所属部门, 部门名称, 부서명, 소속, подразделение""",
    "role": "role, role name, user role, account role, access role, rolle, benutzerrolle, rol, ruolo",
    "locale": """
        locale, preferred language, language, user locale, language code, locale sid key, sprache, bevorzugte sprache,
        langue, idioma, lingua, taal""",
    "timezone": """
        iana time zone, time zone, tz, zoneinfo, time zone name, time zone sid key, zeitzone,
        fuseau horaire, zona horaria, fuso horário, fuso orario, tijdzone""",
    "bio": "bio, biography, about me",
    "avatar_url": "avatar url, photo content url, photo url",
    "status": """
        status, account status, user status, employee status, worker status, position status,
        member status, agent status, staff status, hr status, sign in status, login status, account state,
        user state, lifecycle status, lifecycle state, employment status, employment state,
        employee status description, status description, assignment status, mitarbeiterstatus,
        beschäftigungsstatus, kontostatus, statut, statut du compte, état du compte, estado del empleado,
        estado de la cuenta, estatus, situación, situação, stato, current status,
        employment status name, anställningsstatus, статус, ステータス, 状态, 상태,
        在籍状況, 在籍区分, 在籍状態,
        在職状況, 在職区分, 就業状況, 雇用状況, 在职状态, 员工状态, 재직상태, 재직구분, statut du salarié,
        situación laboral, estado laboral, stato dipendente, status pracownika,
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
        离职日期, 퇴사일, 退職年月日, 退社日, 最終出社日, 퇴사일자, 퇴직일, austritt am, austritt zum,
        date de sortie des effectifs, fecha baja, fecha de egreso, data de rescisão, ultimo giorno,
        end date, leave date, contract end date, contract ends, contract end,
        vertragsende, enddatum, date de fin de contrat, date de fin, fecha de fin, fecha fin, einddatum,
        slutdatum, sluttdato, slutdato, end of contract, contract expiry, contract expiry date,
        contract expiration date, befristet bis, vertrag bis, fin de contrat, fin de contrato,
        fecha fin de contrato, fecha de fin de contrato, fim do contrato, fine contratto, data fine contratto,
        einde contract, einddatum contract, 契約終了日, 契約満了日, 合同到期日, 계약종료일""",
    # When a row's status begins. It never says who leaves.
    "effective_date": """
        effective date, date effective, effective, effective from, effective on, eff date, effdt, status date,
        status effective date, action date, event date, gültig ab, wirksam ab, wirksam zum, date d'effet,
        fecha efectiva, fecha de efecto, data efetiva, data di decorrenza, ingangsdatum, 発令日, 生效日期, 발령일""",
    "start_date": """
        rehire date, date rehired, date of rehire, rehired on, last rehire date, hire rehire date,
        wiedereintritt, wiedereintrittsdatum, date de réembauche, fecha de reingreso, data de readmissão,
        data di riassunzione, 再入社日, 재입사일, most recent hire date, latest hire date, last hire date, hire date,
        date of hire, date hired, hired on, employee hire date, original hire date, start date, date started,
        employment start date, date of joining, joining date, join date, first day, first working day,
        eintrittsdatum, eintritt, anstelldatum, einstellungsdatum, startdatum, date d'entrée, date d'embauche,
        date d'arrivée, date de début, fecha de alta, fecha de ingreso, fecha de contratación, fecha de inicio,
        fecha de incorporación, data de admissão, data de início, data di assunzione, data assunzione,
        datum in dienst, indienstdatum, anställningsdatum, ansettelsesdato, ansættelsesdato, startdato,
        data zatrudnienia, aloituspäivä, datum nástupu, işe giriş tarihi, дата приема, дата приема на работу,
        入社日, 入社年月日, 入职日期, 입사일, 입사일자""",
    "employee_number": """
        employee number, employee no, employee num, employee nr, employee id, employee code, emp no, emp num,
        emp number, emp id, empl id, emp code, staff number, staff no, staff id, personnel number, personnel no,
        personnel id, worker id, worker number, associate id, payroll number, payroll no, payroll id,
        personalnummer, personalnr, pers nr, mitarbeiternummer, mitarbeiter nr, mitarbeiter id, matricule,
        numéro de matricule, numéro d'employé, n° employé, número de empleado, nº de empleado, nº empleado,
        id de empleado, código de empleado, legajo, matrícula, número do funcionário, matricola,
        codice dipendente, personeelsnummer, medewerkernummer, anställningsnummer, ansattnummer,
        medarbejdernummer, numer pracownika, työntekijänumero, osobní číslo, sicil no, табельный номер,
        社員番号, 従業員番号, 社員コード, 従業員コード, 社員id, 工号, 员工编号, 員工編號, 사번, 사원번호""",
    "job_title": """
        job title, business title, position title, employee title, job title description, designation,
        job name, job role, title, position, berufsbezeichnung, stellenbezeichnung, jobtitel, funktion,
        intitulé du poste, poste, fonction, puesto, puesto de trabajo, cargo, função, qualifica, mansione,
        functie, functietitel, befattning, stilling, stillingsbetegnelse, stanowisko, tehtävänimike,
        pracovní pozice, pozice, unvan, должность, 役職, 役職名, 職位, 职位, 职务, 職稱, 직책, 직위""",
    "manager_id": """
        manager email, manager email address, manager mail, manager work email, manager's email,
        line manager email, supervisor email, reports to email, reporting manager email, manager upn,
        manager user principal name, email vorgesetzter, vorgesetzter email, email du manager,
        email du responsable, correo del responsable, correo del jefe, email do gestor, 上司メールアドレス,
        manager employee number, manager employee id, manager number, manager no, manager emp id,
        supervisor employee id, supervisor employee number, supervisor number, manager id, line manager id,
        supervisor id, reports to id, manager value, personalnummer vorgesetzter, matricule du manager,
        上司社員番号, manager, line manager, reporting manager, direct manager, supervisor, reports to,
        manager name, supervisor name, vorgesetzter, vorgesetzte, vorgesetzte r, führungskraft, responsable,
        responsable hiérarchique, supérieur hiérarchique, jefe, jefe directo, gerente, gestor, responsabile,
        leidinggevende, chef, närmaste chef, leder, przełożony, esihenkilö, nadřízený, yönetici, руководитель,
        上司, 上長, 直属上级, 主管, 상사""",
    "phone": """
        work phone, work phone number, business phone, business phones, office phone, phone work, desk phone,
        direct dial, phone, phone number, phone numbers, phone no, primary phone, telephone, telephone number,
        tel, telefon, telefonnummer, telefon geschäftlich, rufnummer, festnetz, numéro de téléphone,
        téléphone professionnel, téléphone fixe, teléfono, número de teléfono, teléfono de trabajo, telefone,
        telefoon, telefoonnummer, numer telefonu, puhelin, puhelinnumero, телефон, рабочий телефон, 電話番号,
        電話, 电话, 电话号码, 전화번호""",
    "mobile": """
        work mobile, business mobile, mobile, mobile phone, mobile number, mobile no, mobile phone number,
        phone mobile, cell, cell phone, cell phone number, cellular, mobil, mobiltelefon, mobilnummer, handy,
        handynummer, portable, téléphone portable, téléphone mobile, móvil, teléfono móvil, celular, telemóvel,
        cellulare, mobiel, mobiel nummer, telefon komórkowy, matkapuhelin, cep telefonu, мобильный телефон,
        携帯電話, 携帯電話番号, 携帯番号, 携帯, 手机, 手机号, 手机号码, 手機, 휴대폰, 휴대전화""",
    "location": """
        location name, location, work location, office location, location description, office,
        physical delivery office name, site, workplace, standort, arbeitsort, büro, lieu de travail, bureau,
        localisation, ubicación, centro de trabajo, oficina, sede, local de trabalho, localização,
        sede di lavoro, locatie, standplaats, vestiging, arbetsplats, arbeidssted, arbejdssted, lokalizacja,
        toimipaikka, pracoviště, lokasyon, офис, место работы, 勤務地, 拠点, 事業所, 工作地点, 办公地点, 근무지""",
    "company": """
        company name, company, legal entity, employer, firma, firmenname, unternehmen, gesellschaft, société,
        entreprise, empresa, compañía, azienda, società, bedrijf, företag, selskap, virksomhed, spółka, yritys,
        společnost, şirket, компания, 会社, 会社名, 公司, 公司名称, 회사, 회사명""",
    "cost_center": """
        cost center, cost centre, cost center code, cost centre code, cost center number, cost center id,
        cost center name, cost centre name, kostenstelle, centre de coût, centre de coûts, centro de coste,
        centro de costes, centro de costo, centro de costos, centro de custo, centro di costo, kostenplaats,
        kostnadsställe, kostnadssted, omkostningssted, centrum kosztów, mpk, kustannuspaikka,
        nákladové středisko, masraf merkezi, центр затрат, コストセンター, 原価センタ, 成本中心, 코스트센터""",
    "vip": "vip, is vip, vip user, vip flag, vip status",
}
# These have other meanings too, so they count only if the column holds yes and no, or links.
_TENTATIVE_NAMES = {
    "active": """
        can sign in, can log in, can login, login enabled, login allowed, sign in enabled, allow login,
        allow sign in, anmeldung erlaubt, connexion autorisée, acceso permitido, 有効, activated, is activated""",
    "blocked": """
        login disabled, login blocked, sign in disabled, disable login, no login, termd, termed, attrition,
        exited, resigned, separated, 無効, 退職済, 退職フラグ""",
    "avatar_url": "avatar, picture, picture url, photo, profile photo, profile picture, thumbnail photo url",
}
# Imports that ran with 1.0 passed over these, so an import reads them only where their content fits.
_LATER_NAMES = """
    estado laboral, situación laboral, stato dipendente, status pracownika, statut du salarié, 员工状态, 在职状态,
    在籍区分, 在籍状態, 在籍状況, 在職区分, 在職状況, 就業状況, 雇用状況, 재직구분, 재직상태,
    austritt am, austritt zum, data de rescisão, date de sortie des effectifs, fecha baja, fecha de egreso,
    ultimo giorno, 最終出社日, 退社日, 退職年月日, 퇴사일자, 퇴직일,
    befristet bis, vertrag bis, contract expiration date, contract expiry, contract expiry date, end of contract,
    data fine contratto, fine contratto, einddatum contract, einde contract, fecha de fin de contrato,
    fecha fin de contrato, fin de contrato, fim do contrato, fin de contrat, 合同到期日, 契約満了日, 契約終了日,
    계약종료일"""
for _name, _more in _TENTATIVE_NAMES.items():
    _NAMES[_name] += f",{_more}"
for _field in fields.FIELDS:
    _NAMES[_field.name] = ",".join(filter(None, [_NAMES.get(_field.name), *_field.headers, _field.name]))
# Objects that JSON exports wrap their fields in, which show as "profile.email".
_WRAPPERS = {"profile", "attributes", "properties", "fields", "contact", "name", "user", "work", "internal"}
_TAG = re.compile(
    r"[(\[]\s*(?:required|optional|mandatory|read.?only|upload only|utc|\w+/\w+"
    r"|[dmyj]{1,4}(?:\W[dmyj]{1,4}){2})\s*[)\]]|\s(?:required|optional)\s*$"
)
_NUMBER_SIGN = re.compile(r"(?<=\w) ?#$")
# A word with a digit in it, alone or after the name as in "Ann Lee (1042)".
_NUMBER = re.compile(r"(?:[^()]*\()?((?=[^\s()]*\d)[^\s()=,]+)\)?")
_LABEL_AND_ATTRIBUTE = re.compile(r"(.+)\[([\w ]+)\][\w\s]*")


def bare(text: str) -> str:
    """Without letter case, accents, spaces and punctuation."""
    return re.sub(r"[\W_]+", "", fold(text))


FIELDS = (*_NAMES, "user_id")
FIELD_BY_KEY = {bare(name): field for field, names in _NAMES.items() for name in names.split(",")}
RANK = {key: rank for rank, key in enumerate(FIELD_BY_KEY)}
ADDRESS_FIELDS = ("email", "proxy_addresses", "login")
# Each of these is enough to find someone.
IDENTITY_FIELDS = (*ADDRESS_FIELDS, "user_id", "employee_number")
NAME_FIELDS = ("first_name", "last_name", "second_last_name", "display_name")
DETAIL_NAMES = tuple(field.name for field in fields.DETAIL_FIELDS)
TENTATIVE_KEYS = {bare(name) for names in _TENTATIVE_NAMES.values() for name in names.split(",")}
LATER_KEYS = {bare(name) for name in _LATER_NAMES.split(",")}


@lru_cache(maxsize=4096)
def header_key(header: str) -> str:
    text = _TAG.sub("", fold(header[:200]).strip()).strip()
    text = _NUMBER_SIGN.sub("number", text)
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


def manager_named_in(key: str, text: str) -> str:
    """The address, id or number in a cell of a manager's column. Empty for a mere name, which many may share."""
    if "@" in text or (key.endswith(("id", "number", "no")) and " " not in text):
        return text
    return number[1] if len(text) < 300 and (number := _NUMBER.fullmatch(text)) else ""
