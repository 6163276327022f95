"""Header rows and record shapes in the likeness of other products' exports, with made-up people."""

import json

import pytest

from tests.batches.files.reading import leavers, people, read

ANN, BOB = "ann@acme.example", "bob@acme.example"
NAMES = {"first_name": "Ann", "last_name": "Lee"}
ACTIVE, INACTIVE, SUSPENDED = ({"status": status} for status in ("active", "inactive", "suspended"))
ANN_LEE, SALES = {"display_name": "Ann Lee"}, {"department": "Sales"}

TABLES = {
    "entra download": (
        "userPrincipalName,displayName,mail,userType,department,accountEnabled,state\n"
        f"al@acme.onmicrosoft.example,Ann Lee,{ANN},Member,Sales,True,Ohio\n{BOB},,,Guest,,False,ON",
        ANN_LEE | SALES | ACTIVE,
        INACTIVE,
    ),
    "microsoft 365": (
        "User principal name,Block credential,Preferred language,Proxy addresses\n"
        f"al@acme.onmicrosoft.example,False,en-GB,smtp:a+b@acme.example+SMTP:{ANN}+SIP:al@acme.example\n"
        f"{BOB},True,,smtp:alias@acme.example",
        ACTIVE | {"locale": "en-GB"},
        INACTIVE,
    ),
    "active directory": (
        "#TYPE Microsoft.ActiveDirectory.Management.ADUser\n"
        '"sAMAccountName","mail","sn","userAccountControl"\n'
        f'"al","{ANN}","Lee","66048"\n"bo","{BOB}","","514"',
        {"last_name": "Lee"} | ACTIVE,
        INACTIVE,
    ),
    "google": (
        "Recovery Email,First Name [Required],Last Name [Required],Email Address [Required],"
        "Status [READ ONLY],Manager Email\n"
        f"a@home.example,Ann,Lee,{ANN},Active,{BOB}\n,,,{BOB},Suspended,",
        NAMES | ACTIVE,
        SUSPENDED,
    ),
    "okta": (
        f"User,Login,Status\nAnn Lee,{ANN},PASSWORD_EXPIRED\n,{BOB},Deprovisioned",
        ANN_LEE | ACTIVE,
        INACTIVE,
    ),
    "zendesk": (
        "id,name,email,role,active,suspended,time_zone,organization\n"
        f"1,Ann Lee,{ANN},end-user,true,false,Vienna,Acme\n2,,{BOB},admin,true,true,,",
        ANN_LEE | ACTIVE | {"role": "user", "timezone": "Europe/Vienna"},
        SUSPENDED | {"role": "org_admin"},
    ),
    "freshservice": (
        "First Name,Last Name,Primary Email,Secondary Emails,Department Names,Language,Reporting Manager\n"
        f"Ann,Lee,{ANN},x@acme.example,Sales,English,{BOB}\n,,{BOB},,,Português (Brasil),",
        NAMES | SALES | {"locale": "en"},
        {"locale": "pt-BR"},
    ),
    "servicenow": (
        "user_name,name,email,active,locked_out,department,time_zone,state,manager.email\n"
        f"ann.lee,Ann Lee,{ANN},true,true,Sales,US/Eastern,CA,{BOB}\nbob,,{BOB},false,false,,,,",
        ANN_LEE | SALES | ACTIVE | {"timezone": "US/Eastern"},
        INACTIVE,
    ),
    "atlassian": (
        "Group name,User id,User name,email,User status,Org role\n"
        f"staff,5b10,Ann Lee,{ANN},Active,Basic\nops,5b10,Ann Lee,{ANN},Active,Basic\n"
        f"ops,5b11,,{BOB},Deactivated,",
        ANN_LEE | ACTIVE,
        INACTIVE,
    ),
    "slack": (
        "username,email,status,billing-active,has-2fa,userid,fullname,displayname\n"
        f"ann,{ANN},Primary Owner,1,0,U1,Ann Lee,annie\nbob,{BOB},Deactivated,0,0,U2,,bobby",
        ANN_LEE | ACTIVE,
        INACTIVE,
    ),
    "jumpcloud": (
        "firstname,lastname,username,email,state,activated,account_locked\n"
        f"Ann,Lee,ann,{ANN},ACTIVATED,false,true\n,,bob,{BOB},SUSPENDED,true,false",
        NAMES | ACTIVE,
        SUSPENDED,
    ),
    "onelogin": (
        f"email,status,state,invalid_login_attempts\n{ANN},1,1,0\n{BOB},2,1,0",
        ACTIVE,
        SUSPENDED,
    ),
    "salesforce": (
        f"Username,Email,IsActive,Profile.Name,LocaleSidKey\n{ANN}.prod,{ANN},1,Standard User,en_GB\n,{BOB},0,,",
        ACTIVE | {"locale": "en-GB"},
        INACTIVE,
    ),
    "bamboohr": (
        "First Name,Last Name,Home Email,Work Email,Status,Employment Status\n"
        f"Ann,Lee,a@home.example,{ANN},Active,Zero hours\n,,,{BOB},Inactive,Terminated",
        NAMES | ACTIVE,
        INACTIVE,
    ),
    "workday": (
        "Employee ID,Worker,Email - Primary Home,Email - Primary Work,Active Status,Termination Date\n"
        f"21,Ann Lee,a@home.example,{ANN},Yes,2020-01-31\n22,,,{BOB},,2020-01-31",
        ANN_LEE | ACTIVE | {"employee_number": "21"},
        INACTIVE | {"employee_number": "22"},
    ),
    "adp": (
        "Legal First Name,Legal Last Name,Personal Contact: Personal Email,Work Contact: Work Email,"
        "Position Status,Home Department Description\n"
        f"Ann,Lee,a@home.example,{ANN},L - Leave,Sales\n,,,{BOB},T - Terminated,\nTotal count: 2",
        NAMES | SALES,
        INACTIVE,
    ),
    "hibob": (
        f"Display name,Email,Lifecycle status\nAnn Lee,{ANN},Employed\n,{BOB},Terminated",
        ANN_LEE | ACTIVE,
        INACTIVE,
    ),
    "german": (
        f"Name;Vorname;E-Mail;Abteilung;Status\nLee;Ann;{ANN};Sales;Aktiv\n;;{BOB};;ausgetreten",
        NAMES | SALES | ACTIVE,
        INACTIVE,
    ),
    "french": (
        f"Nom;Prénom;Adresse e-mail;Service;Statut\nLee;Ann;{ANN};Sales;Actif\n;;{BOB};;Désactivé",
        NAMES | SALES | ACTIVE,
        INACTIVE,
    ),
    "spanish": (
        f"Nombre;Apellidos;Correo electrónico;Estado\nAnn;Lee;{ANN};Activo\n;;{BOB};Baja",
        NAMES | ACTIVE,
        INACTIVE,
    ),
    "a whole name beside a surname": (
        f"Name,Surname,Email\nAnn Lee,Lee,{ANN}\n,,{BOB}",
        ANN_LEE | {"last_name": "Lee"},
        {},
    ),
    "leaving dates and no status": (
        f"Email,Exit date,Hire date\n{ANN},2020-01-01,2024-01-01\n{BOB},2029-01-01,2020-01-01",
        {"start_date": "2024-01-01"},
        INACTIVE | {"start_date": "2020-01-01"},
    ),
}

DOCUMENTS = {
    "graph": {
        "@odata.context": "users",
        "value": [
            {
                "givenName": "Ann",
                "surname": "Lee",
                "mail": None,
                "userPrincipalName": ANN,
                "businessPhones": [],
            },
            {"mail": BOB, "accountEnabled": False, "manager": {"mail": ANN, "givenName": "Ann"}},
        ],
    },
    "okta": [
        {"status": "STAGED", "profile": {"firstName": "Ann", "lastName": "Lee", "email": ANN, "login": "al"}},
        {"status": "DEPROVISIONED", "profile": {"email": BOB}, "credentials": {"password": {}}},
    ],
    "keycloak": {
        "realm": "acme",
        "enabled": True,
        "clients": [{"id": "web", "name": "Web", "enabled": True}],
        "users": [{"firstName": "Ann", "lastName": "Lee", "email": ANN}, {"email": BOB, "enabled": False}],
    },
    "scim": {
        "Resources": [
            {
                "userName": "al",
                "name": {"givenName": "Ann", "familyName": "Lee"},
                "emails": [{"value": "a@home.example", "type": "home"}, {"value": ANN, "primary": True}],
            },
            {"userName": BOB, "active": False},
        ]
    },
    "google": {
        "users": [
            {"primaryEmail": ANN, "name": {"givenName": "Ann", "familyName": "Lee"}, "archived": False},
            {"primaryEmail": BOB, "emails": [{"address": "alias@acme.example"}], "archived": True},
        ]
    },
    "personio": {
        "success": True,
        "data": [
            {
                "type": "Employee",
                "attributes": {key: {"label": key.title(), "value": value} for key, value in fields.items()},
            }
            for fields in ({"email": ANN, **NAMES}, {"email": BOB, "status": "inactive"})
        ],
    },
    "servicenow": {
        "result": [
            {"email": ANN, **NAMES, "department": {"link": "https://acme.example/1", "value": "a581ab70"}},
            {"email": BOB, "active": "false"},
        ]
    },
}


@pytest.mark.parametrize(("text", "ann", "bob"), TABLES.values(), ids=TABLES)
def test_tables(text, ann, bob):
    assert people(text + "\n") == {ANN: ann, BOB: bob}


@pytest.mark.parametrize("indent", [None, 2])
@pytest.mark.parametrize("document", DOCUMENTS.values(), ids=DOCUMENTS)
def test_json(document, indent):
    assert people(json.dumps(document, indent=indent)) == {ANN: NAMES, BOB: INACTIVE}


def test_json_lines_keep_their_line_numbers():
    text = (
        f'{{"email": "{ANN}", "emails": [{{"address": "{ANN}"}}]}}\n\n{{"email": "{BOB}", "blocked": true}}\n'
    )
    assert [(row.line, row.email, row.fields) for row in read(text)] == [(1, ANN, {}), (3, BOB, INACTIVE)]


def test_a_json_list_of_addresses():
    assert leavers(json.dumps([ANN, BOB])) == {ANN: "now", BOB: "now"}


def test_entra_template_inverts_its_status_and_hides_its_passwords():
    reading = read(
        "version:v1.0\n"
        "Name [displayName] Required,User name [userPrincipalName] Required,"
        "Initial password [passwordProfile] Required,Block sign in (Yes/No) [accountEnabled] Required\n"
        f"Example: Kim Doe,kim@contoso.example,hunter1,No\nAnn Lee,{ANN},hunter2,No\n,{BOB},hunter3,Yes\n"
    )
    assert [bool(row.skip) or row.fields for row in reading] == [True, ANN_LEE | ACTIVE, INACTIVE]
    assert [column["field"] for column in reading.columns] == ["display_name", "login", None, "blocked"]
    assert "hunter" not in repr([*reading, reading.notices, reading.columns])


def test_slack_bots_are_skipped():
    assert people("email,status,billing-active\nb@slack-bots.example,Bot,0\n") == {
        "b@slack-bots.example": "A bot, not a person."
    }
