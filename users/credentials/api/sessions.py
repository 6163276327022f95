from django.http import HttpResponse
from rest_framework import serializers
from rest_framework.request import Request

from tenants.api.base import route
from tenants.api.envelope import no_content
from tenants.api.paging import NEWEST_FIRST, paged_reply
from tenants.api.permissions import SERVICE_DECIDES
from tenants.api.schema import documented
from tenants.api.serializers import OptionalText, Time
from users.credentials import queries
from users.credentials.services import lockout, sessions
from users.models import Session
from users.people.api.base import PersonViewSet


class SessionShape(serializers.Serializer):
    id = serializers.CharField(source="public_id")
    kind = serializers.ChoiceField(Session.Kind.values)
    method = serializers.ChoiceField(Session.Method.values)
    current = serializers.SerializerMethodField()
    address = OptionalText()
    user_agent = OptionalText()
    created_at = Time()
    refreshed_at = Time(allow_null=True)
    expires_at = Time()

    def get_current(self, session: Session) -> bool:
        return session.id == self.context["session_id"]


class SessionViewSet(PersonViewSet):
    needs = dict.fromkeys(("list", "destroy_all", "destroy", "unlock"), SERVICE_DECIDES)

    @documented("List a user's sessions", returns=SessionShape, paged=True)
    def list(self, request: Request, id: str) -> HttpResponse:
        context = {"session_id": self.actor.session_id}
        rows = queries.sessions(self.actor, self.person(id))
        return paged_reply(
            request, rows, lambda page: SessionShape(page, many=True, context=context).data, NEWEST_FIRST
        )

    @documented("Sign a user out everywhere")
    def destroy_all(self, request: Request, id: str) -> HttpResponse:
        sessions.end_all_sessions(actor=self.actor, user_id=self.person(id))
        return no_content()

    @documented("End one session")
    def destroy(self, request: Request, id: str, session_id: str) -> HttpResponse:
        sessions.end_session(actor=self.actor, user_id=self.person(id), session_id=session_id)
        return no_content()

    @documented("Lift a sign-in lock-out")
    def unlock(self, request: Request, id: str) -> HttpResponse:
        lockout.unlock_user(actor=self.actor, user_id=self.person(id))
        return no_content()


urlpatterns = [
    route("users/<id>/sessions", SessionViewSet, get="list", delete="destroy_all"),
    route("users/<id>/sessions/<session_id>", SessionViewSet, delete="destroy"),
    route("users/<id>/unlock", SessionViewSet, post="unlock"),
]
