from typing import Any

from django import forms
from django.http import HttpRequest, HttpResponse
from django.urls import reverse
from django.views.decorators.http import require_POST

from tenants.errors import NotFound
from tenants.organizations.services import configure_organization
from users.console.pages import done, form_page, posted, show, show_secret
from users.console.site import MenuEntry, site
from users.console.visitor import actor_of
from users.credentials.services.api_keys import revoke_api_key
from users.feeds.scim.queries import base_url, recent_refusals, scim_keys
from users.feeds.scim.services import setup
from users.feeds.scim.services.setup import create_scim_key
from users.models import User
from users.people.admin.registry import user_section

site.menu.append(MenuEntry("Provisioning", "scim", icon="sync", group="Integrations", order=10))


class KeyForm(forms.Form):
    name = forms.CharField(
        max_length=100, initial="Identity provider", help_text="Who will use it, such as Entra ID or Okta."
    )


@site.page("scim/", "scim")
def overview(request: HttpRequest) -> HttpResponse:
    actor = actor_of(request)
    keys = scim_keys(actor)
    return show(
        request,
        "feeds/scim/admin/overview.html",
        "Provisioning",
        subtitle="Let your identity provider add, change and deactivate people and teams over SCIM.",
        base_url=base_url(),
        keys=[key for key in keys if key.is_live],
        last_sync=max((key.last_used_at for key in keys if key.last_used_at), default=None),
        refusals=recent_refusals(actor),
    )


@site.page("scim/keys/add/", "scim_key_add")
def add_key(request: HttpRequest) -> HttpResponse:
    back = reverse("admin:scim")

    def perform(values: dict[str, Any]) -> HttpResponse:
        _, secret = create_scim_key(actor=actor_of(request), name=values["name"])
        text = "Paste it into your identity provider as the secret or bearer token."
        return show_secret(
            request, "SCIM key", secret, back=back, text=text, also={"SCIM address": base_url()}
        )

    text = "Whoever holds this key can add, change and deactivate people. Keys you made before keep working."
    form = KeyForm(posted(request))
    return form_page(
        request, "Make a SCIM key", form=form, perform=perform, button="Make key", cancel=back, text=text
    )


@site.page("scim/keys/<str:key_id>/revoke/", "scim_key_revoke")
def revoke_key(request: HttpRequest, key_id: str) -> HttpResponse:
    actor = actor_of(request)
    key = next((each for each in scim_keys(actor) if each.public_id == key_id), None)
    if key is None:
        raise NotFound

    def perform(_: dict[str, Any]) -> HttpResponse:
        revoke_api_key(actor=actor, user_id=key.user_id, key_id=key.id)
        return done(request, f"{key.name} was revoked.", "admin:scim")

    return form_page(
        request,
        f"Revoke {key.name}?",
        perform=perform,
        button="Revoke",
        cancel=reverse("admin:scim"),
        danger=True,
        text="A provider that uses this key stops syncing at once, so people it disables will keep their access here.",
    )


@site.page("scim/admins/", "scim_admins")
@require_POST
def allow_admins(request: HttpRequest) -> HttpResponse:
    actor, allowed = actor_of(request), request.POST.get("allowed") == "yes"
    configure_organization(
        actor=actor, organization_id=actor.organization_id, values={"scim_may_grant_admin": allowed}
    )
    return done(
        request, f"Your provider may {'now' if allowed else 'no longer'} make people admins.", "admin:scim"
    )


@site.page("scim/links/forget/", "scim_forget_links")
def forget_links(request: HttpRequest) -> HttpResponse:
    def perform(_: dict[str, Any]) -> HttpResponse:
        setup.forget_links(actor=actor_of(request))
        return done(request, "The old provider's ids are forgotten. Connect the new one now.", "admin:scim")

    text = (
        "Stop the old provider first. Its ids and user names are forgotten, so that the new one can match people by "
        "address. Everyone keeps their account, role, password and teams."
    )
    back = reverse("admin:scim")
    return form_page(
        request, "Change provider", perform=perform, button="Forget the ids", cancel=back, text=text
    )


@user_section("feeds/scim/admin/user_card.html", order=40)
def provisioning_card(request: HttpRequest, user: User) -> dict[str, Any] | None:
    return {"link": user.scim} if hasattr(user, "scim") else None
