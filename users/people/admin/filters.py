from dataclasses import replace

from django import forms
from django.db.models import QuerySet

from tenants.ids import read_id
from users import roles
from users.console.lists import Filters, search_field
from users.models import User
from users.models.user import LAST_LOGIN_ORDER
from users.people import listing, queries
from users.people.admin.fields import PersonField
from users.people.admin.forms import MAX_CHOICES, own_teams, team_choices
from users.templatetags.admin_ui import ROLE_LABELS

PEOPLE = "people"
_ANY = ("", "Any")


class UserFilters(Filters):
    q = search_field("Name or email")
    role = forms.ChoiceField(
        required=False, choices=[_ANY, *ROLE_LABELS.items(), (PEOPLE, "All but service accounts")]
    )
    status = forms.ChoiceField(required=False, choices=[_ANY, *User.Status.choices])
    department = forms.CharField(required=False, widget=forms.Select)
    team = forms.ChoiceField(required=False)
    manager = PersonField(label="Reports to", required=False, suggest="everyone")
    mfa = forms.ChoiceField(
        label="Second factor", required=False, choices=[_ANY, ("on", "On"), ("off", "Off")]
    )
    activity = forms.ChoiceField(
        required=False,
        choices=[
            _ANY,
            ("dormant", f"Dormant for {queries.DORMANT_DAYS} days"),
            ("invited", "Invitation pending"),
        ],
    )

    def prepare(self) -> None:
        """Fill the menus. A department or team named in the URL is added, even if it is beyond MAX_CHOICES."""
        names = {each.name for each in listing.departments(self.actor)[:MAX_CHOICES]}
        names = (names | {self.data.get("department", "")}) - {""}
        self.offer("department", [_ANY, *((name, name) for name in sorted(names, key=str.casefold))])
        asked = own_teams(self.actor).filter(pk__in=filter(None, [read_id("team", self.data.get("team"))]))
        choices = dict(team_choices(self.actor)) | {team.public_id: team.name for team in asked}
        self.offer("team", [_ANY, *choices.items()])

    def rows(self) -> QuerySet[User]:
        rows = listing.matching(self.actor, self._criteria())
        if self.cleaned_data["role"] == PEOPLE:
            rows = rows.exclude(role=roles.API_SERVICE)
        if self.cleaned_data["activity"] == "dormant":
            rows = queries.dormant(rows, queries.DORMANT_DAYS)
        if self.cleaned_data["activity"] == "invited":
            rows &= listing.pending_invitations(self.actor)
        return rows.alias(last_login_order=LAST_LOGIN_ORDER)

    def count(self) -> int:
        criteria = self._criteria()
        if self.cleaned_data["activity"]:
            return super().count()
        total = listing.count(self.actor, criteria)
        if self.cleaned_data["role"] == PEOPLE:
            total -= listing.count(self.actor, replace(criteria, role=roles.API_SERVICE))
        return total

    def _criteria(self) -> listing.Criteria:
        given = self.cleaned_data
        return listing.Criteria(
            role=given["role"] if given["role"] in roles.ROLES else None,
            status=given["status"] or None,
            department=given["department"] or None,
            mfa_enabled={"on": True, "off": False}.get(given["mfa"]),
            search=given["q"] or None,
            team=read_id("team", given["team"]),
            manager_id=given["manager"] and given["manager"].public_id,
        )
