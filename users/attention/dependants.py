"""Tells the admins when a leaver's people have no manager, or their team no lead."""

from tenants.actor import Actor
from tenants.errors import Conflict
from tenants.ids import read_id
from users import hooks, roles
from users.attention import services
from users.models import User
from users.models.attention import AttentionItem
from users.people import managers
from users.people.queries import get_user
from users.people.services import handover

KIND = "people_to_hand_over"


def follow(organization_id: str, edits: hooks.Edits) -> None:
    gone = [user for user, changed, _ in edits if "status" in changed and user.status == roles.INACTIVE]
    back = [
        user
        for user, changed, _ in edits
        if "status" in changed and changed["status"]["old"] == roles.INACTIVE
    ]
    services.withdraw(organization_id, back, [KIND])
    warnings = handover.warnings(organization_id, gone)
    matters = [
        services.Matter(KIND, user, f"{user} has left, and still {warnings[user.id]}.")
        for user in gone
        if user.id in warnings
    ]
    services.report(organization_id, matters)
    # A feed often names the new manager a moment later.
    if relieved := {
        read_id("usr", changed["manager_id"]["old"]) for _, changed, _ in edits if "manager_id" in changed
    } - {None}:
        former = User.objects.within_by_own_key(organization_id).filter(
            id__among=list(relieved), status=roles.INACTIVE
        )
        still = handover.warnings(organization_id, list(former))
        services.withdraw(organization_id, [user for user in former if user.id not in still], [KIND])


@services.choice(KIND, "hand_over", "Hand over to their manager")
def _to_their_manager(actor: Actor, item: AttentionItem) -> None:
    leaver = get_user(actor, str(item.user_id))
    if not (
        successor := next(
            (each for each in managers.chain(leaver) if each.is_active and each.role_id != roles.API_SERVICE),
            None,
        )
    ):
        raise Conflict("No active person is above them. Choose “Hand over their people” on their page.")
    handover.hand_over(actor, leaver, successor.id)
