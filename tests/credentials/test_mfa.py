from concurrent.futures import ThreadPoolExecutor
from urllib.parse import unquote

import pyotp
import pytest
from django.db import connection
from django.utils import timezone

from tests.support.account import (
    NEW_PASSWORD,
    ask_for_reset,
    configure,
    enroll,
    scan,
    use_link,
    whole_database,
)
from tests.support.cast import PASSWORD, Api, data, error
from users.models.mfa import Authenticator

MFA = "/v1/users/me/mfa"


def test_nothing_changes_until_a_code_confirms_the_secret(acme, dana):
    configure(acme, name="Acme: R/D")
    api = acme.api(dana)
    error(api.post(f"{MFA}/confirm", {"otp": "123456"}), 409, "conflict")
    started = data(api.post(MFA, {"password": PASSWORD}))
    assert pyotp.parse_uri(started["otpauth_uri"]).secret == started["secret"]
    assert unquote(started["otpauth_uri"]).startswith("otpauth://totp/Acme R D:dana@acme.example?")
    phone = scan(started["secret"])
    error(api.post(f"{MFA}/confirm", {"otp": phone.code(5)}), 400, "validation_error")
    data(acme.login(dana))

    Authenticator.objects.within(acme.id).update(pending_until=timezone.now())
    error(api.post(f"{MFA}/confirm", {"otp": phone.code(0)}), 409, "conflict")
    assert data(api.get(MFA)) == {"enabled": False, "required": False, "recovery_codes_left": 0}


def test_a_totp_code_works_once(acme, dana):
    api = acme.api(dana)
    phone = enroll(api)
    assert data(api.get("/v1/users/me"))["mfaEnabled"]
    error(acme.login(dana), 401, "mfa_required")
    error(acme.login(dana, otp=phone.code(0)), 401, "invalid_credentials")
    error(acme.login(dana, otp=phone.code(4)), 401, "invalid_credentials")
    error(acme.login(dana, "wrong", otp=phone.code()), 401, "invalid_credentials")
    data(acme.login(dana, otp=f"{phone.code()[:3]} {phone.code()[3:]}"))
    error(acme.login(dana, otp=phone.code()), 401, "invalid_credentials")


def test_a_recovery_code_works_once_and_only_for_its_owner(acme, dana):
    api, other = acme.api(dana), acme.set_password(acme.agent)
    code = enroll(api).recovery_codes[0]
    enroll(acme.api(other))
    error(acme.login(other, otp=code), 401, "invalid_credentials")
    data(acme.login(dana, otp=code.upper().replace("-", " ")))
    error(acme.login(dana, otp=code), 401, "invalid_credentials")
    assert data(api.get(MFA))["recovery_codes_left"] == 9
    assert acme.events(type="auth.recovery_code_used").get().source == "api"


def test_secrets_and_recovery_codes_are_not_readable_in_the_database(acme, dana):
    api = acme.api(dana)
    phone = enroll(api)
    pending = data(api.post(MFA, {"password": PASSWORD, "otp": phone.code()}))["secret"]
    stored = whole_database()
    assert dana.email in stored
    for secret in (phone.secret, pending, *phone.recovery_codes):
        assert secret not in stored
        assert secret.replace("-", "") not in stored


def test_a_required_factor_is_all_that_a_session_can_set_up(acme, dana):
    configure(acme, mfa_required="everyone")
    tokens, thief = data(acme.login(dana)), Api(data(acme.login(dana))["access_token"])
    api = Api(tokens["access_token"])
    error(api.get("/v1/users"), 403, "mfa_enrollment_required")
    error(api.post("/v1/users/me/password", {}), 403, "mfa_enrollment_required")

    phone = enroll(api)

    data(api.get("/v1/users"))
    data(Api().post("/v1/auth/refresh", {"refresh_token": tokens["refresh_token"]}))
    error(thief.get("/v1/users"), 401, "unauthenticated")
    error(api.post(f"{MFA}/disable", {"password": PASSWORD, "otp": phone.code()}), 409, "conflict")
    data(acme.api("api_service").get("/v1/users"))


def test_moving_to_a_new_phone_takes_both_factors_and_keeps_the_old_until_confirmed(acme, dana):
    api = acme.api(dana)
    old = enroll(api)
    assert "otp" in error(api.post(MFA, {"password": PASSWORD}), 400, "validation_error")["details"]
    new = scan(data(api.post(MFA, {"password": PASSWORD, "otp": old.recovery_codes[0]}))["secret"])
    data(acme.login(dana, otp=old.recovery_codes[1]))
    data(api.post(f"{MFA}/confirm", {"otp": new.code(0)}))
    for stale in (old.code(), old.recovery_codes[2]):
        error(acme.login(dana, otp=stale), 401, "invalid_credentials")
    data(acme.login(dana, otp=new.code()))


def test_renewing_recovery_codes_and_turning_the_factor_off(acme, dana):
    api = acme.api(dana)
    phone = enroll(api)
    renewed = data(api.post(f"{MFA}/recovery-codes", {"password": PASSWORD, "otp": phone.code()}))
    stale = api.post(f"{MFA}/disable", {"password": PASSWORD, "otp": phone.recovery_codes[0]})
    error(stale, 400, "validation_error")
    disabled = api.post(f"{MFA}/disable", {"password": PASSWORD, "otp": renewed["recovery_codes"][0]})
    assert disabled.status_code == 204
    data(acme.login(dana))


def test_an_admin_resets_a_lost_phone(acme, dana):
    api, admin = acme.api(dana), acme.api()
    enroll(api)
    assert admin.get("/v1/users?mfa_enabled=true").json()["meta"]["pagination"]["total"] == 1
    for _ in range(2):
        assert admin.delete(f"/v1/users/{dana.public_id}/mfa").status_code == 204
    error(api.get("/v1/users/me"), 401, "unauthenticated")
    data(acme.login(dana))
    assert acme.events(type="user.mfa_reset").count() == 1
    assert admin.get("/v1/users?mfa_enabled=true").json()["meta"]["pagination"]["total"] == 0


@pytest.mark.parametrize(
    ("path", "body"),
    [
        ("/v1/users/me/password", {"current_password": "wrong", "new_password": NEW_PASSWORD}),
        (MFA, {"password": "wrong", "otp": "1"}),
        (MFA, {"password": PASSWORD, "otp": "wrong"}),
        (f"{MFA}/confirm", {"otp": "wrong"}),
        (f"{MFA}/recovery-codes", {"password": PASSWORD, "otp": "wrong"}),
        (f"{MFA}/disable", {"password": PASSWORD, "otp": "wrong"}),
    ],
)
def test_guesses_inside_a_session_count_towards_the_lock_out(acme, dana, path, body):
    api = acme.api(dana)
    phone = enroll(api)
    data(api.post(MFA, {"password": PASSWORD, "otp": phone.recovery_codes[0]}))
    for _ in range(5):
        error(api.post(path, body), 400, "validation_error")
    error(api.post(path, body), 429, "rate_limited")
    error(acme.login(dana, otp=phone.code()), 429, "rate_limited")
    assert acme.events(type="auth.locked_out").count() == 1


def test_an_org_admin_cannot_touch_a_super_admins_way_in(acme):
    boss = acme.set_password(acme.super_admin)
    phone = enroll(acme.api(boss))
    admin, path = acme.api(), f"/v1/users/{boss.public_id}"
    for refused in (
        admin.post(f"{path}/password-reset"),
        admin.post(f"{path}/invite"),
        admin.patch(path, {"email": "mine@acme.example"}),
        admin.delete(f"{path}/mfa"),
        admin.delete(f"{path}/sessions"),
        admin.post(f"{path}/suspend"),
        admin.delete(path),
    ):
        error(refused, 403, "forbidden")
    data(acme.login(boss, otp=phone.code()))


def race(request):
    def run(_):
        try:
            return request().status_code
        finally:
            connection.close()

    with ThreadPoolExecutor(4) as pool:
        return sorted(pool.map(run, range(4)))


@pytest.mark.django_db(transaction=True)
def test_of_racing_uses_one_wins(acme, dana, mailbox):
    phone = enroll(acme.api(dana))
    for code in (phone.code(), phone.recovery_codes[0]):
        assert race(lambda code=code: acme.login(dana, otp=code)) == [200, 401, 401, 401]
        acme.api().post(f"/v1/users/{dana.public_id}/unlock")
    mailbox.collect()
    assert race(lambda: ask_for_reset(dana.email)) == [202] * 4
    mail, _, _ = mailbox.collect()
    assert race(lambda: use_link(mail.token)) == [204, 400, 400, 400]


def test_a_reset_does_not_remove_a_factor_that_the_admin_has_not_seen(acme):
    kim, admin = acme.add("kim@acme.example", PASSWORD), acme.api()
    path = f"/v1/users/{kim.public_id}"
    earlier = admin.get(path)["ETag"]
    enroll(acme.api(kim))

    error(admin.delete(f"{path}/mfa", If_Match=earlier), 412, "precondition_failed")
    assert data(admin.get(path))["mfa_enabled"] is True
    assert admin.delete(f"{path}/mfa", If_Match=admin.get(path)["ETag"]).status_code == 204
    assert data(admin.get(path))["mfa_enabled"] is False
