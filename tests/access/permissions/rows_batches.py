from tests.access.permissions.table import ADMINS, Call, Row, with_body
from users.batches.services import previews
from users.batches.services.deactivating import Selection, plan_deactivation


def on_a_batch(*, applied=False):
    def prepare(company):
        selection = Selection(users=[company.add(f"target@{company.slug}.example").email])
        batch = previews.keep_preview(plan_deactivation(actor=company.operator, selection=selection))
        if applied:
            previews.apply_batch(actor=company.operator, batch_id=batch.id)
        return Call({"id": batch.public_id})

    return prepare


def with_a_batch(company):
    on_a_batch()(company)
    return Call()


ROWS = [
    Row("GET /v1/batches", ADMINS, with_a_batch),
    Row("POST /v1/batches/deactivate", ADMINS, with_body({"department": "Sales"})),
    Row("POST /v1/batches/import", ADMINS, with_body([{"email": "new@example.com"}])),
    Row("GET /v1/batches/<id>", ADMINS, on_a_batch()),
    Row("GET /v1/batches/<id>/rows", ADMINS, on_a_batch()),
    Row("POST /v1/batches/<id>/apply", ADMINS, on_a_batch()),
    Row("POST /v1/batches/<id>/undo", ADMINS, on_a_batch(applied=True)),
]
