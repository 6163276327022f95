import random
import re
from collections.abc import Callable
from typing import Any

from django.conf import settings
from django.contrib.auth.views import redirect_to_login
from django.http import HttpRequest, HttpResponse
from django.urls import Resolver404, get_resolver, reverse
from django.utils.module_loading import import_string

from itsm import bodies, error_pages, proxies
from itsm.monitoring.logs import current_request_id
from tenants.api.envelope import as_refusal, failure
from tenants.errors import NotFound

Handler = Callable[[HttpRequest], HttpResponse]

CONTENT_SECURITY_POLICY = (
    "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self' data:; font-src 'self'; "
    "connect-src 'self'; form-action 'self'; base-uri 'none'; frame-ancestors 'none'"
)

_FOR_PAGES = {
    "whitenoise.middleware.WhiteNoiseMiddleware",
    "itsm.middleware.ContentSecurityPolicyMiddleware",
    "itsm.middleware.BodyLimitMiddleware",
    "django.contrib.sessions.middleware.SessionMiddleware",
    "django.middleware.common.CommonMiddleware",
    "django.middleware.csrf.CsrfViewMiddleware",
    "users.credentials.browser.BrowserAuthenticationMiddleware",
    "django.contrib.messages.middleware.MessageMiddleware",
    "django.middleware.clickjacking.XFrameOptionsMiddleware",
}
_REQUEST_ID = re.compile(r"[A-Za-z0-9._-]{8,64}")


class Middleware:
    def __init__(self, get_response: Handler) -> None:
        self.get_response = get_response


class RequestContextMiddleware(Middleware):
    """Gives each request the id and client address that tenants.actor.Origin reads."""

    def __call__(self, request: HttpRequest) -> HttpResponse:
        meta = request.META
        given = meta.get("HTTP_X_REQUEST_ID", "")
        request_id = meta["itsm.request_id"] = (
            given if _REQUEST_ID.fullmatch(given) else random.randbytes(16).hex()
        )
        meta["itsm.address"], scheme = proxies.client_of(meta)
        if settings.SECURE_SSL_REDIRECT:
            # TLS ends at the proxy. Unless it says otherwise it is taken as used, so no redirect can loop.
            meta["wsgi.url_scheme"] = "http" if scheme == "http" else "https"
        outside = current_request_id.set(request_id)
        try:
            response = self.get_response(request)
        finally:
            current_request_id.reset(outside)
        response["X-Request-Id"] = request_id
        return response


class ApiShortcutMiddleware(Middleware):
    """Calls API views directly: they use no cookies, so the middleware for pages would only cost time.

    If an operator has added middleware that this would skip, API requests go through the whole list.
    """

    def __init__(self, get_response: Handler) -> None:
        super().__init__(get_response)
        position = settings.MIDDLEWARE.index(f"{__name__}.ApiShortcutMiddleware")
        before, after = settings.MIDDLEWARE[:position], settings.MIDDLEWARE[position + 1 :]
        # Django calls these methods around the view, however early in the list their middleware is.
        around_view = ("process_view", "process_exception", "process_template_response")
        self._may_skip = _FOR_PAGES.issuperset(after) and not any(
            hasattr(import_string(name), method) for name in before for method in around_view
        )

    def __call__(self, request: Any) -> HttpResponse:
        if not error_pages.is_for_api(request):
            return self.get_response(request)
        try:
            request.get_host()
            request.path_info = request.path_info.removesuffix("/")
            if self._may_skip:
                request.resolver_match = match = get_resolver().resolve(request.path_info)
                response = match.func(request, *match.args, **match.kwargs)
                if hasattr(response, "render"):
                    response.render()
            else:
                response = self.get_response(request)
        except Resolver404:
            response = failure(NotFound("There is no such route. /docs lists them."))
        except Exception as error:
            response = failure(as_refusal(error))
        response.setdefault("Cache-Control", "no-store")
        return response


class ContentSecurityPolicyMiddleware(Middleware):
    def __call__(self, request: HttpRequest) -> HttpResponse:
        response = self.get_response(request)
        response.setdefault("Content-Security-Policy", CONTENT_SECURITY_POLICY)
        return response


class BodyLimitMiddleware(Middleware):
    """Django would write an upload of any size to disk, before it knows who sent it."""

    def __call__(self, request: HttpRequest) -> HttpResponse:
        return self.get_response(request)

    def process_view(self, request: Any, *_: Any) -> HttpResponse | None:
        """Runs once the visitor is known, and before the CSRF check reads the form."""
        # API routes have limits of their own, which they apply after authentication.
        if error_pages.is_for_api(request):
            return None
        if request.method not in ("GET", "HEAD") and not bodies.is_too_large(request.META):
            if bodies.takes_uploads(request.META) and not request.user.is_authenticated:
                return redirect_to_login(request.get_full_path(), reverse("admin:login"))
            if isinstance(request, bodies.Request):
                request.measure()
        return error_pages.render(request, bodies.too_large()) if bodies.is_too_large(request.META) else None
