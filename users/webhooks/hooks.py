from tenants.models import Webhook, WebhookDelivery
from users import hooks

hooks.free_text[Webhook] = hooks.FreeText(("description",))
hooks.free_text[WebhookDelivery] = hooks.FreeText(("body",))
