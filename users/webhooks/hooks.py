from tenants.actor import Actor
from tenants.audit import services as audit
from tenants.models import Webhook, WebhookDelivery
from tenants.webhooks.services import update_webhook
from users import hooks
from users.attention.services import choice
from users.models.attention import AttentionItem
from users.webhooks import services

hooks.free_text[Webhook] = hooks.FreeText(("description",))
hooks.free_text[WebhookDelivery] = hooks.FreeText(("body",))
audit.listeners.append(services.follow)


@choice(services.GONE, "enable", "Enable it again")
def _enable(actor: Actor, item: AttentionItem) -> None:
    update_webhook(actor=actor, webhook_id=item.data["webhook_id"], values={"enabled": True})
