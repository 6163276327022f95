"""An organization's settings, and the super_admin's view of all organizations."""

from typing import Any

from django import forms
from django.contrib import admin
from django.db.models import QuerySet
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect
from django.template.loader import render_to_string
from django.urls import reverse
from django.utils.decorators import method_decorator
from django.utils.html import format_html
from django.views.decorators.http import require_POST

from tenants.db.paging import Order
from tenants.models import Organization
from tenants.organizations.queries import get_organization, organizations
from tenants.organizations.services import MANAGE, MAX_IDLE_MINUTES, configure_organization
from users.access.actions import Action
from users.console import current_organization, events
from users.console.fields import time_zone_choices
from users.console.lists import Filters, ServiceAdmin, search_field
from users.console.pages import done, form_page, posted, show, submit
from users.console.site import MenuEntry, site
from users.console.visitor import actor_of
from users.organizations import services
from users.people import custom
from users.people.fields import FIELDS
from users.people.listing import organization_size
from users.templatetags import admin_ui
from users.text import fold

LIST = "admin:tenants_organization_changelist"

site.menu.append(MenuEntry("Settings", "settings", "settings", "Organization", 20))
site.menu.append(
    MenuEntry("Organizations", "tenants_organization_changelist", "building", "Platform", permission=MANAGE)
)


class DefaultsForm(forms.Form):
    name = forms.CharField()
    default_locale = forms.CharField(
        initial="en-US", help_text="For new people. A language tag, such as en-US."
    )
    default_timezone = forms.ChoiceField(
        label="Default time zone", choices=time_zone_choices, initial="UTC", help_text="For new people."
    )


class SettingsForm(DefaultsForm):
    mfa_required = forms.ChoiceField(
        label="Who must use a second factor",
        choices=Organization.MfaPolicy.choices,
        widget=forms.RadioSelect,
        help_text="Anyone this covers who has none, you included, must set one up before doing anything else.",
    )
    idle_minutes = forms.IntegerField(
        label="Sign out idle browsers after",
        required=False,
        min_value=1,
        max_value=MAX_IDLE_MINUTES,
        help_text="Minutes without opening a page. Leave it empty to let a session last its 12 hours.",
    )
    hold_until_start = forms.BooleanField(
        label="Newcomers wait for their start date",
        required=False,
        help_text="Someone who has not signed in yet cannot do so before that day, and their invitation waits.",
    )
    locked_fields = forms.MultipleChoiceField(
        label="What people may not edit about themselves", required=False, widget=forms.CheckboxSelectMultiple
    )

    def offer_fields(self, organization: Organization) -> None:
        entries = [*FIELDS, *custom.fields_of(organization).values()]
        field: Any = self.fields["locked_fields"]
        field.choices = [
            (each.name, each.shown_label) for each in entries if each.right is Action.EDIT_PROFILE
        ]


class FoundingForm(DefaultsForm):
    slug = forms.CharField(
        label="Short name", help_text="People type it to sign in, such as acme-europe. It cannot be changed."
    )
    admin_email = forms.CharField(label="First admin's email", help_text="They are sent an invitation.")
    field_order = ["name", "slug", "admin_email"]


class OrganizationFilters(Filters):
    q = search_field("Name or short name")
    status = forms.ChoiceField(required=False, choices=[("", "Any"), *Organization.Status.choices])

    def rows(self) -> QuerySet[Organization]:
        text, status = fold(self.cleaned_data["q"]), self.cleaned_data["status"]
        found = organizations(self.actor)
        if text:
            # The two databases fold case differently, and organizations are few.
            named = found.values_list("pk", "name", "slug")
            found = found.filter(pk__in=[pk for pk, name, slug in named if text in fold(f"{name} {slug}")])
        return found.filter(status=status) if status else found


@admin.register(Organization, site=site)
class OrganizationAdmin(ServiceAdmin):
    heading = "Organizations"
    permission = MANAGE
    filters = OrganizationFilters
    order = Order("slug")
    routes = (*ServiceAdmin.routes, "enter", "suspend", "reactivate")
    list_display = ("organization", "standing", "user_count", "added", "entrance")
    change_list_template = "organizations/admin/list.html"

    @admin.display(description="Name", ordering="slug")
    def organization(self, row: Organization) -> str:
        return format_html('<a href="{}">{}</a><small>{}</small>', _url(row), row.name, row.slug)

    @admin.display(description="Status")
    def standing(self, row: Organization) -> str:
        return admin_ui.status_badge(row.status)

    @admin.display(description="Users")
    def user_count(self, row: Organization) -> str:
        return admin_ui.number(organization_size(row.id))

    @admin.display(description="Added", ordering="created_at")
    def added(self, row: Organization) -> str:
        return admin_ui.when(row.created_at)

    @admin.display(description="")
    def entrance(self, row: Organization) -> str:
        return render_to_string("organizations/admin/enter.html", {"organization": row})

    def add_view(self, request: HttpRequest, *_: Any, **__: Any) -> HttpResponse:
        actor = actor_of(request)
        actor.require(MANAGE)

        def create(values: dict[str, Any]) -> HttpResponse:
            email = values.pop("admin_email")
            first = services.found_organization(actor=actor, values=values, admin_email=email, invite=True)
            return done(
                request, f"{first.organization.name} was added, with {first.email} as its admin.", LIST
            )

        form = FoundingForm(posted(request))
        return form_page(
            request, "Add an organization", form=form, perform=create, button="Add", cancel=reverse(LIST)
        )

    def change_view(self, request: HttpRequest, object_id: str, *_: Any, **__: Any) -> HttpResponse:
        organization = get_organization(actor_of(request), object_id)
        return _settings_page(request, organization, organization.name)

    def history_view(self, request: HttpRequest, object_id: str, *_: Any, **__: Any) -> HttpResponse:
        organization = get_organization(actor_of(request), object_id)
        current_organization.enter(request, organization)
        return events.history_page(request, organization.name, organization.id, reverse("admin:settings"))

    @method_decorator(require_POST)
    def enter_view(self, request: HttpRequest, object_id: str) -> HttpResponse:
        current_organization.enter(request, _managed(request, object_id))
        return redirect("admin:index")

    def suspend_view(self, request: HttpRequest, object_id: str) -> HttpResponse:
        organization = _managed(request, object_id)

        def suspend(values: dict[str, Any]) -> HttpResponse:
            services.suspend_organization(actor=actor_of(request), organization_id=organization.id)
            return done(request, f"{organization.name} was suspended.", _url(organization))

        return form_page(
            request,
            f"Suspend {organization.name}",
            text="Nobody in it can sign in. Its sessions, API keys and mailed links end now and stay ended.",
            perform=suspend,
            button="Suspend the organization",
            cancel=_url(organization),
            danger=True,
        )

    @method_decorator(require_POST)
    def reactivate_view(self, request: HttpRequest, object_id: str) -> HttpResponse:
        organization = _managed(request, object_id)
        services.reactivate_organization(actor=actor_of(request), organization_id=organization.id)
        return done(request, f"{organization.name} was reactivated.", _url(organization))


@site.page("settings/", "settings")
def settings(request: HttpRequest) -> HttpResponse:
    return _settings_page(request, actor_of(request).organization, "Settings")


def _settings_page(request: HttpRequest, organization: Organization, title: str) -> HttpResponse:
    form = SettingsForm(posted(request), initial=vars(organization))
    form.offer_fields(organization)

    def save(values: dict[str, Any]) -> HttpResponse:
        configure_organization(actor=actor_of(request), organization_id=organization.id, values=values)
        return done(request, "The settings were saved.", request.path)

    return submit(form, save) or show(
        request, "organizations/admin/settings.html", title, organization=organization, form=form
    )


def _managed(request: HttpRequest, organization_id: str) -> Organization:
    organization = get_organization(actor_of(request), organization_id)
    actor_of(request).require(MANAGE)
    return organization


def _url(organization: Organization) -> str:
    return reverse("admin:tenants_organization_change", args=[organization.pk])
