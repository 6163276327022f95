from typing import Any

from django.http import HttpResponse
from django.utils.functional import cached_property
from drf_spectacular.types import OpenApiTypes
from drf_spectacular.utils import OpenApiParameter, extend_schema_field
from rest_framework import serializers
from rest_framework.request import Request

from tenants.api.base import ApiViewSet, idempotent, route
from tenants.api.envelope import reply
from tenants.api.paging import NEWEST_FIRST, paged_reply
from tenants.api.schema import documented
from tenants.api.serializers import OptionalText, PrefixedId, Time
from tenants.db.paging import Order
from tenants.errors import Invalid, UnsupportedMediaType
from users.access import policy
from users.batches.api.inputs import (
    Confirmation,
    Deactivation,
    DeactivationFile,
    ImportFile,
    SentFile,
    Undoing,
)
from users.batches.queries import batches, get_batch
from users.batches.services import progress
from users.batches.services.deactivating import Selection, plan_deactivation
from users.batches.services.importing import plan_import
from users.batches.services.previews import apply_batch, keep_preview
from users.batches.services.undoing import plan_undo
from users.models.batch import ACTIONS, Batch

ROWS_IN_REPLY = 1000
_CURLS_DEFAULT_TYPE = "application/x-www-form-urlencoded"


class BatchRowShape(serializers.Serializer):
    line = serializers.IntegerField(allow_null=True)
    email = serializers.CharField()
    user_id = PrefixedId("usr")
    action = serializers.ChoiceField(ACTIONS)
    message = serializers.CharField()
    previous = serializers.DictField()

    def get_fields(self) -> dict[str, Any]:
        # A serializer has an attribute of its own by this name.
        return {**super().get_fields(), "fields": serializers.DictField()}


class ColumnShape(serializers.Serializer):
    header = serializers.CharField()
    field = serializers.CharField(allow_null=True, help_text="Null for a column that was ignored.")


class BatchSummary(serializers.Serializer):
    id = serializers.CharField(source="public_id")
    kind = serializers.ChoiceField(Batch.Kind.values)
    status = serializers.ChoiceField(Batch.Status.values)
    applied = serializers.BooleanField(source="is_applied")
    counts = serializers.DictField(child=serializers.IntegerField())
    needs_force = serializers.BooleanField()
    error = OptionalText(help_text="Why the worker could not apply it.")
    file_name = OptionalText()
    source = OptionalText(source="feed_name", help_text="The name of the file's source.")  # type: ignore[assignment]
    selectors = serializers.DictField()
    reason = OptionalText()
    reassign_to = PrefixedId("usr", source="reassign_to_id")
    undoes = PrefixedId("bat", source="undoes_id")
    actor_id = PrefixedId("usr")
    created_at = Time()
    applied_at = Time(allow_null=True)


class BatchShape(BatchSummary):
    batch_id = serializers.CharField(source="public_id", help_text="The id, as the commands name it.")
    rows_done = serializers.SerializerMethodField(help_text="Rises to the sum of counts as it is applied.")
    columns = ColumnShape(many=True)
    notices = serializers.ListField(child=serializers.CharField())
    rows = serializers.SerializerMethodField(
        help_text=f"The first {ROWS_IN_REPLY:,}. The rest are under /rows."
    )

    def get_rows_done(self, batch: Batch) -> int:
        return progress.rows_done(batch)

    @extend_schema_field(BatchRowShape(many=True))
    def get_rows(self, batch: Batch) -> Any:
        return BatchRowShape(batch.rows.order_by("position")[:ROWS_IN_REPLY], many=True).data


def _fingerprint(view: "BatchViewSet") -> str:
    return ascii(view.body) if view.has_selectors else view.sent_file.fingerprint()


class BatchViewSet(ApiViewSet):
    needs = dict.fromkeys(
        ("list", "deactivate", "import_users", "retrieve", "rows", "apply", "undo"), policy.ADMINISTER
    )

    @cached_property
    def sent_file(self) -> SentFile:
        return SentFile.of(self.request._request)

    @property
    def has_selectors(self) -> bool:
        return self.action == "deactivate" and self.request._request.content_type == "application/json"

    @documented("List batches", returns=BatchSummary, paged=True)
    def list(self, request: Request) -> HttpResponse:
        return paged_reply(request, batches(self.actor), BatchSummary, NEWEST_FIRST)

    @documented(
        "Preview a bulk deactivation",
        body={"application/json": Deactivation, "multipart/form-data": DeactivationFile},
        returns=BatchShape,
        status=201,
    )
    @idempotent(request_text=_fingerprint)
    def deactivate(self, request: Request) -> HttpResponse:
        """Changes nobody until it is applied. Only those who match every selector are taken."""
        if self.has_selectors and request.query_params:
            raise Invalid(details=dict.fromkeys(request.query_params, "Put this in the JSON body."))
        upload, values = (
            (None, self.parse(Deactivation)) if self.has_selectors else self.sent_file.parse(DeactivationFile)
        )
        if upload and upload.data.startswith(b"{") and request._request.content_type == _CURLS_DEFAULT_TYPE:
            raise UnsupportedMediaType("Send selectors as JSON, with Content-Type: application/json.")
        how = {
            name: value
            for name in ("at", "reason", "reassign_to", "source")
            if (value := values.pop(name, None)) is not None
        }
        plan = plan_deactivation(actor=self.actor, selection=Selection(upload=upload, **values), **how)
        return _shown(keep_preview(plan), 201)

    @documented(
        "Preview an import",
        body={"multipart/form-data": ImportFile, "text/csv": OpenApiTypes.BINARY},
        returns=BatchShape,
        status=201,
    )
    @idempotent(request_text=_fingerprint)
    def import_users(self, request: Request) -> HttpResponse:
        """Changes nobody until it is applied. The file may also be the whole body, with options in the query."""
        upload, values = self.sent_file.parse(ImportFile)
        return _shown(keep_preview(plan_import(actor=self.actor, upload=upload, **values)), 201)

    @documented("Retrieve a batch", returns=BatchShape)
    def retrieve(self, request: Request, id: str) -> HttpResponse:
        return _shown(get_batch(self.actor, id), 200)

    @documented(
        "List a batch's rows",
        returns=BatchRowShape,
        paged=True,
        parameters=[OpenApiParameter("action", str, enum=ACTIONS)],
    )
    def rows(self, request: Request, id: str) -> HttpResponse:
        rows = get_batch(self.actor, id).rows.all()
        if action := request.query_params.get("action"):
            if action not in ACTIONS:
                raise Invalid.field("action", f"Must be one of: {', '.join(ACTIONS)}.")
            rows = rows.filter(action=action)
        return paged_reply(request, rows, BatchRowShape, Order("position"))

    @documented("Apply a preview", body=Confirmation, returns=BatchShape, also={202: BatchShape})
    def apply(self, request: Request, id: str) -> HttpResponse:
        """Checks each row again, and touches nobody that the preview did not list. A large batch answers 202
        and runs in the worker. Repeating the call is safe."""
        return _shown(apply_batch(actor=self.actor, batch_id=id, **self.parse(Confirmation)))

    @documented("Undo a batch", body=Undoing, returns=BatchShape, also={201: BatchShape, 202: BatchShape})
    def undo(self, request: Request, id: str) -> HttpResponse:
        """Returns the undo, which is a batch of its own. It lists what has changed since and was left alone."""
        is_preview = not self.parse(Undoing)["apply"]
        undo = keep_preview(plan_undo(actor=self.actor, batch_id=id))
        return _shown(undo, 201) if is_preview else _shown(apply_batch(actor=self.actor, batch_id=undo.id))


def _shown(batch: Batch, status: int | None = None) -> HttpResponse:
    return reply(BatchShape(batch).data, status or (202 if batch.status == Batch.Status.QUEUED else 200))


urlpatterns = [
    route("batches", BatchViewSet, get="list"),
    route("batches/deactivate", BatchViewSet, post="deactivate"),
    route("batches/import", BatchViewSet, post="import_users"),
    route("batches/<id>", BatchViewSet, get="retrieve"),
    route("batches/<id>/rows", BatchViewSet, get="rows"),
    route("batches/<id>/apply", BatchViewSet, post="apply"),
    route("batches/<id>/undo", BatchViewSet, post="undo"),
]
