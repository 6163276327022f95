from typing import Any

from django.contrib import admin, messages
from django.contrib.admin.helpers import ACTION_CHECKBOX_NAME
from django.db.models import QuerySet
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect
from django.urls import reverse
from django.utils.html import format_html
from django.utils.safestring import SafeString

from tenants.db.paging import Order
from tenants.errors import Conflict, Invalid, PreconditionFailed
from tenants.ids import read_id
from users import roles
from users.access import policy, starting
from users.access.actions import Action
from users.console import current_organization, events
from users.console.lists import ServiceAdmin
from users.console.pages import done, form_page, posted, show, submit
from users.console.site import MenuEntry, site
from users.console.visitor import actor_of
from users.models import User
from users.people import custom, managers
from users.people.admin import registry
from users.people.admin.filters import UserFilters
from users.people.admin.forms import NewUserForm, ProfileForm, ServiceProfileForm
from users.people.admin.registry import render_sections, return_url, user_url
from users.people.fields import BY_NAME
from users.people.forms import initial_text
from users.people.queries import get_user
from users.people.services import creation, invitations, lifecycle
from users.templatetags import admin_ui

REPORTS_SHOWN = 8

site.menu.append(MenuEntry("Users", "users_user_changelist", "user", order=10))


def _checkbox(name: str, value: object, label: str) -> SafeString:
    html = '<input type="checkbox" form="changelist-form" name="{}" value="{}" aria-label="{}">'
    return format_html(html, name, value, label)


@admin.register(User, site=site)
class UserAdmin(ServiceAdmin):
    heading = "Users"
    permission = "users:read"
    filters = UserFilters
    order = Order("sort_name")
    list_display = (
        "person",
        "standing",
        "role_name",
        "department_name",
        "second_factor",
        "last_seen",
        "added",
    )
    change_list_template = "people/admin/list.html"

    @admin.display(description=_checkbox("action-toggle", "", "Select everyone on this page"))
    def action_checkbox(self, user: User) -> SafeString:
        return _checkbox(ACTION_CHECKBOX_NAME, user.pk, f"Select {user.name}")

    @admin.display(description="Name", ordering="sort_name")
    def person(self, user: User) -> str:
        return admin_ui.person(user)

    @admin.display(description="Role")
    def role_name(self, user: User) -> str:
        return admin_ui.role_label(user.role_id)

    @admin.display(description="Department")
    def department_name(self, user: User) -> str:
        return user.department or "–"

    @admin.display(description="Status")
    def standing(self, user: User) -> str:
        return admin_ui.status_badge(user.status)

    @admin.display(description="Second factor")
    def second_factor(self, user: User) -> str:
        if user.mfa_enabled:
            return admin_ui.badge("On", "info")
        return format_html(
            '<span class="muted">{}</span>', "–" if user.role_id == roles.API_SERVICE else "Off"
        )

    @admin.display(description="Last sign-in", ordering="last_login_order")
    def last_seen(self, user: User) -> str:
        return admin_ui.when(user.last_login_at, "–" if user.role_id == roles.API_SERVICE else "Never")

    @admin.display(description="Added", ordering="created_at")
    def added(self, user: User) -> str:
        return admin_ui.when(user.created_at)

    def get_actions(self, request: HttpRequest) -> dict[str, Any]:
        allowed = registry.actions_for(actor_of(request))
        return {name: (action.run, name, action.label) for name, action in allowed.items()}

    def response_action(self, request: HttpRequest, queryset: QuerySet[User], *_: Any, **__: Any) -> Any:
        action = registry.actions_for(actor_of(request)).get(request.POST.get("action", ""))
        if action is None:
            raise Invalid("Choose an action from the menu.")
        if request.POST.get("select_across") != "1":
            ids = {read_id("usr", each) for each in request.POST.getlist(ACTION_CHECKBOX_NAME)}
            queryset = queryset.filter(pk__in=filter(None, ids))
        if not queryset.exists():
            raise Invalid("Nobody in this list is selected, so nothing was changed.")
        return action.run(request, queryset) or redirect(return_url(request))

    def add_view(self, request: HttpRequest, *_: Any, **__: Any) -> HttpResponse:
        actor = actor_of(request)

        def create(values: dict[str, Any]) -> HttpResponse:
            invite = values.pop("invite")
            user = creation.create_user(actor=actor, values=values, invite=invite)
            if invite and (reason := invitations.why_no_link(user)):
                messages.warning(request, f"No invitation was sent. {reason}")
                invite = False
            outcome = " and invited" if invite else ""
            if invite and starting.is_held(user):
                outcome = ", and is invited on their start date"
            return done(request, f"{user.name} was added{outcome}.", user_url(user))

        return form_page(
            request,
            "Add a person",
            form=NewUserForm(actor, posted(request)),
            perform=create,
            button="Add",
            cancel=reverse("admin:users_user_changelist"),
            paired=True,
        )

    def change_view(self, request: HttpRequest, object_id: str, *_: Any, **__: Any) -> HttpResponse:
        user = _open(request, object_id)
        actor = actor_of(request)
        above = managers.chain(user)
        initial = initial_text(user, ["version", *BY_NAME, *custom.fields_of(actor.organization)])
        initial["manager_id"] = above[0].email if above else ""
        is_service = user.role_id == roles.API_SERVICE
        form = (ServiceProfileForm if is_service else ProfileForm)(actor, posted(request), initial=initial)

        def save(values: dict[str, Any]) -> HttpResponse:
            expected = None if values["version"] is None else [values["version"]]
            try:
                lifecycle.update_user(actor=actor, user_id=user.id, values=form.edits(), if_version=expected)
            except PreconditionFailed:
                raise Conflict(
                    "This person was changed after you opened the page, so nothing was saved. "
                    "Open their page again and repeat your edit."
                ) from None
            return done(request, "The profile was saved.", user_url(user))

        if response := submit(form, save, request):
            return response
        reports = managers.reports(user.organization_id, [user])
        offered = registry.actions_for(actor).items()
        return show(
            request,
            "people/admin/user.html",
            user.name,
            current_menu_url=reverse(
                "admin:service_accounts" if is_service else "admin:users_user_changelist"
            ),
            subject=user,
            managers=above,
            reports=reports.order_by("created_at")[:REPORTS_SHOWN],
            report_count=reports.count(),
            is_held=starting.is_held(user),
            form=form,
            editable=policy.may(actor, Action.EDIT_PROFILE, user) and not user.erased_at,
            actions={name: action for name, action in offered if action.offered(actor, user)},
            events=events.latest(actor, user.public_id),
            sections=render_sections(request, user),
        )

    def history_view(self, request: HttpRequest, object_id: str, *_: Any, **__: Any) -> HttpResponse:
        user = _open(request, object_id)
        return events.history_page(request, user.name, user.public_id, user_url(user))


def _open(request: HttpRequest, user_id: str) -> User:
    user = get_user(actor_of(request), user_id)
    current_organization.enter(request, user.organization)
    return user
