"""A password matches whether its accents are composed or not."""

import pytest
from django.contrib.auth.hashers import Argon2PasswordHasher

from tests.support.admin import fresh
from tests.support.cast import data, error

COMPOSED = "caf\u00e9 cr\u00e8me horse"
DECOMPOSED = "cafe\u0301 cre\u0300me horse"
MIXED = "caf\u00e9 cre\u0300me horse"
FORMS = (COMPOSED, DECOMPOSED, MIXED)


class ReleasedHasher(Argon2PasswordHasher):
    memory_cost, time_cost, parallelism = 19 * 1024, 2, 1


@pytest.mark.parametrize("chosen", FORMS)
@pytest.mark.parametrize("is_old", [False, True])
def test_every_form_signs_in(acme, dana, chosen, is_old):
    acme.set_password(dana, chosen)
    if is_old:
        acme.users.filter(pk=dana.pk).update(password=ReleasedHasher().encode(chosen, "s" * 22))
    if is_old and chosen == MIXED:
        data(acme.login(dana, MIXED))
    for typed in FORMS:
        data(acme.login(dana, typed))
        assert fresh(dana).check_password(typed)
    error(acme.login(dana, "cafe creme horse"), 401, "invalid_credentials")


def test_a_new_password_is_judged_in_its_composed_form(acme, dana):
    api = acme.api(acme.set_password(dana, COMPOSED))
    for new, problem in ((MIXED, "Must differ"), ("e\u0301a\u0300o\u0302u\u0308", "too short")):
        refused = api.post("/v1/users/me/password", {"current_password": DECOMPOSED, "new_password": new})
        assert problem in error(refused, 400, "validation_error")["details"]["new_password"]


@pytest.mark.parametrize("typed", ["plain", *FORMS])
def test_the_hashing_work_does_not_show_whether_an_account_exists(acme, dana, monkeypatch, typed):
    gone = acme.add("gone@acme.example", COMPOSED, status="inactive")
    emails = (dana.email, gone.email, acme.viewer.email, "nobody@acme.example")
    acme.login(dana)
    hashed, verify = [], Argon2PasswordHasher.verify
    monkeypatch.setattr(
        Argon2PasswordHasher, "verify", lambda *given: hashed.append(given[1]) or verify(*given)
    )
    for email in emails:
        hashed.clear()
        error(acme.login(dana, typed, email=email), 401, "invalid_credentials")
        assert sorted(hashed) == sorted({typed} if typed == "plain" else {typed, COMPOSED, DECOMPOSED})
