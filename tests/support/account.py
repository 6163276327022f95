import time
from dataclasses import dataclass

import pyotp
from django.db import connection

from tenants.organizations.services import configure_organization
from tests.support.cast import PASSWORD, Api, data
from users.models.sso import SsoConnection

NEW_PASSWORD = "tram lantern orchard"
MARKUP = "<script>alert(1)</script> & Co"


@dataclass
class Phone:
    secret: str
    step: int
    recovery_codes: list

    def code(self, steps_later=1):
        """Counted from the step that confirmed the secret."""
        return pyotp.HOTP(self.secret).at(self.step + steps_later)


def scan(secret):
    return Phone(secret.replace(" ", ""), int(time.time()) // 30, [])


def enroll(api):
    phone = scan(data(api.post("/v1/users/me/mfa", {"password": PASSWORD}))["secret"])
    phone.recovery_codes = data(api.post("/v1/users/me/mfa/confirm", {"otp": phone.code(0)}))[
        "recovery_codes"
    ]
    return phone


def ask_for_reset(email, organization="acme"):
    return Api().post("/v1/auth/password-reset", {"organization": organization, "email": email})


def use_link(token, password=NEW_PASSWORD):
    return Api().post("/v1/auth/password-reset/confirm", {"token": token, "password": password})


def configure(company, **values):
    configure_organization(actor=company.operator, organization_id=company.id, values=values)


def require_sso(company):
    SsoConnection(organization_id=company.id, required=True, issuer="https://idp.example").save()


def whole_database():
    with connection.cursor() as cursor:
        tables = connection.introspection.table_names()
        return repr([(cursor.execute(f'SELECT * FROM "{table}"'), cursor.fetchall())[1] for table in tables])
