"""Accounts that release 1 kept apart, and whose addresses are two spellings of one.

One of them holds the address. The others, its twins, keep their spelling until an admin settles the matter, and
have the address as an OtherAddress so that an index finds them.
"""

import unicodedata
from collections import defaultdict
from collections.abc import Iterable

from django.db.models import QuerySet

from tenants.db.bulk import chunks
from users.models import User
from users.models.feed import OtherAddress
from users.people.values import clean_email, respell

DUPLICATE_ADDRESS = "duplicate_address"


def twins_of(organization_id: str, emails: Iterable[str]) -> dict[str, list[User]]:
    """By cleaned address, who has it besides its holder. Whatever takes access away must take theirs too."""
    rows = OtherAddress.objects.within(organization_id).filter(is_former=False).select_related("user")
    found = defaultdict(list)
    for some in chunks(emails):
        for row in rows.filter(email__among=some):
            if row.user.email != row.email == respell(row.user.email):
                found[row.email].append(row.user)
    return dict(found)


def everyone_at(organization_id: str, text: str) -> QuerySet[User]:
    """The holder of an address, and any twins."""
    address = respell(text)
    twins = twins_of(organization_id, [address]).get(address, [])
    return User.objects.within(organization_id).filter(email__in=[address, *(each.email for each in twins)])


def named_by(rows: QuerySet[User], text: str) -> User | None:
    """The one person that a typed address means: a twin by their own spelling, or else its holder."""
    meant = addresses_meant_by(text)
    return min(rows.filter(email__in=meant), key=lambda user: meant.index(user.email), default=None)


def addresses_meant_by(text: str) -> list[str]:
    """The stored addresses that typed text can stand for, the closest first."""
    try:
        address = clean_email(text)
    except ValueError:
        return []
    return list(dict.fromkeys([unicodedata.normalize("NFC", text.strip()).lower(), address]))
