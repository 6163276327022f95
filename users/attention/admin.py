from collections.abc import Iterable
from typing import Any

from django.db.models import QuerySet
from django.http import HttpRequest, HttpResponse
from django.views.decorators.http import require_POST

from tenants.actor import Actor
from tenants.ids import read_id
from users.attention import services
from users.attention.queries import get_item, open_items
from users.console.pages import done, paged, show
from users.console.site import local_url, site
from users.console.visitor import actor_of
from users.models import User
from users.models.attention import AttentionItem
from users.people.admin.registry import user_section

SHOWN_ON_A_CARD = 4


@site.page("attention/", "attention")
def attention_list(request: HttpRequest) -> HttpResponse:
    items = _oldest_first(actor_of(request))
    if user_id := read_id("usr", request.GET.get("user")):
        items = items.filter(user=user_id)
    page = paged(request, items)
    return show(
        request,
        "attention/admin/list.html",
        "Needs attention",
        subtitle="What an admin should decide or know, oldest first.",
        page=page,
        entries=_with_choices(page),
    )


@site.page("attention/<str:item_id>/", "attention_settle")
@require_POST
def settle(request: HttpRequest, item_id: str) -> HttpResponse:
    actor, choice = actor_of(request), request.POST.get("choice", "")
    kind = get_item(actor, item_id).kind
    services.settle(actor=actor, item_id=item_id, choice=choice)
    back = local_url(request, request.headers.get("Referer")) or "admin:attention"
    return done(request, f"Settled: {services.choices_for(kind)[choice].label}.", back)


def attention_card(request: HttpRequest, user: User | None = None) -> dict[str, Any] | None:
    """For a person's page, or without one for the home page."""
    items = _oldest_first(actor_of(request))
    items = items.filter(user=user) if user else items
    if not (count := items.count()):
        return None
    return {"count": count, "entries": _with_choices(items[:SHOWN_ON_A_CARD])}


user_section("attention/admin/card.html", order=1)(attention_card)


def _oldest_first(actor: Actor) -> QuerySet[AttentionItem]:
    return open_items(actor).order_by("created_at", "id")


def _with_choices(items: Iterable[AttentionItem]) -> list[tuple[AttentionItem, dict[str, services.Choice]]]:
    return [(item, services.choices_for(item.kind)) for item in items]
