from datetime import UTC, datetime

from tests.access.permissions.table import WRITERS, Call, Row, on_someone
from users.offboarding import services as offboarding

LATER = datetime(2999, 1, 1, tzinfo=UTC)


def on_a_leaver(company):
    call = on_someone()(company)
    offboarding.schedule_user(actor=company.operator, user_id=call.ids["id"], at=LATER)
    return call


def on_a_leaver_of_the_service_account(company):
    """A program may cancel only what it scheduled."""
    call = on_someone()(company)
    company.api("api_service").put(f"/v1/users/{call.ids['id']}/offboarding", {"at": LATER.isoformat()})
    return call


def beside_a_leaver(company):
    on_a_leaver(company)
    return Call()


ROWS = [
    Row("GET /v1/offboardings", WRITERS, beside_a_leaver),
    Row("GET /v1/users/<id>/offboarding", WRITERS, on_a_leaver),
    Row("PUT /v1/users/<id>/offboarding", WRITERS, on_someone({"at": LATER.isoformat()})),
    Row("DELETE /v1/users/<id>/offboarding", WRITERS, on_a_leaver_of_the_service_account),
]
