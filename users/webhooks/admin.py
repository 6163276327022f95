import json
from datetime import UTC, datetime
from typing import Any

from django import forms
from django.db.models import Count, Q
from django.http import HttpRequest, HttpResponse
from django.urls import reverse
from django.views.decorators.http import require_POST

from tenants.models import Webhook, WebhookDelivery
from tenants.webhooks import event_types
from tenants.webhooks import services as webhooks
from users.console.events import with_makers
from users.console.pages import done, form_page, paged, posted, show, show_secret
from users.console.site import MenuEntry, site
from users.console.visitor import actor_of

Status = WebhookDelivery.Status

site.menu.append(MenuEntry("Webhooks", "webhooks", icon="send", group="Integrations", order=30))


class WebhookForm(forms.Form):
    url = forms.CharField(
        label="Address", widget=forms.URLInput({"placeholder": "https://tickets.example.com/hooks/directory"})
    )
    description = forms.CharField(required=False)
    events = forms.MultipleChoiceField(
        choices=[*event_types.PATTERNS.items(), *((name, name) for name in event_types.TYPES)],
        initial=[event_types.EVERYTHING],
        widget=forms.CheckboxSelectMultiple,
        error_messages={"required": "Choose at least one event."},
    )


class WebhookEditForm(WebhookForm):
    field_order = ["url", "description", "enabled"]
    enabled = forms.BooleanField(required=False, help_text="While it is disabled, it misses what happens.")


@site.page("webhooks/", "webhooks")
def webhook_list(request: HttpRequest) -> HttpResponse:
    rows = webhooks.list_webhooks(actor_of(request)).annotate(
        pending=Count("deliveries", filter=Q(deliveries__status=Status.PENDING)),
        failed=Count("deliveries", filter=Q(deliveries__status=Status.FAILED)),
    )
    return show(
        request,
        "webhooks/admin/list.html",
        "Webhooks",
        subtitle="Tell other systems when users and teams change.",
        webhooks=with_makers(actor_of(request), rows.order_by("created_at", "id")),
    )


@site.page("webhooks/add/", "webhook_add")
def add(request: HttpRequest) -> HttpResponse:
    def perform(values: dict[str, Any]) -> HttpResponse:
        return _show_secret(request, webhooks.create_webhook(actor=actor_of(request), values=values))

    form, back = WebhookForm(posted(request)), reverse("admin:webhooks")
    return form_page(request, "Add a webhook", form=form, perform=perform, button="Add webhook", cancel=back)


@site.page("webhooks/<str:webhook_id>/", "webhook")
def detail(request: HttpRequest, webhook_id: str) -> HttpResponse:
    webhook = webhooks.get_webhook(actor_of(request), webhook_id)
    deliveries = webhook.deliveries.defer("body").order_by("-created_at", "-id")
    status = request.GET.get("status")
    return show(
        request,
        "webhooks/admin/webhook.html",
        str(webhook),
        webhook=webhook,
        maker=with_makers(actor_of(request), [webhook])[0][1],
        page=paged(request, deliveries.filter(status=status) if status else deliveries),
        statuses=Status.choices,
        status=status,
    )


@site.page("webhooks/<str:webhook_id>/edit/", "webhook_edit")
def edit(request: HttpRequest, webhook_id: str) -> HttpResponse:
    webhook = webhooks.get_webhook(actor_of(request), webhook_id)

    def perform(values: dict[str, Any]) -> HttpResponse:
        webhooks.update_webhook(actor=actor_of(request), webhook_id=webhook.id, values=values)
        return done(request, "The webhook was saved.", _url(webhook))

    form = WebhookEditForm(posted(request), initial=vars(webhook))
    return form_page(request, "Edit webhook", form=form, perform=perform, button="Save", cancel=_url(webhook))


@site.page("webhooks/<str:webhook_id>/rotate-secret/", "webhook_rotate")
def rotate_secret(request: HttpRequest, webhook_id: str) -> HttpResponse:
    actor = actor_of(request)
    webhook = webhooks.get_webhook(actor, webhook_id)
    return form_page(
        request,
        "Make a new secret",
        text=f"Requests to {webhook.host} will be signed with both secrets for a day, then with the new one alone.",
        perform=lambda _: _show_secret(request, webhooks.rotate_secret(actor=actor, webhook_id=webhook.id)),
        button="Make a new secret",
        cancel=_url(webhook),
    )


@site.page("webhooks/<str:webhook_id>/delete/", "webhook_delete")
def delete(request: HttpRequest, webhook_id: str) -> HttpResponse:
    webhook = webhooks.get_webhook(actor_of(request), webhook_id)

    def perform(_: dict[str, Any]) -> HttpResponse:
        webhooks.delete_webhook(actor=actor_of(request), webhook_id=webhook.id)
        return done(request, "The webhook was deleted.", "admin:webhooks")

    return form_page(
        request,
        "Delete webhook",
        text=f"Nothing more will be sent to {webhook.host}. Its log and its pending deliveries are deleted too.",
        perform=perform,
        button="Delete webhook",
        cancel=_url(webhook),
        danger=True,
    )


@site.page("webhooks/<str:webhook_id>/test/", "webhook_test")
@require_POST
def send_test(request: HttpRequest, webhook_id: str) -> HttpResponse:
    delivery = webhooks.send_test(actor=actor_of(request), webhook_id=webhook_id)
    return done(request, "A test event is on its way. Reload to see the answer.", _url(delivery.webhook))


@site.page("webhooks/<str:webhook_id>/resend-failed/", "webhook_resend_failed")
@require_POST
def resend_failed(request: HttpRequest, webhook_id: str) -> HttpResponse:
    count = webhooks.resend_failed(actor=actor_of(request), webhook_id=webhook_id)
    message = f"{count:,} will be sent again." if count else "No delivery has failed."
    return done(request, message, "admin:webhook", webhook_id)


@site.page("webhooks/<str:webhook_id>/deliveries/<str:delivery_id>/", "webhook_delivery")
def delivery_detail(request: HttpRequest, webhook_id: str, delivery_id: str) -> HttpResponse:
    webhook = webhooks.get_webhook(actor_of(request), webhook_id)
    delivery = webhooks.get_delivery(webhook, delivery_id)
    return show(
        request,
        "webhooks/admin/delivery.html",
        delivery.type,
        webhook=webhook,
        delivery=delivery,
        body=json.dumps(json.loads(delivery.body), indent=2, ensure_ascii=False),
        attempts=[
            {**each, "at": datetime.fromtimestamp(each["at"], UTC)} for each in reversed(delivery.attempts)
        ],
    )


@site.page("webhooks/<str:webhook_id>/deliveries/<str:delivery_id>/resend/", "webhook_resend")
@require_POST
def resend(request: HttpRequest, webhook_id: str, delivery_id: str) -> HttpResponse:
    delivery = webhooks.resend(actor=actor_of(request), webhook_id=webhook_id, delivery_id=delivery_id)
    return done(request, f"{delivery.type} will be sent again.", _url(delivery.webhook))


def _url(webhook: Webhook) -> str:
    return reverse("admin:webhook", args=[webhook.public_id])


def _show_secret(request: HttpRequest, webhook: Webhook) -> HttpResponse:
    text = f"Give it to the receiver at {webhook.host}, which uses it to check that requests come from here."
    return show_secret(request, "Signing secret", webhook.secret, back=_url(webhook), text=text)
