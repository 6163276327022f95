from datetime import timedelta
from pathlib import Path

import pytest
from django.conf import settings
from django.utils import timezone

from tenants.models import OutboxItem
from tests.support.account import MARKUP, ask_for_reset, configure, enroll, use_link
from tests.support.cast import PASSWORD, data
from tests.support.commands import start
from users.models import AccountLink
from users.models.sso import SsoConnection


def outbox(company):
    return OutboxItem.objects.within(company.id)


def invite_new(company, email, **headers):
    data(company.api().post("/v1/users", {"email": email, "invite": True}, **headers), 201)


def test_a_mail_server_that_is_down_loses_nothing_and_fails_no_request(acme, dana, mailbox):
    mailbox.stop()
    invite_new(acme, "new@acme.example")
    data(ask_for_reset(dana.email), 202)
    assert mailbox.collect() == []
    assert all("ConnectionRefused" in item.last_error for item in outbox(acme))

    long_ago = timezone.now() - timedelta(days=10)
    outbox(acme).update(due_at=long_ago, created_at=long_ago)
    AccountLink.objects.within(acme.id).update(expires_at=long_ago)
    mailbox.start()

    assert [use_link(mail.token).status_code for mail in mailbox.collect()] == [204, 204]


@pytest.mark.parametrize(
    ("answer", "age", "kept"),
    [
        ("550 5.1.1 No such user", 0, False),
        ("554 5.7.1 Relay access denied", 0, True),
        ("554 5.7.1 Relay access denied", 4, False),
        ("450 4.2.0 Try again later", 4, True),
    ],
)
def test_a_refused_address_is_given_up_only_when_there_is_no_hope(acme, mailbox, answer, age, kept):
    mailbox.refusals["odd@acme.example"] = answer
    invite_new(acme, "odd@acme.example")
    invite_new(acme, "fine@acme.example")
    outbox(acme).update(created_at=timezone.now() - timedelta(days=age))
    assert mailbox.one().recipients == ["fine@acme.example"]
    assert outbox(acme).exists() == kept
    assert acme.events(type="user.mail_refused").exists() != kept


def test_links_come_from_the_base_url(acme, mailbox, settings):
    settings.ITSM_BASE_URL = "https://people.example"
    invite_new(acme, "new@acme.example", Host="127.0.0.1:9")
    mail = mailbox.one()
    assert mail.link.startswith("https://people.example/account/invitation/?token=")
    assert f'href="{mail.link}"' in mail.html


@pytest.mark.parametrize(
    ("address", "recipient"),
    [
        ("o'neil@bücher.example", "o'neil@xn--bcher-kva.example"),
        ("jo@straße.example", "jo@xn--strae-oqa.example"),
        ("jo@xn--strae-oqa.example", "jo@xn--strae-oqa.example"),
        ("jo@☃.example", "jo@xn--n3h.example"),
    ],
)
def test_an_international_domain_is_reached(acme, mailbox, address, recipient):
    invite_new(acme, address)
    assert mailbox.one().recipients == [recipient]


def test_the_old_address_hears_of_a_change_unless_it_is_a_placeholder(acme, mailbox):
    for old, new in (("old@acme.example", "new@acme.example"), ("x@scim.invalid", "x@acme.example")):
        data(acme.api().patch(f"/v1/users/{acme.add(old).public_id}", {"email": new}))
    mail = mailbox.one()
    assert mail.recipients == ["old@acme.example"]
    assert "new@acme.example" in mail.text


def send_every_mail(company, mailbox, provider):
    configure(company, name=MARKUP)
    person = company.add("dana@acme.example", display_name=MARKUP, timezone="Asia/Tokyo")
    admin, path = company.api(), f"/v1/users/{person.public_id}"

    def link_to_provider():
        provider.connect(company)
        provider.sign_in(company, "other@acme.example")

    def admin_leaves():
        leaver = company.add("leaver@acme.example", role="org_admin")
        company.api(leaver).post("/v1/webhooks", {"url": "https://hooks.acme.example/", "events": ["team.*"]})
        admin.delete(f"/v1/users/{leaver.public_id}")

    def require_sso():
        SsoConnection.objects.within(company.id).update(required=True)

    mails = []
    for step in (
        lambda: admin.post(f"{path}/invite"),
        lambda: company.set_password(company.set_password(person)),
        lambda: admin.post(f"{path}/invite"),
        lambda: ask_for_reset(person.email),
        lambda: company.login(person, PASSWORD, otp=enroll(company.api(person)).recovery_codes[0]),
        lambda: admin.delete(f"{path}/mfa"),
        lambda: admin.patch(path, {"email": "other@acme.example"}),
        lambda: (admin.put(f"{path}/role", {"role": "admin"}), link_to_provider()),
        admin_leaves,
        lambda: (admin.put(f"{path}/role", {"role": "user"}), require_sso(), admin.post(f"{path}/invite")),
    ):
        step()
        mails += [mail for mail in mailbox.collect() if mail.recipients != [company.org_admin.email]]
    return mails


def test_names_stay_text_in_every_mail(acme, mailbox, provider):
    mails = send_every_mail(acme, mailbox, provider)
    templates = list(Path(settings.TEMPLATES[0]["DIRS"][0], "mail").glob("*.txt"))
    assert len({mail.text for mail in mails}) == len(templates)
    for mail in mails:
        assert MARKUP in mail.subject
        assert f"Hello {MARKUP}," in mail.text
        assert "&lt;" not in mail.text
        assert "<script" not in mail.html
        assert "Hello &lt;script&gt;alert(1)&lt;/script&gt; &amp; Co," in mail.html


@pytest.mark.django_db(transaction=True)
def test_without_a_mail_server_the_link_can_be_read_in_a_file(acme, tmp_path):
    data(
        acme.api().post("/v1/users", {"email": "new@acme.example", "first_name": "Yaël", "invite": True}), 201
    )
    variables = {"ITSM_DATA_DIR": str(tmp_path), "DJANGO_SETTINGS_MODULE": "itsm.settings"}
    assert start("run_worker", "--once", env=variables).wait(60) == 0
    [file] = (tmp_path / "mail").iterdir()
    lines = file.read_text().splitlines()
    assert "Hello Yaël," in lines
    link = next(line for line in lines if line.startswith("http://"))
    assert use_link(link.partition("?token=")[2]).status_code == 204
