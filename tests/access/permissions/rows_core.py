from tests.access.permissions.table import (
    ADMINS,
    EVERYONE,
    PUBLIC,
    READERS,
    SUPER_ADMIN,
    WRITERS,
    Call,
    Row,
    on_someone,
    with_body,
)
from users.models import Session


def on_a_session(company):
    person = company.add(f"target@{company.slug}.example")
    company.token(person)
    session = Session.objects.within(company.id).get(user=person)
    return Call({"id": person.public_id, "session_id": session.public_id})


def on_the_organization(body=None):
    return lambda company: Call({"id": company.id}, body)


ROWS = [
    Row("GET /v1/users", READERS),
    Row("POST /v1/users", WRITERS, with_body({"email": "new@example.com"})),
    Row("GET /v1/users/me", EVERYONE),
    Row("PATCH /v1/users/me", EVERYONE, with_body({"bio": "Hello"})),
    Row("GET /v1/users/<id>", READERS, on_someone()),
    Row("GET /v1/users/<id>/managers", READERS, on_someone()),
    Row("PATCH /v1/users/<id>", WRITERS, on_someone({"bio": "Hello"})),
    Row("DELETE /v1/users/<id>", WRITERS, on_someone()),
    Row("PUT /v1/users/<id>/role", ADMINS, on_someone({"role": "agent"})),
    Row("POST /v1/users/<id>/suspend", ADMINS, on_someone()),
    Row("POST /v1/users/<id>/reactivate", ADMINS, on_someone(status="inactive")),
    Row("POST /v1/users/<id>/unlock", ADMINS, on_someone()),
    Row("GET /v1/users/<id>/sessions", ADMINS, on_someone()),
    Row("DELETE /v1/users/<id>/sessions", ADMINS, on_someone()),
    Row("DELETE /v1/users/<id>/sessions/<session_id>", ADMINS, on_a_session),
    Row("GET /v1/organizations", ADMINS),
    Row("POST /v1/organizations", SUPER_ADMIN, with_body({"slug": "initech", "name": "Initech"})),
    Row("GET /v1/organizations/<id>", ADMINS, on_the_organization()),
    Row("PATCH /v1/organizations/<id>", ADMINS, on_the_organization({"name": "Renamed"})),
    Row("POST /v1/organizations/<id>/suspend", SUPER_ADMIN, on_the_organization()),
    Row("POST /v1/organizations/<id>/reactivate", SUPER_ADMIN, on_the_organization()),
    Row("GET /v1/roles", EVERYONE),
    Row("GET /v1/audit-events", ADMINS),
    Row("POST /v1/auth/login", PUBLIC),
    Row("POST /v1/auth/refresh", PUBLIC),
    Row("POST /v1/auth/logout", PUBLIC),
    Row("GET /v1/openapi.json", PUBLIC),
]
