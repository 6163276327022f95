"""What a Django developer adds to the API: a view, or middleware."""

import pytest
from django.http import HttpResponse
from django.test import Client
from django.urls import get_resolver, path
from rest_framework.response import Response
from rest_framework.views import APIView

from tenants.api.base import ApiViewSet, route
from tenants.api.envelope import reply
from tests.access.permissions.test_routes import routes
from tests.support.cast import Api, data, error


class Forgetful(ApiViewSet):
    needs = {"list": "users:read"}

    def list(self, request):
        return reply("listed")

    def create(self, request):
        return reply("created")


class Plain(APIView):
    def get(self, request):
        return Response("open")


urlpatterns = [route("v1/things", Forgetful, get="list", post="create"), path("v1/plain", Plain.as_view())]


@pytest.mark.urls(__name__)
def test_a_view_that_names_no_permission_is_refused(acme):
    root = acme.api("super_admin")
    assert data(root.get("/v1/things")) == "listed"
    assert "names no permission" in error(root.post("/v1/things"), 403, "forbidden")["message"]
    error(root.delete("/v1/things"), 405, "method_not_allowed")
    error(root.get("/v1/plain"), 403, "forbidden")
    error(Api().get("/v1/plain"), 401, "unauthenticated")


def test_each_of_our_routes_names_its_permission():
    for name, view in routes(get_resolver().url_patterns):
        if view.cls.authentication_classes:
            assert set(view.actions.values()) <= set(view.cls.needs), name


class Stamping:
    def __init__(self, get_response):
        self.get_response = get_response

    def __call__(self, request):
        if "X-Break" in request.headers:
            raise RuntimeError
        response = self.get_response(request)
        response["X-Stamp"] = "seen"
        return response

    def process_view(self, request, view, args, kwargs):
        return HttpResponse(status=418) if "X-Stop" in request.headers else None


def test_middleware_added_at_the_end_sees_api_requests(acme, settings):
    settings.MIDDLEWARE = [*settings.MIDDLEWARE, f"{__name__}.Stamping"]
    api = acme.api()
    for response in (api.get("/v1/users/me"), api.post("/v1/users/", {"email": "ann@acme.example"})):
        assert (response.json()["success"], response["X-Stamp"]) == (True, "seen")
    assert api.get("/v1/users/me", X_Stop="1").status_code == 418
    error(missing := api.get("/v1/nothing"), 404, "not_found")
    assert missing["X-Stamp"] == "seen"


def test_a_view_hook_added_at_the_start_is_called(acme, settings):
    settings.MIDDLEWARE = [f"{__name__}.Stamping", *settings.MIDDLEWARE]
    assert acme.api().get("/v1/users/me", X_Stop="1").status_code == 418


def test_with_added_middleware_a_crash_keeps_the_envelope_and_scim_needs_no_csrf_token(acme, settings):
    settings.MIDDLEWARE = [*settings.MIDDLEWARE, f"{__name__}.Stamping"]
    client = Client(enforce_csrf_checks=True, raise_request_exception=False)
    error(client.get("/v1/users/me", headers={"X-Break": "1"}), 500, "internal_error")
    key = {"Authorization": f"Bearer {acme.key('scim')}"}
    created = client.post("/scim/v2/Users", {"userName": "ann@acme.example"}, "application/json", headers=key)
    assert (created.status_code, created["X-Stamp"]) == (201, "seen")
