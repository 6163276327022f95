"""A first sign-in must not hand an account to the wrong person."""

from tests.sso.outcomes import admitted, refused
from tests.support.cast import PASSWORD, data

NEW = "elsewhere@acme.example"


def test_an_unconfirmed_address_matches_no_first_sign_in(acme, provider, ann):
    provider.connect(acme, create_users=True, domains=["acme.example"])
    jane = acme.add("jane@acme.example", PASSWORD, role="org_admin")
    admitted(provider.sign_in(acme, jane.email, sub="hers"))
    api = acme.api(jane)
    data(api.patch("/v1/users/me", {"email": NEW}))
    assert admitted(provider.sign_in(acme, NEW, sub="hers")) == jane

    assert api.delete(f"/v1/users/{jane.public_id}/sso-identity").status_code == 204
    assert "not confirmed" in refused(provider.sign_in(acme, NEW), acme, "account_barred")
    data(acme.login(acme.users.get(pk=jane.pk)))
    assert admitted(provider.sign_in(acme, NEW)) == jane


def test_an_admin_is_mailed_about_a_new_link(acme, provider, ann, mailbox):
    for person in (ann, acme.org_admin, acme.org_admin):
        admitted(provider.sign_in(acme, person.email))
    mail = mailbox.one()
    assert mail.recipients == [acme.org_admin.email]
    assert provider.issuer in mail.text
