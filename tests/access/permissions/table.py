"""The shape of the permission table. Its rows are in the rows_*.py files beside this one."""

from collections.abc import Callable
from dataclasses import dataclass, field

from users import roles

EVERYONE = frozenset(roles.ROLES)
PEOPLE = EVERYONE - {roles.API_SERVICE}
SUPER_ADMIN = frozenset({roles.SUPER_ADMIN})
ADMINS = frozenset(roles.ADMIN_ROLES)
READERS = ADMINS | {roles.MANAGER, roles.AGENT, roles.API_SERVICE}
WRITERS = ADMINS | {roles.API_SERVICE}
# For routes that take no token.
PUBLIC = None


@dataclass
class Call:
    ids: dict = field(default_factory=dict)
    body: object = None
    query: str = ""
    headers: dict = field(default_factory=dict)


@dataclass
class Row:
    """`prepare` gets the company that owns the target, makes what the route needs, and returns the call."""

    route: str
    allowed: frozenset | None
    prepare: Callable[..., Call] = lambda company: Call()
    # What an allowed caller gets when the call cannot be made to succeed for every role, such as a wrong password.
    also_allowed: tuple[int, ...] = ()


def on_someone(body=None, **values):
    """Prepares a call whose <id> is a new person with the role `user`."""
    return lambda company: Call(
        {"id": company.add(f"target@{company.slug}.example", **values).public_id}, body
    )


def with_body(body):
    return lambda company: Call(body=body)
