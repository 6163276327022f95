"""Each stated limit, met by a real server that has little memory."""

import io
import itertools
import json
import os
import re
import resource
import shutil
import signal
import subprocess
import time
import zipfile
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from http.client import HTTPConnection

import pytest
import redis
from django.conf import settings

from drill.server import running_processes
from tests.batches.files import swelling
from tests.support.cast import error
from tests.support.server import free_port, serve, wait_for

MIB = 1024 * 1024
JSON, CSV = "application/json", "text/csv"
real_database = pytest.mark.django_db(transaction=True)


def swelling_workbook():
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        archive.writestr("xl/workbook.xml", "<workbook/>")
        with archive.open("xl/sharedStrings.xml", "w") as part:
            for _ in range(501):
                part.write(b" " * MIB)
    return packed.getvalue()


@pytest.mark.skipif(not hasattr(resource, "prlimit"), reason="needs Linux, to cap a process's memory")
@real_database
def test_each_limit_is_refused_under_a_memory_cap(acme):
    token, key = acme.token(acme.org_admin), acme.key("scim")

    def refusal(path, content_type, body, credential=token, **headers):
        reply = server.request("POST", path, credential, {"Content-Type": content_type, **headers}, data=body)
        return f"{reply.status_code} {reply.text}"

    def claimed(path, content_type, length, credential=token):
        """The length alone must be enough: the body is never sent."""
        headers = {
            "Authorization": f"Bearer {credential}",
            "Content-Type": content_type,
            "Content-Length": length,
        }
        with closing(HTTPConnection("127.0.0.1", server.port, timeout=60)) as line:
            line.request("POST", path, headers=headers)
            return line.getresponse().status

    with serve() as server:
        [process] = server.children()
        resource.prlimit(process, resource.RLIMIT_DATA, (450 * MIB, 450 * MIB))

        assert claimed("/v1/users", JSON, MIB + 1) == 413
        assert claimed("/v1/auth/login", JSON, 10**12) == 413
        assert claimed("/scim/v2/Users", JSON, MIB + 1, key) == 413
        assert claimed("/v1/batches/import", CSV, 102 * MIB) == 413
        assert claimed("/v1/batches/import", "multipart/form-data; boundary=x", 10**12) == 413
        assert claimed("/admin/batches/import/", "multipart/form-data; boundary=x", 10**12) == 413
        assert claimed("/account/sign-in/", "multipart/form-data; boundary=x", 7 * MIB) == 413

        assert "1 MiB" in refusal("/v1/users", JSON, iter([b" " * MIB, b"{}"]))
        assert "100 MiB" in refusal("/v1/batches/import", CSV, itertools.repeat(b"a" * MIB, 101))
        assert "32 levels" in refusal("/v1/users", JSON, b"[" * MIB)
        assert "500 MiB" in refusal("/v1/batches/import", "application/octet-stream", swelling_workbook())
        assert "1,000,000 rows" in refusal(
            "/v1/batches/import", CSV, b"email\n" + b"a@b.example\n" * 1_000_001
        )
        assert "200 characters" in server.get(f"/v1/users?search={'a' * 201}", token).text
        assert server.get(f"/scim/v2/Users?filter={'(' * 3000}", key).status_code == 400

        assert server.get("/v1/users/me", token).status_code == 200
        assert server.children() == [process]
        assert not [entry for entry in server.log if entry["level"] == "error"]


def swelling_files():
    """Each with words from its answer."""
    ann = swelling.HEADER + swelling.ANN
    read, cells, memory = '"create":1', "20,000,000 cells", "1,536 MiB of memory"
    yield "far row", swelling.far_row(), cells
    yield "far row, spaced", swelling.far_row("r = '900000'"), cells
    yield "far row, disguised", swelling.far_row('x=">" r="900000"'), memory
    yield "far cell, disguised", swelling.far_row("", '<c x=">" r="XFD900000"><v>1</v></c>'), cells
    yield "far cell in xls", swelling.xls((0, 0), (65_535, 1400)), memory
    yield "dimensions", swelling.xlsx(ann, before='<dimension ref="A1:XFD1048576"/>'), read
    merged = '<mergeCells count="4000000000"><mergeCell ref="B1:XFD1048576"/></mergeCells>'
    yield "merged range", swelling.xlsx(ann, after=merged), read
    counted = '<sst count="4000000000" uniqueCount="4000000000"><si><t>x</t></si></sst>'
    yield "count of strings", swelling.xlsx(ann, shared=counted), f"{read}|{memory}"
    yield "one string in many rows", swelling.one_string_everywhere(10_000, 10), memory
    yield "one string along a row", swelling.one_string_everywhere(1, 100), "1,048,576 characters"
    record = b'{"email": "ann@acme.example", "x": [[' + b"[]," * 33_000_000 + b"[]]]}"
    yield "record", record, "1,048,576 characters"
    yield "record in a list", b"[" + record + b"]", "1,048,576 characters"
    long_key = {"email": "ann@acme.example", "k" * 500_000: dict.fromkeys(map(str, range(10_000)), "")}
    yield "long key", json.dumps([long_key]).encode(), read


@pytest.mark.skipif(not hasattr(resource, "prlimit"), reason="needs Linux, to cap a process's memory")
@real_database
def test_no_file_swells_past_a_memory_cap(acme):
    token = acme.token(acme.org_admin)
    with serve() as server:
        [process] = server.children()
        resource.prlimit(process, resource.RLIMIT_DATA, (2048 * MIB, 2048 * MIB))
        for name, content, answer in swelling_files():
            reply = server.request("POST", "/v1/batches/import", token, {"Content-Type": CSV}, data=content)
            assert re.search(answer, reply.text), name
        assert server.children() == [process]
        assert not [entry for entry in server.log if entry["level"] == "error"]


@real_database
def test_a_process_reads_one_workbook_at_a_time_for_each_organization(acme, globex):
    ours, theirs = (each.token(each.org_admin) for each in (acme, globex))

    def upload(content, token=ours):
        return server.request("POST", "/v1/batches/import", token, {"Content-Type": CSV}, data=content)

    def readers():
        return [
            each for each, (parent, line) in running_processes().items() if parent == web and " -I " in line
        ]

    small = swelling.xlsx(swelling.HEADER + swelling.ANN)
    with serve() as server, ThreadPoolExecutor() as threads:
        [web] = server.children()
        slow = threads.submit(upload, swelling.far_row('x=">" r="150000"'))
        [reader] = wait_for(readers)
        os.kill(reader, signal.SIGSTOP)
        try:
            refused = upload(small)
            assert upload(small, theirs).status_code == 201
        finally:
            os.kill(reader, signal.SIGKILL)
        assert (refused.status_code, refused.headers.get("Retry-After")) == (503, "5")
        assert slow.result().status_code == 413
        assert upload(small).status_code == 201


@real_database
def test_an_upload_is_not_read_until_its_sender_is_known(acme):
    form = "multipart/form-data; boundary=x"

    def unsent(path, **headers):
        """The body never comes, so a server that waited for it would not answer."""
        with closing(HTTPConnection("127.0.0.1", server.port, timeout=20)) as line:
            line.putrequest("POST", path)
            for name, value in {"Content-Type": form, **headers}.items():
                line.putheader(name.replace("_", "-"), value)
            line.endheaders()
            reply = line.getresponse()
            return reply.status, reply.getheader("Location")

    with serve() as server:
        for length in ({"Transfer_Encoding": "chunked"}, {"Content_Length": 5 * MIB}):
            for path in ("/v1/batches/import", "/v1/batches/deactivate", "/v1/users", "/scim/v2/Users"):
                assert unsent(path, **length) == (401, None)
                assert unsent(path, Authorization="Bearer wrong", **length) == (401, None)
            agent = f"Bearer {acme.token(acme.agent)}"
            assert unsent("/v1/batches/import", Authorization=agent, **length) == (403, None)
            # With this cookie, the CSRF check would read the form to look for its token.
            cookie = f"{settings.CSRF_COOKIE_NAME}={'a' * 32}"
            for path in ("/admin/batches/import/", "/admin/batches/deactivate/"):
                assert unsent(path, Cookie=cookie, **length) == (302, f"/admin/login/?next={path}")


@real_database
def test_a_chunked_form_is_read_up_to_its_limit(acme):
    def send(path, content_type, pieces, token=""):
        headers = {"Content-Type": content_type, "Cookie": f"{settings.CSRF_COOKIE_NAME}={'a' * 32}"}
        return server.request("POST", path, token, headers, data=iter(pieces))

    with serve() as server:
        page = ("/account/sign-in/", "application/x-www-form-urlencoded")
        assert send(*page, [b"csrfmiddlewaretoken=", b"a" * 32]).status_code == 200
        assert send(*page, [b"a" * MIB] * 6 + [b"a"]).status_code == 413
        upload = ("/v1/batches/import", "multipart/form-data; boundary=x")
        assert "100 MiB" in send(*upload, [b"a" * MIB] * 101 + [b"a"], acme.token(acme.org_admin)).text


def early_in_a_minute():
    """The count starts afresh each minute."""
    wait_for(lambda: time.time() % 60 < 55)


def test_the_request_limit_is_for_each_credential(acme, settings):
    settings.ITSM_RATE_LIMIT = 3
    one, other = acme.api("agent"), acme.api("agent")
    early_in_a_minute()
    assert [one.get("/v1/users/me").status_code for _ in range(3)] == [200] * 3
    error(refused := one.get("/v1/users/me"), 429, "rate_limited")
    assert 1 <= int(refused["Retry-After"]) <= 60
    assert other.get("/v1/users/me").status_code == 200


@pytest.fixture
def own_redis(tmp_path):
    if not shutil.which("redis-server"):
        pytest.skip("needs Redis: install redis-server")
    port = free_port()
    arguments = ["redis-server", "--bind", "127.0.0.1", "--port", str(port), "--save", "", "--logfile", "log"]
    (log := tmp_path / "log").touch()
    with subprocess.Popen(arguments, cwd=tmp_path) as process:
        try:
            wait_for(lambda: "Ready to accept" in log.read_text())
            yield process, f"redis://127.0.0.1:{port}/0"
        finally:
            process.kill()


@real_database
def test_the_request_limit_holds_across_servers_and_outlives_redis(acme, own_redis):
    process, url = own_redis
    env = {"CACHE_URL": url, "ITSM_RATE_LIMIT": "6"}

    def statuses(*servers):
        token = acme.token(acme.agent)
        early_in_a_minute()
        return [server.get("/v1/users/me", token).status_code for server in servers]

    with serve(env=env, wait=False) as one, serve(env=env) as other, redis.Redis.from_url(url) as store:
        one.wait_until_serving()
        assert statuses(*[one, other] * 5) == [200] * 6 + [429] * 4
        assert [0 < store.ttl(key) <= 120 for key in store.scan_iter()] == [True]

        process.kill()
        assert statuses(*[one] * 7) == [200] * 6 + [429]
        assert "Redis failed" in one.output
