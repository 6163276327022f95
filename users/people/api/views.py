from collections.abc import Iterable, Sequence
from typing import Any, cast

from django.http import HttpResponse
from drf_spectacular.utils import OpenApiParameter
from rest_framework.request import Request

from tenants.api.base import idempotent, route
from tenants.api.envelope import no_content, reply
from tenants.api.paging import Paging
from tenants.api.permissions import ANYONE, SERVICE_DECIDES
from tenants.api.schema import documented
from tenants.values import clean_fields, clean_flag
from users.access import policy
from users.access.actions import Action
from users.models import User
from users.people import listing, managers
from users.people.api import inputs, shapes
from users.people.api.base import PersonViewSet
from users.people.api.inputs import (
    IF_MATCH,
    INCLUDE,
    NewUser,
    RoleChange,
    Suspension,
    UserChange,
    UserFilters,
    etag,
    versions_in_if_match,
)
from users.people.api.shapes import UserDetail, UserProfile, UserRole, UserSummary
from users.people.fields import EDIT_CLEANERS
from users.people.queries import get_user
from users.people.services import creation, lifecycle

IF_NONE_MATCH = OpenApiParameter(
    "If-None-Match", str, "header", description="An ETag, or * for any; 304 if it is still current."
)
LEAVING = [
    OpenApiParameter("reason", str, description="Kept in the audit log."),
    OpenApiParameter(
        "reassign_to", str, description="The id of the active user who takes over their tickets."
    ),
    OpenApiParameter(
        "hand_over_to",
        str,
        description="The id of the active user who takes over those whom they manage or lead.",
    ),
]


class UserViewSet(PersonViewSet):
    needs = {
        "list": "users:read",
        "create": "users:write",
        **dict.fromkeys(
            (
                "retrieve",
                "managers",
                "partial_update",
                "update_me",
                "change_role",
                "destroy",
                "suspend",
                "reactivate",
            ),
            SERVICE_DECIDES,
        ),
        "me": ANYONE,
    }
    open_before_mfa = ("me",)

    @documented("List users", returns=UserSummary, paged=True, filters=UserFilters, parameters=[INCLUDE])
    def list(self, request: Request) -> HttpResponse:
        """All statuses unless filtered, oldest first unless sorted. `custom.KEY` filters by a field of your own."""
        criteria, order = inputs.read_list_query(request, self.actor.organization)
        paging = Paging.of(request.query_params)
        if paging.cursor is not None:
            rows, cursor = listing.cursor_page(
                self.actor, criteria, order, cursor=paging.cursor, limit=paging.limit
            )
            return paging.continued(self._summaries(rows), cursor)
        rows, total = listing.numbered_page(
            self.actor, criteria, order, offset=paging.offset, limit=paging.limit
        )
        return paging.numbered(self._summaries(rows), total)

    @documented("Create a user", body=NewUser, returns=UserSummary, status=201, parameters=[INCLUDE])
    @idempotent()
    def create(self, request: Request) -> HttpResponse:
        values = inputs.snake_cased(self.body)
        invite = clean_fields({"invite": values.pop("invite", False)}, {"invite": clean_flag})["invite"]
        user = creation.create_user(actor=self.actor, values=values, invite=invite)
        response = self._reply(shapes.summary(user), user, 201)
        response["Location"] = f"/v1/users/{user.public_id}"
        return response

    @documented("Retrieve a user", returns=UserDetail, parameters=[IF_NONE_MATCH, INCLUDE], also={304: None})
    def retrieve(self, request: Request, id: str) -> HttpResponse:
        user = get_user(self.actor, id)
        return self._reply(shapes.detail(user), user)

    @documented("List a user's managers", returns=UserSummary(many=True), parameters=[INCLUDE])
    def managers(self, request: Request, id: str) -> HttpResponse:
        """Their manager first, then that person's, and so on. Those who have left are among them."""
        user = get_user(self.actor, self.person(id))
        self.actor.require("users:read")
        return reply([self._with_details(shapes.summary(each), each) for each in managers.chain(user)])

    @documented(
        "Get the current user", returns=UserProfile, parameters=[IF_NONE_MATCH, INCLUDE], also={304: None}
    )
    def me(self, request: Request) -> HttpResponse:
        user = cast(User, request.user)
        return self._reply(self._profile(user), user)

    @documented("Update a user", body=UserChange, returns=UserProfile, parameters=[IF_MATCH, INCLUDE])
    def partial_update(self, request: Request, id: str) -> HttpResponse:
        """Read-only fields are ignored if they are sent back unchanged."""
        user = get_user(self.actor, self.person(id), Action.EDIT_PROFILE)
        # First, so that a stale copy is told so, and not that one of its read-only fields differs.
        lifecycle.check_version(user, versions_in_if_match(request))
        values = inputs.read_edits(self.body, self._read_only_fields(user))
        user = lifecycle.update_user(**self._write(id), values=values)
        return self._reply(self._profile(user), user)

    @documented(
        "Update the current user", body=UserChange, returns=UserProfile, parameters=[IF_MATCH, INCLUDE]
    )
    def update_me(self, request: Request) -> HttpResponse:
        return self.partial_update(request, "me")

    @documented("Change a user's role", body=RoleChange, returns=UserRole, parameters=[IF_MATCH, INCLUDE])
    def change_role(self, request: Request, id: str) -> HttpResponse:
        """Applies to their very next request."""
        get_user(self.actor, self.person(id), Action.CHANGE_ROLE)
        user = lifecycle.change_role(**self._write(id), **self.parse(RoleChange))
        return self._reply(shapes.role(user), user)

    @documented("Deactivate a user", parameters=[*LEAVING, IF_MATCH])
    def destroy(self, request: Request, id: str) -> HttpResponse:
        """Ends their tokens, sessions, keys and mailed links at once. Their record stays."""
        query = request.query_params
        lifecycle.deactivate_user(
            **self._write(id),
            reason=query.get("reason", ""),
            reassign_to=query.get("reassign_to"),
            hand_over_to=query.get("hand_over_to"),
        )
        return no_content()

    @documented("Suspend a user", body=Suspension, returns=UserDetail, parameters=[IF_MATCH, INCLUDE])
    def suspend(self, request: Request, id: str) -> HttpResponse:
        """Ends access as a deactivation does, but an identity provider cannot lift it."""
        user = lifecycle.suspend_user(**self._write(id), **self.parse(Suspension))
        return self._reply(shapes.detail(user), user)

    @documented("Reactivate a user", returns=UserDetail, parameters=[IF_MATCH, INCLUDE])
    def reactivate(self, request: Request, id: str) -> HttpResponse:
        """They can sign in again. Their old tokens and keys stay dead."""
        user = lifecycle.reactivate_user(**self._write(id))
        return self._reply(shapes.detail(user), user)

    def _reply(self, shown: dict[str, Any], user: User, status: int = 200) -> HttpResponse:
        return reply(self._with_details(shown, user), status, headers={"ETag": etag(user)})

    def _with_details(self, shown: dict[str, Any], user: User) -> dict[str, Any]:
        return shown | {"details": shapes.details(user)} if inputs.wants_details(self.request) else shown

    def _summaries(self, rows: Sequence[Any]) -> Iterable[dict[str, Any]]:
        if not inputs.wants_details(self.request):
            return map(shapes.summary_of_row, rows)
        users = User.objects.within_by_own_key(self.actor.organization_id).in_bulk([row[0] for row in rows])
        return (
            shapes.summary_of_row(row) | {"details": shapes.details(users[row[0]], self.actor.organization)}
            for row in rows
        )

    def _write(self, user_id: str) -> dict[str, Any]:
        return {
            "actor": self.actor,
            "user_id": self.person(user_id),
            "if_version": versions_in_if_match(self.request),
        }

    def _profile(self, user: User) -> dict[str, Any]:
        is_self = user.id == self.actor.user_id
        return shapes.profile(user, self.actor.permissions if is_self else policy.PERMISSIONS[user.role_id])

    def _read_only_fields(self, user: User) -> dict[str, Any]:
        shown = inputs.snake_cased(self._profile(user)) | shapes.detail(user)
        return {name: value for name, value in shown.items() if name not in EDIT_CLEANERS}


urlpatterns = [
    route("users", UserViewSet, get="list", post="create"),
    route("users/me", UserViewSet, get="me", patch="update_me"),
    route("users/<id>", UserViewSet, get="retrieve", patch="partial_update", delete="destroy"),
    route("users/<id>/managers", UserViewSet, get="managers"),
    route("users/<id>/role", UserViewSet, put="change_role"),
    route("users/<id>/suspend", UserViewSet, post="suspend"),
    route("users/<id>/reactivate", UserViewSet, post="reactivate"),
]
