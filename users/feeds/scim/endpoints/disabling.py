"""A request that disables someone does so even if its other values are refused. Those are dropped and reported."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import islice
from typing import Any

from django.db import transaction
from django.utils import timezone
from pydantic import ValidationError
from scim2_models import SCIMException

from tenants.actor import Actor
from tenants.errors import Conflict, Forbidden, Invalid
from users.feeds import services as feeds
from users.feeds.rules import SCIM
from users.feeds.scim.documents import limits
from users.feeds.scim.documents.dialects import attributes_in, is_writable, read_single
from users.feeds.scim.documents.patches import REPLACE, read_operations
from users.feeds.scim.documents.schemas import USER, Document
from users.feeds.scim.endpoints.failures import error_response
from users.feeds.scim.services import provisioning
from users.models import User

Write = Callable[[User, Document], User]

_REFUSALS = (Invalid, Conflict, Forbidden, SCIMException, ValidationError)
_DISABLE = {"op": REPLACE, "path": "active", "value": False}
_IDENTIFYING = ("username", "externalid", "emails", "active")


@dataclass
class Disabling:
    """Tries the whole request first, and only after a refusal one attribute at a time.

    Each write is one call of a service, so a refused one leaves nothing behind.
    """

    actor: Actor
    patch: Write

    def change(self, write: Write, user: User, body: Document) -> User:
        try:
            return write(user, body)
        except _REFUSALS as refusal:
            if not _disables(body):
                raise
            return self._piecemeal(user, body, refusal)

    def create(self, write: Callable[[Document], User], body: Document) -> User:
        """A POST can be about someone who is already here."""
        try:
            return write(body)
        except _REFUSALS as refusal:
            if not _disables(body):
                raise
            started = timezone.now()
            with transaction.atomic():
                user = write(
                    {key: value for key, value in attributes_in(USER, body) if key.lower() in _IDENTIFYING}
                )
                if user.created_at >= started:
                    raise
                return self._piecemeal(user, body, refusal)

    def _piecemeal(self, user: User, body: Document, refusal: Exception) -> User:
        problems: list[Exception] = []
        others = (operation for operation in _operations(body) if _says_active(operation) is None)
        # The disabling comes last, since a new externalId on an inactive account would mean another person.
        for operation in islice(others, limits.USER_PATCH_OPERATIONS):
            try:
                self._apply(user, operation)
            except _REFUSALS as error:
                problems.append(error)
        user = self._apply(user, _DISABLE)
        why = " ".join(
            dict.fromkeys((error_response(each).body or {})["detail"] for each in problems or [refusal])
        )
        feeds.report_dropped(feeds.feed_of(self.actor, SCIM), user.organization_id, [(user, why)])
        return user

    def _apply(self, user: User, operation: Any) -> User:
        # Read again, because an attempt that was rolled back has left its values on the instance.
        return self.patch(provisioning.lock_person(self.actor, user.id), {"Operations": [operation]})


def _disables(body: Document) -> bool:
    said = [active for operation in _operations(body) if (active := _says_active(operation)) is not None]
    return said[-1:] == [False]


def _operations(body: Document) -> Iterator[Any]:
    """A PATCH or a whole user, as operations that each name one attribute. Nothing is checked."""
    sent = next(
        (value for key, value in body.items() if key.lower() == "operations"), {"op": REPLACE, "value": body}
    )
    for operation in sent if isinstance(sent, list) else [sent]:
        parts: dict[str, Any] = (
            {key.lower(): value for key, value in operation.items()} if isinstance(operation, dict) else {}
        )
        if str(parts.get("path") or USER.urn).lower() != USER.urn.lower() or not isinstance(
            parts.get("value"), dict
        ):
            yield operation
            continue
        for key, value in attributes_in(USER, parts["value"]):
            if is_writable(USER.locate(key.partition("[")[0])):
                yield {"op": parts.get("op"), "value": {key: value}}


def _says_active(operation: Any) -> bool | None:
    try:
        for each in read_operations(USER, {"Operations": [operation]}):
            if each.name == "active":
                return read_single(each.chain[0], each.value)
    except _REFUSALS:
        pass
    return None
