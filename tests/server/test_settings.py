import os
import runpy
import subprocess
import sys

import pytest
from django.core.exceptions import ImproperlyConfigured

from tests.server.running import command
from tests.support.commands import MANAGE, environment
from tests.support.server import own_data


@pytest.fixture
def load(monkeypatch, tmp_path):
    def load_settings(**variables):
        for name, value in own_data(tmp_path / "data", **variables).items():
            monkeypatch.setenv(name, value)
        return runpy.run_path(sys.modules["itsm.settings"].__file__)

    return load_settings


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("ITSM_BASE_URL", "directory.example.com"),
        ("ITSM_BASE_URL", "https://example.com/directory"),
        ("ITSM_BASE_URL", "https://example.com:port"),
        ("ITSM_BASE_URL", "https://me:hunter2@example.com"),
        ("ITSM_BASE_URL", "https://"),
        ("ITSM_CORS_ORIGINS", "https://a.example,*"),
        ("ITSM_RATE_LIMIT", "-1"),
        ("ITSM_RATE_LIMIT", "lots"),
        ("ITSM_THREADS", "0"),
        ("ITSM_LOG_LEVEL", "loud"),
        ("ITSM_TRUSTED_PROXIES", "nginx"),
        ("ITSM_MAIL_FROM", "Directory"),
        ("ITSM_DATA_DIR", f"{os.devnull}/data"),
        ("DATABASE_URL", "mysql://me:hunter2@localhost/itsm"),
        ("DATABASE_URL", "postgres://me:hunter2/x@localhost/itsm"),
        ("DATABASE_URL", "postgres://me:hunter2@localhost"),
        ("DATABASE_URL", "sqlite://:memory:"),
        ("DATABASE_URL", "sqlite:////no/such/folder/itsm.sqlite3"),
        ("CACHE_URL", "memcache://localhost"),
        ("CACHE_URL", "redis://:hunter2@localhost/0?timeout_typo=1"),
        ("CACHE_URL", "redis://localhost/0?password=hunter2&socket_timeout=soon"),
        ("CACHE_URL", "redis://localhost/0?socket_timeout=-1"),
        ("CACHE_URL", "redis://localhost/0?encoding=nope"),
        ("CACHE_URL", "redis://localhost/0?ssl_cert_reqs=none"),
        ("CACHE_URL", "rediss://localhost/0?ssl_cert_reqs=maybe"),
        ("CACHE_URL", "redis://:1?hunter2=x@localhost"),
        ("EMAIL_URL", "mail.example.com"),
        ("EMAIL_URL", "smtp://me:hunter2@"),
    ],
)
def test_a_bad_setting_is_named_without_its_password(load, name, value):
    with pytest.raises(ImproperlyConfigured, match=f"^{name} ") as refusal:
        load(**{name: value})
    assert "hunter2" not in str(refusal.value)


def test_a_command_gives_a_bad_setting_one_line():
    said = command("serve", env={"ITSM_RATE_LIMIT": "lots"}, status=1)
    assert said == "ITSM_RATE_LIMIT must be a whole number, 0 or more, not 'lots'."


def test_settings_are_read_as_people_write_them(load, tmp_path):
    loaded = load(
        ITSM_BASE_URL=" https://Directory.Example.com:443/ ",
        ITSM_CORS_ORIGINS="https://a.example/, http://localhost:5173",
        ITSM_SECRET_KEY="$tarts like a variable",
        ITSM_RATE_LIMIT="",
        DATABASE_URL="postgres://me:p%40ss@db.example/itsm?sslmode=require",
        EMAIL_URL="smtp+tls://me%40example.com:secret@mail.example",
    )
    assert loaded["ITSM_BASE_URL"] == "https://directory.example.com"
    assert loaded["CORS_ALLOWED_ORIGINS"] == ["https://a.example", "http://localhost:5173"]
    assert (loaded["SECRET_KEY"], loaded["ITSM_RATE_LIMIT"]) == ("$tarts like a variable", 6000)
    database = loaded["DATABASES"]["default"]
    assert (database["PASSWORD"], database["OPTIONS"]["sslmode"]) == ("p@ss", "require")
    assert [loaded[f"EMAIL_{name}"] for name in ("HOST_USER", "PORT", "USE_TLS")] == [
        "me@example.com",
        587,
        True,
    ]
    assert loaded["EMAIL_BACKEND"] == "users.mail.smtp.EmailBackend"
    assert not (tmp_path / "data").exists()


@pytest.mark.parametrize(
    "url",
    [
        "rediss://localhost/0?ssl_cert_reqs=none&ssl_check_hostname=false&socket_timeout=1",
        "unix:///no/such/redis.sock?db=2",
    ],
)
def test_good_cache_options_are_taken_without_a_server(load, url):
    assert load(CACHE_URL=url)["ITSM_REDIS_URL"] == url


@pytest.mark.parametrize(("scheme", "warned"), [("smtp", True), ("smtp+tls", False), ("smtp+ssl", False)])
def test_the_check_flags_a_mail_password_without_encryption(tmp_path, scheme, warned):
    env = environment(**own_data(tmp_path, EMAIL_URL=f"{scheme}://me:hunter2@mail.example"))
    checked = subprocess.run([*MANAGE, "check", "--tag", "security"], env=env, capture_output=True, text=True)
    assert (checked.returncode, "users.W001" in checked.stderr) == (0, warned)
    assert "hunter2" not in checked.stderr


def test_the_deployment_check_is_clean_with_https(tmp_path):
    env = own_data(tmp_path, ITSM_BASE_URL="https://directory.example")
    assert "no issues" in command("check", "--deploy", "--fail-level", "WARNING", env=env)


def test_debug_can_be_turned_on_and_the_deployment_check_flags_it(tmp_path):
    env = environment(**own_data(tmp_path, ITSM_BASE_URL="https://directory.example", ITSM_DEBUG="true"))
    checked = subprocess.run([*MANAGE, "check", "--deploy"], env=env, capture_output=True, text=True)
    assert "security.W018" in checked.stderr


def test_commands_do_not_import_the_web_pages():
    arguments = [MANAGE[0], "-X", "importtime", MANAGE[1], "deactivate_users", "--help"]
    imports = subprocess.run(arguments, env=environment(), capture_output=True, text=True, check=True).stderr
    modules = {line.rpartition("|")[2].strip() for line in imports.splitlines()}
    assert "users.people.services.changes" in modules
    assert not modules & {"users.console.site", "rest_framework.views", "scim2_models", "redis", "granian"}
