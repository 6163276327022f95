from typing import Any

from tenants.actor import Actor
from users import hooks
from users.attention import services as attention
from users.feeds import answers
from users.feeds.rules import ADMIN_ROLE, SAME_PERSON, STILL_ACTIVE
from users.models import User
from users.models.feed import FeedRecord, OtherAddress
from users.models.offboarding import Dismissal
from users.privacy.records import records

hooks.delete_on_erasure(FeedRecord, OtherAddress, Dismissal)

attention.choice(STILL_ACTIVE, "reactivate", "Reactivate")(answers.reactivate)
attention.choice(STILL_ACTIVE, attention.DISMISS, "Keep them out")(attention.leave_as_it_is)
attention.choice(SAME_PERSON, "newcomer", "A newcomer")(answers.newcomer)
attention.choice(SAME_PERSON, "same_person", "The same person: reactivate")(answers.same_person)
attention.choice(SAME_PERSON, attention.DISMISS, "Let nobody in")(attention.leave_as_it_is)
attention.choice(ADMIN_ROLE, "restore_role", "Make them an admin again")(answers.restore_admin)
attention.choice(ADMIN_ROLE, attention.DISMISS, "Leave them a user")(attention.leave_as_it_is)


@hooks.revoke.register()
def _withdraw_questions(organization_id: str, edits: hooks.Edits) -> None:
    """A question about someone's status or role no longer holds once either has changed."""
    moved = [user for user, differences, _ in edits if "status" in differences]
    attention.withdraw(organization_id, moved, [STILL_ACTIVE, SAME_PERSON, ADMIN_ROLE])
    attention.withdraw(
        organization_id, [user for user, differences, _ in edits if "role" in differences], [ADMIN_ROLE]
    )


@hooks.release_address.register()
def _withdraw_questions_about_the_address(user: User) -> None:
    attention.withdraw(user.organization_id, [user], [STILL_ACTIVE, SAME_PERSON])


@hooks.start_afresh.register()
def _forget_the_earlier_holder(actor: Actor, user: User) -> None:
    attention.withdraw(user.organization_id, [user], [SAME_PERSON, ADMIN_ROLE])
    hooks.rows_of(user, OtherAddress).filter(is_former=False).delete()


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
