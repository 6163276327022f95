from typing import Any

from django import forms
from django.contrib import admin, messages
from django.db.models import Count, OuterRef, Prefetch, QuerySet, Subquery
from django.http import HttpRequest, HttpResponse
from django.urls import reverse
from django.utils.html import format_html
from django.utils.text import Truncator
from django.views.decorators.http import require_POST

from tenants.db.paging import Order
from users.access.actions import Action
from users.console import current_organization, events
from users.console.fields import ActorForm, LinesField
from users.console.lists import Filters, ServiceAdmin, search_field
from users.console.pages import done, form_page, paged, posted, show, submit
from users.console.site import MenuEntry, site
from users.console.visitor import actor_of
from users.models import Membership, Team, User
from users.people.admin.fields import PersonField
from users.people.admin.forms import team_choices
from users.people.admin.registry import user_action, user_section
from users.people.admin.selection import Users, ask, named, offered_if, selected
from users.teams import queries, services
from users.templatetags import admin_ui
from users.text import caseless

site.menu.append(MenuEntry("Teams", "users_team_changelist", "team", order=20))


class TeamForm(forms.Form):
    name = forms.CharField()
    description = LinesField(required=False)


class MemberForm(ActorForm):
    user = PersonField(label="Person")
    is_lead = forms.BooleanField(
        label="Leads this team",
        required=False,
        help_text="A manager who leads a team can change its members and edit their profiles.",
    )


class TeamFilters(Filters):
    q = search_field("Team name")

    def rows(self) -> QuerySet[Team]:
        memberships = Membership.objects.within(self.actor.organization_id)
        sizes = (
            memberships.filter(team=OuterRef("pk")).values("team").annotate(size=Count("*")).values("size")
        )
        leads = memberships.filter(is_lead=True).select_related("user").order_by("user__sort_name")
        found = queries.teams(self.actor).filter(name_key__contains=caseless(self.cleaned_data["q"]))
        return found.annotate(size=Subquery(sizes)).prefetch_related(Prefetch("memberships", leads, "leads"))


@admin.register(Team, site=site)
class TeamAdmin(ServiceAdmin):
    heading = "Teams"
    permission = "teams:read"
    filters = TeamFilters
    order = Order("name_key")
    routes = (*ServiceAdmin.routes, "delete")
    list_display = ("team", "led_by", "member_count", "added")
    change_list_template = "teams/admin/list.html"

    @admin.display(description="Name", ordering="name_key")
    def team(self, team: Team) -> str:
        about = Truncator(team.description).chars(100)
        return format_html('<a href="{}">{}</a><small>{}</small>', _url(team), team.name, about)

    @admin.display(description="Led by")
    def led_by(self, team: Any) -> str:
        return Truncator(", ".join(lead.user.name for lead in team.leads)).chars(80) or "–"

    @admin.display(description="Members")
    def member_count(self, team: Any) -> str:
        return admin_ui.number(team.size or 0)

    @admin.display(description="Added", ordering="created_at")
    def added(self, team: Team) -> str:
        return admin_ui.when(team.created_at)

    def add_view(self, request: HttpRequest, *_: Any, **__: Any) -> HttpResponse:
        def create(values: dict[str, Any]) -> HttpResponse:
            team = services.create_team(actor=actor_of(request), values=values)
            return done(request, f"{team.name} was added. Now add its members.", _url(team))

        form, cancel = TeamForm(posted(request)), reverse("admin:users_team_changelist")
        return form_page(request, "Add a team", form=form, perform=create, button="Add", cancel=cancel)

    def change_view(self, request: HttpRequest, object_id: str, *_: Any, **__: Any) -> HttpResponse:
        team = _open(request, object_id)
        form = TeamForm(posted(request), initial=vars(team))

        def save(values: dict[str, Any]) -> HttpResponse:
            services.update_team(actor=actor_of(request), team_id=team.id, values=values)
            return done(request, "The team was saved.", _url(team))

        return submit(form, save) or _team_page(request, team, form=form)

    def delete_view(self, request: HttpRequest, object_id: str, *_: Any, **__: Any) -> HttpResponse:
        team = _open(request, object_id)

        def delete(values: dict[str, Any]) -> HttpResponse:
            services.delete_team(actor=actor_of(request), team_id=team.id)
            return done(request, f"{team.name} was deleted.", "admin:users_team_changelist")

        return form_page(
            request,
            f"Delete {team.name}",
            text="Its members keep their accounts. The team cannot be brought back.",
            perform=delete,
            button="Delete the team",
            cancel=_url(team),
            danger=True,
        )

    def history_view(self, request: HttpRequest, object_id: str, *_: Any, **__: Any) -> HttpResponse:
        team = _open(request, object_id)
        return events.history_page(request, team.name, team.public_id, _url(team))


@site.page("users/team/<str:team_id>/members/", "users_team_add_member")
def add_member(request: HttpRequest, team_id: str) -> HttpResponse:
    team = _open(request, team_id)
    form = MemberForm(actor_of(request), posted(request))

    def add(values: dict[str, Any]) -> HttpResponse:
        user, is_lead = values["user"], values["is_lead"] or None
        services.add_members(actor=form.actor, team_id=team.id, user_ids=[user.id], is_lead=is_lead)
        return done(request, f"{user.name} is in the team.", _url(team))

    return submit(form, add) or _team_page(request, team, member_form=form)


@site.page("users/team/<str:team_id>/members/<str:user_id>/", "users_team_member")
@require_POST
def change_member(request: HttpRequest, team_id: str, user_id: str) -> HttpResponse:
    team = _open(request, team_id)
    actor, user = actor_of(request), queries.get_member(team, user_id).user
    if "remove" in request.POST:
        services.remove_members(actor=actor, team_id=team.id, user_ids=[user.id])
        return done(request, f"{user.name} was removed from the team.", _url(team))
    is_lead = "lead" in request.POST
    services.add_members(actor=actor, team_id=team.id, user_ids=[user.id], is_lead=is_lead)
    return done(request, f"{user.name} {'now leads' if is_lead else 'no longer leads'} the team.", _url(team))


def _team_page(request: HttpRequest, team: Team, **bound_forms: forms.Form) -> HttpResponse:
    members = queries.members(team).order_by("-is_lead", "user__sort_name", "pk")
    context = {
        "form": TeamForm(initial=vars(team)),
        "member_form": MemberForm(actor_of(request)),
        **bound_forms,
    }
    return show(
        request, "teams/admin/team.html", team.name, team=team, page=paged(request, members), **context
    )


def _open(request: HttpRequest, team_id: str) -> Team:
    team = queries.get_team(actor_of(request), team_id)
    current_organization.enter(request, team.organization)
    return team


def _url(team: Team) -> str:
    return reverse("admin:users_team_change", args=[team.pk])


@user_action("Add to a team", offered=offered_if(Action.READ, lambda user: user.is_active), order=12)
def add_to_team(request: HttpRequest, users: Users) -> HttpResponse:
    def perform(values: dict[str, Any]) -> None:
        selection = selected(users)
        ids = [user.id for user in selection]
        team = services.add_members(actor=actor_of(request), team_id=values["team"], user_ids=ids)
        messages.success(request, f"Added {named(selection)} to {team.name}.")

    return ask(request, users, "Add to a team", perform, form_class=TeamChoiceForm)


class TeamChoiceForm(ActorForm):
    team = forms.ChoiceField()

    def prepare(self) -> None:
        self.offer("team", [("", "Choose a team"), *team_choices(self.actor)])


@user_section("teams/admin/card.html", order=30)
def teams_card(request: HttpRequest, user: User) -> dict[str, Any]:
    return {"memberships": user.memberships.select_related("team").order_by("team__name_key")}
