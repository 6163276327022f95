import io
import threading

import pytest
from django.contrib.auth.hashers import Argon2PasswordHasher
from django.core.management import call_command
from django.db import transaction

from tests.support.cast import PASSWORD
from tests.support.commands import run
from tests.support.racing import race
from users.models import User, UserCount
from users.models.user import DirectWrite
from users.people.services import lifecycle


def total(api, query=""):
    return api.get(f"/v1/users?{query}").json()["meta"]["pagination"]["total"]


def test_a_direct_write_is_refused_and_names_the_services(acme, dana):
    before = list(acme.users.values())
    dana.department = "Sales"
    for write in (
        dana.save,
        dana.delete,
        acme.users.filter(pk=dana.pk).delete,
        lambda: acme.users.create(organization_id=acme.id, email="new@acme.example"),
        lambda: acme.users.get_or_create(organization_id=acme.id, email="new@acme.example"),
        lambda: acme.users.bulk_create([User(organization_id=acme.id, email="new@acme.example")]),
        lambda: acme.users.bulk_update([dana], ["department"]),
    ):
        with pytest.raises(DirectWrite, match=r"users\.people\.services\.lifecycle\.update_user"):
            write()
    assert list(acme.users.values()) == before


def test_check_password_takes_an_outdated_hash(acme, dana):
    hasher = Argon2PasswordHasher()
    hasher.memory_cost = 64
    dana.password = hasher.encode(PASSWORD, hasher.salt())
    assert (dana.check_password(PASSWORD), dana.check_password("wrong")) == (True, False)


def test_rebuild_derived_repairs_search_and_totals(acme, globex, dana):
    api, _ = acme.api(), globex.agent
    acme.users.filter(pk=dana.pk).update(last_name="Mulder", department="Büro", role="agent")
    globex.users.update(status="inactive")
    queries = ["search=mulder", "department=büro", "role=agent", "department=forensics", ""]
    assert [total(api, query) for query in queries] == [0, 0, 0, 1, 2]

    assert (
        run("rebuild_derived", "--organization", "acme").out == "acme: users repaired: 1; counts: repaired.\n"
    )
    assert [total(api, query) for query in queries] == [1, 1, 1, 0, 2]
    counts = list(UserCount.objects.within(acme.id).order_by("id").values())
    assert run("rebuild_derived").out.splitlines() == [
        "acme: users repaired: 0; counts: right.",
        "globex: users repaired: 0; counts: repaired.",
    ]
    assert list(UserCount.objects.within(acme.id).order_by("id").values()) == counts


def test_rebuild_derived_names_an_unknown_organization(acme):
    result = run("rebuild_derived", "--organization", "nowhere")
    assert (result.status, "'nowhere'" in result.err) == (1, True)


def test_rebuild_derived_keeps_what_others_write_meanwhile(transactional_db, acme, dana):
    api, locked = acme.api(), threading.Event()
    acme.users.update(search_text="")
    UserCount.objects.within(acme.id).delete()

    def write():
        with transaction.atomic():
            lifecycle.update_user(actor=acme.operator, user_id=dana.id, values={"last_name": "Mulder"})
            locked.set()
            for number in range(10):
                acme.add(f"a{number}@acme.example")
        for number in range(10):
            acme.add(f"b{number}@acme.example")

    def rebuild():
        assert locked.wait(30)
        call_command("rebuild_derived", stdout=io.StringIO())

    race(write, rebuild, rebuild)
    assert (total(api), total(api, "search=acme"), total(api, "search=mulder")) == (22, 22, 1)
