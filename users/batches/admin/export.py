from collections.abc import Mapping
from typing import Any

from django.db.models import QuerySet
from django.http import HttpRequest, StreamingHttpResponse
from django.utils import timezone
from django.utils.http import content_disposition_header

from tenants.actor import Actor
from users.batches.files.export import FORMATS
from users.batches.services.exporting import export_users
from users.console.visitor import actor_of
from users.models import User
from users.people.admin.filters import UserFilters
from users.people.admin.registry import user_action


def export_response(
    actor: Actor, users: QuerySet[User], file_format: str, narrowed_by: Mapping[str, Any] = {}
) -> StreamingHttpResponse:
    name = f"{actor.organization.slug}-users-{timezone.now():%Y-%m-%d}.{file_format}"
    response = StreamingHttpResponse(
        export_users(actor, file_format, users, narrowed_by), FORMATS[file_format].content_type
    )
    response["Content-Disposition"] = content_disposition_header(True, name) or "attachment"
    return response


@user_action("Export as CSV", offered=lambda *_: False, order=90)
def export_csv(request: HttpRequest, users: QuerySet[User]) -> StreamingHttpResponse:
    return _export(request, users, "csv")


@user_action("Export for Excel", offered=lambda *_: False, order=91)
def export_xlsx(request: HttpRequest, users: QuerySet[User]) -> StreamingHttpResponse:
    return _export(request, users, "xlsx")


@user_action("Export as JSON", offered=lambda *_: False, order=92)
def export_json(request: HttpRequest, users: QuerySet[User]) -> StreamingHttpResponse:
    return _export(request, users, "json")


def _export(request: HttpRequest, users: QuerySet[User], file_format: str) -> StreamingHttpResponse:
    actor = actor_of(request)
    filters = UserFilters(actor, request.GET)
    given = filters.cleaned_data if filters.is_valid() else {}
    narrowed_by = {name: value for name, value in given.items() if value}
    # Not its words, which may be part of a name that erasure would not recognize.
    if narrowed_by.pop("q", None):
        narrowed_by["search"] = True
    if request.POST.get("select_across") != "1":
        narrowed_by["ticked"] = True
    return export_response(actor, users, file_format, narrowed_by)
