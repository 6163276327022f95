"""Seeded requests, valid and not, that schemathesis generates from our own OpenAPI document."""

import re
from functools import cache

import hypothesis
import pytest
import requests
import schemathesis
from hypothesis import strategies
from schemathesis import GenerationMode
from schemathesis.checks import not_a_server_error
from schemathesis.specs.openapi.checks import (
    content_type_conformance,
    response_schema_conformance,
    status_code_conformance,
)

from tests.access.permissions.test_routes import ROWS, send, undone
from tests.support.cast import Api
from tests.support.commands import run

CHECKS = [not_a_server_error, status_code_conformance, content_type_conformance, response_schema_conformance]
EXAMPLES = 12


@cache
def document():
    return schemathesis.openapi.from_dict(Api().get("/v1/openapi.json").json())


def as_sent(case):
    """Addresses that the product might call are replaced, so that no generated host is ever contacted."""
    for field in ("url", "issuer"):
        if isinstance(case.body, dict) and ":" in str(case.body.get(field, "")):
            case.body[field] = "https://127.0.0.1/"
    parts = case.as_transport_kwargs(base_url="http://testserver")
    names = ("method", "url", "headers", "params", "data", "json", "files")
    return requests.Request(**{name: parts[name] for name in names if name in parts}).prepare()


def check(case, request, response):
    headers = {name: [value] for name, value in response.items()}
    seen = schemathesis.Response(response.status_code, headers, response.getvalue(), request, 0, verify=False)
    case.validate_response(seen, checks=CHECKS)


def test_the_document_is_valid_and_complete(tmp_path):
    result = run("spectacular", "--validate", "--fail-on-warn", "--file", tmp_path / "openapi.yaml")
    assert result.status == 0, result.err


@pytest.mark.parametrize(
    "row", [row for row in ROWS if "openapi" not in row.route], ids=lambda row: row.route
)
def test_replies_keep_to_the_document(row, acme, globex):
    api = globex.api("super_admin")
    method, path = re.sub(r"<(\w+)>", r"{\1}", row.route).split()
    operation, call = document()[path][method], row.prepare(acme)

    # The table's own call, since generated ones seldom get as far as a success.
    with undone():
        case = operation.Case(path_parameters=call.ids)
        check(case, as_sent(case), send(api, row, call, X_Organization="acme"))

    real_ids = [operation.as_strategy(mode, path_parameters=call.ids or None) for mode in GenerationMode]

    @hypothesis.seed(1)
    @hypothesis.settings(
        max_examples=EXAMPLES,
        database=None,
        deadline=None,
        suppress_health_check=list(hypothesis.HealthCheck),
    )
    @hypothesis.given(strategies.one_of(*real_ids, operation.as_strategy()), strategies.integers(0, 5))
    def generated(case, chance):
        request = as_sent(case)
        headers = {name: value for name, value in request.headers.items() if name != "Authorization"}
        headers.pop("Content-Length", None)
        # A generated organization or ETag is refused before anything else is looked at.
        if chance:
            headers |= {"X-Organization": "acme", "If-Match": "*"}
        with undone():
            content_type = headers.pop("Content-Type", "")
            check(case, request, api.request(method, request.path_url, request.body, content_type, **headers))

    generated()
