from tests.access.permissions.table import ADMINS, Call, Row
from users.attention import services as attention
from users.attention.queries import open_items


def beside_an_entry(company):
    attention.report(company.id, [attention.Matter("dropped_values", company.user, company.slug)])
    return Call()


def on_an_entry(company):
    beside_an_entry(company)
    return Call({"id": open_items(company.operator).get().public_id}, {"choice": "dismiss"})


ROWS = [
    Row("GET /v1/attention", ADMINS, beside_an_entry),
    Row("POST /v1/attention/<id>", ADMINS, on_an_entry),
]
