from tenants.webhooks import services as webhooks
from tests.access.permissions.table import ADMINS, Call, Row, with_body

URL = "http://127.0.0.1/hook"


def on_a_webhook(body=None):
    def prepare(company):
        webhook = webhooks.create_webhook(actor=company.operator, values={"url": URL})
        delivery = webhooks.send_test(actor=company.operator, webhook_id=webhook.id)
        return Call({"id": webhook.public_id, "delivery_id": delivery.public_id}, body)

    return prepare


def beside_a_webhook(company):
    webhooks.create_webhook(actor=company.operator, values={"url": URL, "description": company.slug})
    return Call()


ROWS = [
    Row("GET /v1/webhooks", ADMINS, beside_a_webhook),
    Row("POST /v1/webhooks", ADMINS, with_body({"url": URL})),
    Row("GET /v1/webhooks/<id>", ADMINS, on_a_webhook()),
    Row("PATCH /v1/webhooks/<id>", ADMINS, on_a_webhook({"enabled": False})),
    Row("DELETE /v1/webhooks/<id>", ADMINS, on_a_webhook()),
    Row("POST /v1/webhooks/<id>/rotate-secret", ADMINS, on_a_webhook()),
    Row("POST /v1/webhooks/<id>/test", ADMINS, on_a_webhook()),
    Row("POST /v1/webhooks/<id>/resend-failed", ADMINS, on_a_webhook()),
    Row("GET /v1/webhooks/<id>/deliveries", ADMINS, on_a_webhook()),
    Row("GET /v1/webhooks/<id>/deliveries/<delivery_id>", ADMINS, on_a_webhook()),
    Row("POST /v1/webhooks/<id>/deliveries/<delivery_id>/resend", ADMINS, on_a_webhook()),
]
