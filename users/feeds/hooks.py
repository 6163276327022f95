from collections.abc import Sequence
from typing import Any

from tenants.actor import Actor
from users import hooks
from users.attention import services as attention
from users.feeds import answers, managers
from users.feeds.rules import ADMIN_ROLE, SAME_PERSON, STILL_ACTIVE
from users.models import User
from users.models.feed import AwaitedManager, FeedRecord, OtherAddress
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


@hooks.arrived.register()
def _welcome_managers(actor: Actor, users: Sequence[User]) -> None:
    managers.welcome(
        actor,
        {
            name: user
            for user in sorted(users, key=lambda user: user.is_active)
            for name in (user.email, user.employee_number)
            if name
        },
    )


@hooks.revoke.register(AwaitedManager)
def _stop_waiting(organization_id: str, edits: hooks.Edits) -> None:
    """A later word on someone's manager replaces the one that was waiting."""
    managers.forget(organization_id, [user for user, differences, _ in edits if "manager_id" in differences])


@hooks.erase.register(AwaitedManager)
def _forget_awaited_managers(actor: Actor, user: User) -> None:
    managers.forget(user.organization_id, [user])
    AwaitedManager.objects.within(user.organization_id).filter(
        named__in=[user.email, user.employee_number]
    ).delete()


@hooks.release_address.register()
def _withdraw_questions_about_the_address(user: User) -> None:
    attention.withdraw(user.organization_id, [user], [STILL_ACTIVE, SAME_PERSON])


@hooks.start_afresh.register()
def _forget_the_earlier_holder(actor: Actor, user: User) -> None:
    attention.withdraw(user.organization_id, [user], [SAME_PERSON, ADMIN_ROLE])
    hooks.rows_of(user, OtherAddress).filter(is_former=False).delete()
    # A roster that listed the earlier holder says nothing about the next by leaving them out.
    hooks.rows_of(user, FeedRecord).exclude(listing="").update(listing="")
    managers.forget(user.organization_id, [user])


@hooks.export("feeds", FeedRecord, about="What each feed last said about them.")
def _feeds(actor: Actor, user: User) -> list[dict[str, Any]]:
    return list(
        hooks.rows_of(user, FeedRecord)
        .order_by("feed")
        .values("feed", "status", "given_name", "role", "employee_number", "listing")
    )


@hooks.export("other_addresses", OtherAddress)
def _other_addresses(actor: Actor, user: User) -> list[dict[str, Any]]:
    return records(hooks.rows_of(user, OtherAddress), "email", "is_former", "created_at")


@hooks.export("dismissals", Dismissal, about="The decisions that keep them out.")
def _dismissals(actor: Actor, user: User) -> list[dict[str, Any]]:
    return records(hooks.rows_of(user, Dismissal).filter(lifted_by=None), "status", "feed", "created_at")


@hooks.export(
    "awaited_manager",
    AwaitedManager,
    shape="optional object",
    about="One whom a feed named before they arrived.",
)
def _awaited_manager(actor: Actor, user: User) -> dict[str, Any] | None:
    return hooks.rows_of(user, AwaitedManager).values("named").first()
