from tests.access.permissions.table import ADMINS, PUBLIC, Call, Row
from users.models.sso import SsoConnection, SsoIdentity

CLIENT = {"issuer": "https://id.example", "client_id": "directory"}


def connected(body=None):
    def prepare(company):
        SsoConnection(organization_id=company.id, client_secret="secret", **CLIENT).save()
        return Call(body=body)

    return prepare


def on_a_linked_person(company):
    person = company.add(f"target@{company.slug}.example")
    SsoIdentity(organization_id=company.id, user=person, subject="1", **CLIENT).save()
    return Call({"id": person.public_id})


ROWS = [
    Row("GET /v1/sso", ADMINS, connected()),
    Row("PATCH /v1/sso", ADMINS, connected({"domains": ["example.com"]})),
    Row("DELETE /v1/sso", ADMINS, connected()),
    # With no provider, so that nothing is called.
    Row("POST /v1/sso/check", ADMINS, also_allowed=(404,)),
    Row("GET /v1/sso/refusals", ADMINS),
    Row("GET /v1/users/<id>/sso-identity", ADMINS, on_a_linked_person),
    Row("DELETE /v1/users/<id>/sso-identity", ADMINS, on_a_linked_person),
    Row("POST /v1/auth/sso/token", PUBLIC),
]
