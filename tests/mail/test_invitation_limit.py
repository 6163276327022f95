from datetime import timedelta

from django.db.models import F

from tests.support.account import use_link
from tests.support.cast import Api, data, error
from users.models import AccountLink


def test_inviting_one_person_again_and_again_is_refused_for_a_while(acme, mailbox):
    api, path = acme.api(), f"/v1/users/{acme.add('new@acme.example').public_id}/invite"
    for _ in range(5):
        data(api.post(path), 202)
    refused = acme.api("api_service").post(path)
    error(refused, 429, "rate_limited")
    assert 3500 < int(refused["Retry-After"]) <= 3600
    assert use_link(mailbox.one().token).status_code == 204
    data(api.post(f"/v1/users/{acme.agent.public_id}/invite"), 202)

    acme.events(type="user.invited").update(created_at=F("created_at") - timedelta(hours=1))
    data(api.post(path), 202)


def test_so_is_sending_them_reset_links_but_strangers_use_up_none_of_those(acme, dana):
    api, path = acme.api(), f"/v1/users/{dana.public_id}/password-reset"
    assert (
        Api().post("/v1/auth/password-reset", {"organization": "acme", "email": dana.email}).status_code < 300
    )
    for _ in range(5):
        data(api.post(path), 202)
    refused = api.post(path)
    error(refused, 429, "rate_limited")
    assert 3500 < int(refused["Retry-After"]) <= 3600
    links = AccountLink.objects.within(acme.id)
    assert links.count() == 6
    data(api.post(f"/v1/users/{acme.agent.public_id}/password-reset"), 202)

    links.update(created_at=F("created_at") - timedelta(hours=1))
    data(api.post(path), 202)
