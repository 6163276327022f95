"""SCIM beside the REST calls that do the same work, and as the directory grows."""

import json
from dataclasses import dataclass, replace
from typing import Any, Protocol
from urllib.parse import quote, urlencode

from benchmarks import report
from benchmarks.installations import Product, domain
from benchmarks.people import RARE_NAME
from benchmarks.report import figure
from benchmarks.wrk import UNIQUE, Call

_ENTERPRISE = "urn:ietf:params:scim:schemas:extension:enterprise:2.0:User"
_PAGE = 100
# The people whom SCIM creates before anything is measured. A few of them have the rarer name.
_PROVISIONED, _FEW = 500, 10
_RARER_NAME = "Quennell"


class Driver(Protocol):
    def times(self, *calls: Call) -> list[float]: ...


@dataclass
class _Directory:
    product: Product
    slug: str

    def __post_init__(self) -> None:
        self.token = self.product.token(self.slug)
        self.key = self.product.scim_key(self.token)

    def rest(self, path: str = "", body: object = None, method: str = "") -> Call:
        return _with_body(self.product.call(f"/v1/users{path}", self.token), body, method)

    def scim(self, path: str = "", body: object = None, method: str = "") -> Call:
        return _with_body(self.product.call(f"/scim/v2/Users{path}", self.key), body, method)

    def found_by(self, text: str) -> Call:
        return self.scim(f"?filter={quote(text)}")

    def page(self, start: int) -> Call:
        return self.scim(f"?{urlencode({'startIndex': start, 'count': _PAGE})}")

    def last_page(self) -> Call:
        return self.page(self.page(1).send().json()["totalResults"] - _PAGE + 1)

    def provision(self) -> dict[str, Any]:
        """Returns the last of the new people."""
        names = [_RARER_NAME] * _FEW + ["Okafor"] * (_PROVISIONED - _FEW)
        people = [self.scim(body=_entra_user(self.slug, name)).send().json() for name in names]
        # As autovacuum would within a minute.
        self.product.sql("ANALYZE users_scimuser, users_scimvalue, users_feedrecord")
        return people[-1]


def measure(driver: Driver, size: int, modest: Product, large: Product) -> None:
    """It adds people to both organizations, so it comes after the measurements that count them."""
    smaller, larger = _Directory(modest, "medium"), _Directory(large, "large")
    smaller.provision()
    person = larger.provision()

    report.table(
        "SCIM as the directory grows", "Work", f"{size // 100:,} users", f"{size:,} users", "Factor", "Goal"
    )
    _compare(driver, f"First page of {_PAGE}", smaller.page(1), larger.page(1), 2)
    _compare(driver, f"Last page of {_PAGE}", smaller.last_page(), larger.last_page(), 2)

    report.table(f"SCIM beside REST, {size:,} users", "Work", "REST", "SCIM", "Factor", "Goal")
    _compare_reads(driver, larger, person)
    _compare_searches(driver, larger)
    _compare_writes(driver, larger, person)


def _compare_reads(driver: Driver, directory: _Directory, person: dict[str, Any]) -> None:
    for work, call in {
        "Read one user": directory.scim(f"/{person['id']}"),
        "`userName eq`": directory.found_by(f'userName eq "{person["userName"]}"'),
        "`userName eq`, imported person": directory.found_by(
            f'userName eq "james.smith@{domain(directory.slug)}"'
        ),
        "`userName eq`, nobody": directory.found_by(f'userName eq "{UNIQUE}@{domain(directory.slug)}"'),
    }.items():
        _compare(driver, work, directory.rest(f"/{person['id']}"), call, 2)


def _compare_searches(driver: Driver, directory: _Directory) -> None:
    for test, name in (
        ("displayName co", RARE_NAME),
        ("displayName co", _RARER_NAME),
        ("name.familyName co", RARE_NAME),
        ("name.familyName sw", RARE_NAME),
    ):
        rest, scim = directory.rest(f"?search={name}"), directory.found_by(f'{test} "{name}"')
        hits = rest.send().json()["meta"]["pagination"]["total"]
        if (total := scim.send().json()["totalResults"]) != hits:
            raise SystemExit(f"{scim.url} finds {total} people, and the REST search {hits}.")
        _compare(driver, f"`{test}`, {hits:,} hits", rest, scim, 3)


def _compare_writes(driver: Driver, directory: _Directory, person: dict[str, Any]) -> None:
    path, text = f"/{person['id']}", f"Unit {UNIQUE}"
    rest = directory.rest(path, {"department": text}, "PATCH")
    for name, attribute in (("department", f"{_ENTERPRISE}:department"), ("title", "title")):
        patch = {
            "schemas": ["urn:ietf:params:scim:api:messages:2.0:PatchOp"],
            "Operations": [{"op": "Replace", "path": attribute, "value": text}],
        }
        _compare(driver, f"PATCH of the {name}", rest, directory.scim(path, patch, "PATCH"), 1.5)
    newcomer = {
        "email": f"amara.{UNIQUE}@{domain(directory.slug)}",
        "first_name": "Amara",
        "last_name": "Okafor",
        "display_name": "Amara Okafor",
        "department": "Support",
    }
    creations = directory.rest(body=newcomer), directory.scim(body=_entra_user(directory.slug, "Okafor"))
    _compare(driver, "Create", *creations, 1.5)


def _compare(driver: Driver, work: str, reference: Call, call: Call, goal: float) -> None:
    before, after = driver.times(reference, call)
    verdict = f"at most {goal}×" if after / before <= goal else f"at most {goal}×, missed"
    report.row(work, figure(before, "ms"), figure(after, "ms"), f"{after / before:.2f}", verdict)


def _with_body(call: Call, body: object, method: str) -> Call:
    if body is None:
        return call
    headers = call.headers | {"Content-Type": "application/json"}
    return replace(call, headers=headers, body=json.dumps(body), method=method)


def _entra_user(slug: str, family_name: str) -> dict[str, Any]:
    address, name = f"amara.{UNIQUE}@{domain(slug)}", f"Amara {family_name}"
    return {
        "schemas": ["urn:ietf:params:scim:schemas:core:2.0:User", _ENTERPRISE],
        "externalId": f"{UNIQUE}-0f2a-4e48-bf98-7368f4aed8ef",
        "userName": address,
        "active": True,
        "displayName": name,
        "title": "Support engineer",
        "preferredLanguage": "en-US",
        "name": {"formatted": name, "familyName": family_name, "givenName": "Amara"},
        "emails": [{"primary": True, "type": "work", "value": address}],
        "phoneNumbers": [{"primary": True, "type": "work", "value": "+44 113 496 0000"}],
        "roles": [],
        "meta": {"resourceType": "User"},
        _ENTERPRISE: {"department": "Support", "employeeNumber": UNIQUE},
    }
