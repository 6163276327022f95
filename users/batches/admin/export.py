from django.db.models import QuerySet
from django.http import HttpRequest, StreamingHttpResponse
from django.utils import timezone
from django.utils.http import content_disposition_header

from tenants.actor import Actor
from users.batches.files.export import FORMATS
from users.batches.services.exporting import export_users
from users.console.visitor import actor_of
from users.models import User
from users.people.admin.registry import user_action


def export_response(actor: Actor, users: QuerySet[User], file_format: str) -> StreamingHttpResponse:
    name = f"{actor.organization.slug}-users-{timezone.now():%Y-%m-%d}.{file_format}"
    response = StreamingHttpResponse(
        export_users(actor, file_format, users), FORMATS[file_format].content_type
    )
    response["Content-Disposition"] = content_disposition_header(True, name) or "attachment"
    return response


@user_action("Export as CSV", offered=lambda *_: False, order=90)
def export_csv(request: HttpRequest, users: QuerySet[User]) -> StreamingHttpResponse:
    return export_response(actor_of(request), users, "csv")


@user_action("Export for Excel", offered=lambda *_: False, order=91)
def export_xlsx(request: HttpRequest, users: QuerySet[User]) -> StreamingHttpResponse:
    return export_response(actor_of(request), users, "xlsx")


@user_action("Export as JSON", offered=lambda *_: False, order=92)
def export_json(request: HttpRequest, users: QuerySet[User]) -> StreamingHttpResponse:
    return export_response(actor_of(request), users, "json")
