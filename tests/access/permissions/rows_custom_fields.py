from tests.access.permissions.table import ADMINS, READERS, Call, Row, with_body
from users.custom_fields import services


def on_a_field(body=None):
    def prepare(company):
        field = services.create_field(actor=company.operator, values={"key": "badge", "label": company.slug})
        return Call({"id": field.public_id}, body)

    return prepare


def with_a_field(company):
    on_a_field()(company)
    return Call()


ROWS = [
    Row("GET /v1/user-fields", READERS, with_a_field),
    Row("POST /v1/user-fields", ADMINS, with_body({"key": "badge"})),
    Row("GET /v1/user-fields/<id>", READERS, on_a_field()),
    Row("PATCH /v1/user-fields/<id>", ADMINS, on_a_field({"label": "Badge number"})),
    Row("DELETE /v1/user-fields/<id>", ADMINS, on_a_field()),
]
