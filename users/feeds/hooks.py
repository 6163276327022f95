from typing import Any

from tenants.actor import Actor
from users import hooks
from users.models import User
from users.models.feed import FeedRecord, OtherAddress
from users.models.offboarding import Dismissal
from users.privacy.records import records

hooks.delete_on_erasure(FeedRecord, OtherAddress, Dismissal)


@hooks.export("feeds", FeedRecord, about="What each feed last said about them.")
def _feeds(actor: Actor, user: User) -> list[dict[str, Any]]:
    return list(
        hooks.rows_of(user, FeedRecord).order_by("feed").values("feed", "status", "given_name", "role")
    )


@hooks.export("other_addresses", OtherAddress)
def _other_addresses(actor: Actor, user: User) -> list[dict[str, Any]]:
    return records(hooks.rows_of(user, OtherAddress), "email", "is_former", "created_at")


@hooks.export("dismissals", Dismissal, about="The decisions that keep them out.")
def _dismissals(actor: Actor, user: User) -> list[dict[str, Any]]:
    return records(hooks.rows_of(user, Dismissal).filter(lifted_by=None), "status", "feed", "created_at")
