"""Short forms of what the tests of the leaver rules do again and again."""

from tests.batches.running import import_file
from tests.feeds.scim.provider import op
from users.attention import services as attention
from users.attention.queries import open_items

DISABLE, ENABLE = op("replace", "active", False), op("replace", "active", True)


def nightly(*rows, flags=(), header="Email,First Name,Status"):
    outcome = import_file("\n".join([header, *rows, ""]), "--apply", *flags)
    assert outcome.status == 0, outcome.err
    return outcome


def account(company, name="ann"):
    return company.users.get(email=f"{name}@acme.example")


def signs_in(company, name="ann"):
    """The role with which the test password lets this address in, or None."""
    user = account(company, name)
    return user.role_id if company.login(user).status_code == 200 else None


def dismiss(company, name="ann"):
    assert company.api().delete(f"/v1/users/{account(company, name).public_id}").status_code == 204


def asked(company):
    return sorted(item.kind for item in open_items(company.operator))


def answer(company, choice):
    attention.settle(actor=company.operator, item_id=open_items(company.operator).get().id, choice=choice)
