"""The stored counts equal COUNT(*) after random work through every entry point."""

import random
from itertools import product
from urllib.parse import urlencode

import pyotp
import pytest

from tests.batches.running import import_file, undo
from tests.people.entry_points import ENTRY_POINTS
from tests.support.cast import PASSWORD, data
from tests.support.commands import run
from users import roles

DEPARTMENTS = ["", "Sales", "SALES", "Büro"]
GIVEN_ROLES = ["user", "agent", "manager"]


def random_work(chance, acme):
    api, entry_points = acme.api(), [entry_point(acme) for entry_point in ENTRY_POINTS.values()]

    def address():
        return f"p{chance.randrange(25)}@acme.example"

    def a_file():
        rows = {
            address(): [chance.choice(each) for each in (DEPARTMENTS, GIVEN_ROLES, roles.STATUSES)]
            for _ in range(4)
        }
        return "Email,Department,Role,Status\n" + "".join(
            f"{key},{','.join(row)}\n" for key, row in rows.items()
        )

    def enroll(user):
        if user.is_active and not user.mfa_enabled:
            acme.set_password(user)
            own = acme.api(user)
            secret = data(own.post("/v1/users/me/mfa", {"password": PASSWORD}))["secret"]
            data(own.post("/v1/users/me/mfa/confirm", {"otp": pyotp.TOTP(secret).now()}))

    changes = [
        lambda user: chance.choice(entry_points).create(address()),
        lambda user: chance.choice(entry_points).change_role(user, chance.choice(GIVEN_ROLES)),
        lambda user: chance.choice(entry_points).deactivate(user),
        lambda user: api.patch(f"/v1/users/{user.public_id}", {"department": chance.choice(DEPARTMENTS)}),
        lambda user: api.post(f"/v1/users/{user.public_id}/{chance.choice(['suspend', 'reactivate'])}"),
        lambda user: import_file(a_file(), "--apply", "--skip-errors"),
        lambda user: undo(import_file(a_file(), "--apply", "--skip-errors"), "--apply"),
        lambda user: run("erase_user", user.email, "--organization", "acme", "--apply"),
        lambda user: api.delete(f"/v1/users/{user.public_id}/mfa"),
        enroll,
    ]
    for number, entry_point in enumerate(entry_points):
        entry_point.create(f"p{number}@acme.example")
    for _ in range(60):
        people = acme.users.exclude(pk__in=[acme.org_admin.pk, acme.api_service.pk]).order_by(
            "created_at", "id"
        )
        chance.choice(changes)(chance.choice(list(people)))


@pytest.mark.parametrize("seed", range(3))
def test_totals_stay_exact(acme, globex, seed):
    globex.add("p1@acme.example", department="Sales")
    random_work(random.Random(seed), acme)
    assert set(acme.events().values_list("source", flat=True)) >= {
        entry_point.source for entry_point in ENTRY_POINTS.values()
    }

    api, everyone = acme.api(), list(acme.users)
    for role, status, department, mfa in product(
        ["", *GIVEN_ROLES], ["", *roles.STATUSES], ["", "sales", "büro"], ["", "true"]
    ):
        counted = sum(
            role in ("", user.role_id)
            and status in ("", user.status)
            and department in ("", user.department.lower())
            and (user.mfa_enabled or not mfa)
            for user in everyone
        )
        query = urlencode({"role": role, "status": status, "department": department, "mfa_enabled": mfa})
        assert api.get(f"/v1/users?{query}").json()["meta"]["pagination"]["total"] == counted, query
