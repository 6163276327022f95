"""Remembers the addresses that people have had, or have elsewhere, so that a leaver's file finds the right one."""

from collections.abc import Iterable

from tenants.db.bulk import insert_rows
from users.models import User
from users.models.feed import OtherAddress
from users.people.values import PLACEHOLDER_SUFFIX


def note_former(given_up: Iterable[tuple[User, str, str]]) -> None:
    """Each is a user, the address that they gave up, and their given name until then."""
    rows = [
        {"organization_id": user.organization_id, "user_id": user.id, "email": email, "given_name": name}
        for user, email, name in given_up
        if not email.endswith(PLACEHOLDER_SUFFIX)
    ]
    insert_rows(OtherAddress, [{**row, "is_former": True} for row in rows])


def note_reported(user: User, email: str) -> None:
    """The cleaned address that the person's OpenID provider gives for them now."""
    known = OtherAddress.objects.within(user.organization_id).filter(user=user, email=email, is_former=False)
    if email != user.email and not known.exists():
        OtherAddress(organization_id=user.organization_id, user=user, email=email, is_former=False).save()
