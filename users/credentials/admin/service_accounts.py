"""Service accounts and their API keys. An account's own page is its user page."""

from typing import Any

from django import forms
from django.db.models import Count, F, Max
from django.http import HttpRequest, HttpResponse
from django.urls import reverse

from tenants.db.scoping import one
from tenants.ids import parse_id
from users import roles
from users.access import policy
from users.access.actions import Action
from users.console.events import with_makers
from users.console.fields import MomentField
from users.console.pages import done, form_page, paged, posted, show, show_secret
from users.console.site import MenuEntry, site
from users.console.visitor import actor_of
from users.credentials import queries
from users.credentials.services import api_keys
from users.models import ApiKey, User
from users.people.admin.registry import user_section, user_url
from users.people.queries import get_user, users
from users.people.services import creation

site.menu.append(MenuEntry("Service accounts", "service_accounts", "key", order=30))


class AccountForm(forms.Form):
    display_name = forms.CharField(
        label="Name", help_text="The program that will use it, such as Payroll export."
    )
    email = forms.CharField(help_text="It identifies the account, so no other user may have it.")
    bio = forms.CharField(
        label="Purpose", required=False, help_text="What it is for, and who looks after it."
    )


class KeyForm(forms.Form):
    name = forms.CharField(help_text="Where the key will be kept, such as Production server.")
    scopes = forms.MultipleChoiceField(
        widget=forms.CheckboxSelectMultiple,
        initial=list(api_keys.DEFAULT_SCOPES),
        choices=[
            ("read", "Read. Look up users and teams."),
            ("write", "Write. Create, edit and deactivate agents, viewers and users."),
            ("scim", "SCIM. Act as the company's identity provider."),
        ],
    )
    expires_at = MomentField(
        label="Expires", required=False, help_text="Leave it empty for a key that lasts."
    )


@site.page("service-accounts/", "service_accounts")
def service_accounts(request: HttpRequest) -> HttpResponse:
    actor = actor_of(request)
    page = paged(request, users(actor).filter(role=roles.API_SERVICE).order_by("sort_name", "pk"))
    keys = ApiKey.objects.within(actor.organization_id).filter(user__in=list(page)).values("user")
    usage = keys.annotate(working=Count("pk", filter=ApiKey.live()), last_used=Max("last_used_at"))
    by_account = {row["user"]: row for row in usage}
    return show(
        request,
        "credentials/admin/service_accounts.html",
        "Service accounts",
        subtitle="Programs call the API with a service account's key. They cannot sign in.",
        page=page,
        accounts=[(account, by_account.get(account.id)) for account in page],
    )


@site.page("service-accounts/add/", "service_account_add")
def add_account(request: HttpRequest) -> HttpResponse:
    def create(values: dict[str, Any]) -> HttpResponse:
        account = creation.create_user(actor=actor_of(request), values={**values, "role": roles.API_SERVICE})
        return done(request, f"{account.name} was added. Now give it a key.", "admin:api_key_add", account.pk)

    form, cancel = AccountForm(posted(request)), reverse("admin:service_accounts")
    return form_page(request, "Add a service account", form=form, perform=create, button="Add", cancel=cancel)


@site.page("service-accounts/<str:user_id>/keys/add/", "api_key_add")
def add_key(request: HttpRequest, user_id: str) -> HttpResponse:
    actor = actor_of(request)
    account = get_user(actor, user_id, Action.MANAGE_ACCESS)

    def create(values: dict[str, Any]) -> HttpResponse:
        key, secret = api_keys.create_api_key(actor=actor, user_id=account.id, **values)
        text = "The program sends it in the header Authorization: Bearer."
        return show_secret(request, f"API key {key.name}", secret, back=user_url(account), text=text)

    return form_page(
        request,
        f"Create a key for {account.name}",
        form=KeyForm(posted(request)),
        perform=create,
        button="Create the key",
        cancel=user_url(account),
    )


@site.page("service-accounts/<str:user_id>/keys/<str:key_id>/revoke/", "api_key_revoke")
def revoke_key(request: HttpRequest, user_id: str, key_id: str) -> HttpResponse:
    actor = actor_of(request)
    key = one(queries.api_keys(actor, user_id).filter(pk=parse_id("key", key_id)))

    def revoke(values: dict[str, Any]) -> HttpResponse:
        api_keys.revoke_api_key(actor=actor, user_id=user_id, key_id=key.id)
        return done(request, f"The key {key.name} was revoked.", user_url(key.user))

    return form_page(
        request,
        f"Revoke {key.name}",
        text=f"Whatever calls the API as {key.user.name} with this key is refused from now on.",
        perform=revoke,
        button="Revoke the key",
        cancel=user_url(key.user),
        danger=True,
    )


@user_section("credentials/admin/keys.html", order=5)
def keys_card(request: HttpRequest, user: User) -> dict[str, Any] | None:
    actor = actor_of(request)
    if user.role_id != roles.API_SERVICE or not policy.may(actor, Action.MANAGE_ACCESS, user):
        return None
    keys = queries.api_keys(actor, user.id).order_by(F("is_live").desc(), "-created_at")
    return {"keys": with_makers(actor, keys)}
