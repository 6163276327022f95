from functools import partial

import pytest
from django.db import transaction

from tests.support.cast import PASSWORD, Api, Company, data
from tests.support.commands import run
from tests.support.racing import race
from users.people.services.lifecycle import update_user

pytestmark = pytest.mark.django_db(transaction=True)
ROUNDS = range(4)


def statuses(*calls):
    return sorted(response.status_code for response in race(*calls))


def test_ten_creates_of_one_address(acme):
    api, address = acme.api(), "samepeople@acme.example"
    spellings = [address[:n].upper() + address[n:] for n in range(10)]
    assert (
        statuses(*(partial(api.post, "/v1/users", {"email": each}) for each in spellings))
        == [201] + [409] * 9
    )
    assert api.get("/v1/users").json()["meta"]["pagination"]["total"] == 2
    assert run("verify_audit", "--organization", "acme").status == 0


def test_twin_requests_with_one_idempotency_key_get_one_reply(acme):
    create = partial(acme.api().post, "/v1/users", {"email": "new@acme.example"}, Idempotency_Key="k")
    assert len({data(response, 201)["id"] for response in race(*[create] * 5)}) == 1


def test_two_admins_demoting_each_other_leave_one(directory):
    for n in ROUNDS:
        company = Company(f"c{n}")
        pair = [company.add(f"{name}@acme.example", role="admin") for name in "ab"]
        calls = [
            partial(company.api(one).put, f"/v1/users/{other.public_id}/role", {"role": "agent"})
            for one, other in (pair, pair[::-1])
        ]
        assert statuses(*calls) in ([200, 403], [200, 409])
        assert company.users.filter(role="org_admin").count() == 1


def test_two_super_admins_suspending_each_others_organization_leave_one(acme, globex):
    calls = [
        partial(one.api("super_admin").post, f"/v1/organizations/{other.slug}/suspend")
        for one, other in ((acme, globex), (globex, acme))
    ]
    assert statuses(*calls) in ([200, 401], [200, 409])


def test_racing_refreshes_have_one_winner(acme):
    tokens = data(acme.login(acme.add("ann@acme.example", PASSWORD)))
    for _ in ROUNDS:
        responses = race(
            *[partial(Api().post, "/v1/auth/refresh", {"refresh_token": tokens["refresh_token"]})] * 6
        )
        [tokens] = [data(response) for response in responses if response.status_code != 401]


def test_a_patch_racing_a_delete_leaves_the_user_inactive(acme):
    api = acme.api()
    for n in ROUNDS:
        path = f"/v1/users/{acme.add(f'p{n}@acme.example').public_id}"
        assert statuses(partial(api.patch, path, {"department": "HR"}), partial(api.delete, path)) == [
            200,
            204,
        ]
        assert {"status": "inactive", "department": "HR"}.items() <= data(api.get(path)).items()
    assert api.get("/v1/users?department=hr&status=inactive").json()["meta"]["pagination"]["total"] == len(
        ROUNDS
    )


def test_parallel_guesses_get_only_five_answers(acme):
    guess = partial(acme.login, acme.add("ann@acme.example", PASSWORD), "wrong")
    assert statuses(*[guess] * 9) == [401] * 5 + [429] * 4


@pytest.mark.postgresql
def test_an_open_transaction_holds_up_neither_sign_in_nor_other_writes(acme):
    api, ann, leaver = acme.api(), acme.add("ann@acme.example", PASSWORD), acme.user
    with transaction.atomic():
        update_user(actor=acme.operator, user_id=ann.id, values={"department": "HR"})
        assert statuses(partial(acme.login, ann), partial(api.delete, f"/v1/users/{leaver.public_id}")) == [
            200,
            204,
        ]
        assert acme.events(position=None).count() == 2
        assert api.get("/v1/audit-events").json()["meta"]["pagination"]["total"] == acme.events().count()
    assert run("run_worker", "--once").status == 0
    assert not acme.events(position=None).exists()
    assert data(api.get(f"/v1/users/{ann.public_id}"))["last_login_at"]
    assert run("verify_audit", "--organization", "acme").status == 0
