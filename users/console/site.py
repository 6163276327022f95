"""The admin site: who gets in, which organization they work in, and what is in the menu."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import wraps
from typing import Any

from django.apps import apps
from django.conf import settings
from django.contrib import admin, messages
from django.core.exceptions import PermissionDenied
from django.http import Http404, HttpRequest, HttpResponse
from django.shortcuts import redirect
from django.template.response import TemplateResponse
from django.urls import URLPattern, URLResolver, include, path, re_path, reverse
from django.utils import timezone
from django.utils.encoding import iri_to_uri
from django.utils.http import url_has_allowed_host_and_scheme

from tenants.api.parsers import check_query
from tenants.audit.refusals import action_of, record_refusal
from tenants.errors import Forbidden, NotFound, Refusal
from tenants.jobs import heartbeat
from users.console import current_organization
from users.console.account_pages import MAX_NEXT_LENGTH, url_of
from users.console.visitor import actor_of, signed_in_actor

View = Callable[..., HttpResponse]
MENU_GROUPS = ("Directory", "Integrations", "Organization", "Platform")

_REFUSED = "itsm.refused"


@dataclass(frozen=True)
class MenuEntry:
    label: str
    url_name: str
    icon: str
    group: str = "Directory"
    order: int = 50
    permission: str = "settings:read"


class DirectorySite(admin.AdminSite):
    site_header = site_title = settings.ITSM_PRODUCT_NAME

    def __init__(self) -> None:
        super().__init__()
        self.disable_action("delete_selected")
        self.menu: list[MenuEntry] = []
        self._pages: list[URLPattern] = []

    def page(self, route: str, name: str, *, public: bool = False) -> Callable[[View], View]:
        """Serve a view at /admin/<route>, under the URL name admin:<name>."""

        def register(view: View) -> View:
            self._pages.append(path(route, view if public else self.admin_view(view), name=name))
            return view

        return register

    def get_urls(self) -> list[URLResolver | URLPattern]:
        """Django's own site-wide views are left out: they read and write without asking the services."""
        models = [
            path(
                f"{model._meta.app_label}/{model._meta.model_name}/",
                include(self.get_model_admin(model).urls),
            )
            for model in apps.get_models()
            if self.is_registered(model)
        ]
        return [*self._pages, *models, re_path(r"(?P<url>.*)$", self.admin_view(self.catch_all_view))]

    def admin_view(self, view: Any, cacheable: bool = False) -> Any:
        @wraps(view)
        def guarded(request: HttpRequest, *args: Any, **kwargs: Any) -> HttpResponse:
            if actor_of(request).must_enroll_mfa:
                return redirect(url_of("account:mfa", next=request.path))
            current_organization.resume(request)
            with timezone.override(getattr(request.user, "timezone", None)):
                try:
                    check_query(request)
                    current_organization.check_form(request)
                    response = view(request, *args, **kwargs)
                    return response.render() if isinstance(response, TemplateResponse) else response
                except Http404:
                    return self._refuse(request, NotFound())
                except PermissionDenied:
                    return self._refuse(request, Forbidden())
                except Refusal as refusal:
                    return self._refuse(request, refusal)

        admitting = super().admin_view(guarded, cacheable)

        @wraps(admitting)
        def audited(request: HttpRequest, *args: Any, **kwargs: Any) -> HttpResponse:
            # Taken first, since a super_admin's actor moves to the organization that they work in.
            caller = signed_in_actor(request)
            response = admitting(request, *args, **kwargs)
            if caller and not self.has_permission(request):
                record_refusal(caller, "Open the admin site")
            elif caller and _REFUSED in request.META:
                record_refusal(caller, action_of(request))
            return response

        return audited

    def each_context(self, request: HttpRequest) -> dict[str, Any]:
        actor = actor_of(request)
        allowed = [entry for entry in self.menu if actor.may(entry.permission)]
        allowed.sort(key=lambda entry: (MENU_GROUPS.index(entry.group), entry.order))
        menu = [{**vars(entry), "url": reverse(f"admin:{entry.url_name}")} for entry in allowed]
        above = [entry["url"] for entry in menu if request.path.startswith(entry["url"])]
        return {
            "site_header": self.site_header,
            "actor": actor,
            "is_visiting": current_organization.is_visiting(request),
            # Only on the home page, since it costs a query.
            "worker_is_stalled": request.path == reverse("admin:index") and heartbeat.is_stalled(),
            "menu": menu,
            "current_menu_url": max(above, key=len, default=None),
        }

    def _refuse(self, request: HttpRequest, refusal: Refusal) -> HttpResponse:
        note_refusal(request, refusal)
        if request.method == "POST" and not isinstance(refusal, NotFound):
            messages.error(request, refusal.message)
            return redirect(local_url(request, request.headers.get("Referer")) or "admin:index")
        title = "Not found" if isinstance(refusal, NotFound) else "That cannot be shown"
        context = {**self.each_context(request), "title": title, "refusal": refusal}
        return TemplateResponse(
            request, "console/admin/refusal.html", context, status=refusal.status
        ).render()


def note_refusal(request: HttpRequest, refusal: Refusal) -> None:
    """If it is for lack of rights, it is audited when the view has returned and nothing can roll that back."""
    if isinstance(refusal, Forbidden):
        request.META[_REFUSED] = True


def local_url(request: HttpRequest, url: str | None) -> str | None:
    """The address, if it is safe to send the browser there."""
    if not url or not url.startswith(("/", "http://", "https://")) or len(iri_to_uri(url)) > MAX_NEXT_LENGTH:
        return None
    return url if url_has_allowed_host_and_scheme(url, {request.get_host()}) else None


site = DirectorySite()
