"""What follows when someone stops being an active admin, or becomes one."""

from collections import defaultdict
from dataclasses import dataclass

from django.conf import settings
from django.db.models import QuerySet

from users import hooks, roles
from users.attention import leftovers, services
from users.attention.leftovers import Leftover, rows_in
from users.mail import services as mail
from users.models import AccountLink, User
from users.models.attention import AttentionItem
from users.models.user import NO_PASSWORD

LINES_MAILED = 20

# Where someone is an admin.
_NOWHERE, _AT_HOME, _EVERYWHERE = range(3)


@dataclass(frozen=True)
class _Shift:
    user: User
    before: int
    after: int

    def scope(self) -> str | None:
        return None if _EVERYWHERE in (self.before, self.after) else self.user.organization_id

    def concerns(self, organization_id: str) -> bool:
        """Between org_admin and super_admin, nothing changes in their own organization."""
        return _NOWHERE in (self.before, self.after) or organization_id != self.user.organization_id


def follow(organization_id: str, edits: hooks.Edits) -> None:
    """Makes no query unless an admin comes or goes."""
    left_behind: dict[str, list[tuple[User, Leftover]]] = defaultdict(list)
    promoted = []
    for user, differences, _ in edits:
        role = differences["role"]["old"] if "role" in differences else user.role_id
        status = differences["status"]["old"] if "status" in differences else user.status
        shift = _Shift(user, _reach(role, status), _reach(user.role_id, user.status))
        if shift.after < shift.before:
            _end_links(rows_in(shift.scope(), AccountLink).filter(sent_by=user.id))
            for each in leftovers.made_by([user.id], shift.scope()):
                if each.is_news and shift.concerns(each.organization_id):
                    left_behind[each.organization_id].append((user, each))
        elif shift.after > shift.before:
            promoted.append(user)
            rows_in(shift.scope(), AttentionItem).filter(user=user, kind__in=leftovers.KINDS).delete()
    for links in hooks.rows_of_many(organization_id, promoted, AccountLink):
        # A service account's invitation stands: it was never an admin, so it has not left.
        programs = User.objects.within(organization_id).filter(role=roles.API_SERVICE)
        _end_links(links.exclude(sent_by=None).exclude(sent_by__in=programs.values("pk")))
    for where, found in left_behind.items():
        matters = [
            services.Matter(each.kind, user, each.message, str(each.data), each.data) for user, each in found
        ]
        services.report(where, matters)
        _tell_admins(where, found)


def _reach(role: str, status: str) -> int:
    if status != roles.ACTIVE or role not in roles.ADMIN_ROLES:
        return _NOWHERE
    return _EVERYWHERE if role == roles.SUPER_ADMIN else _AT_HOME


def _end_links(links: QuerySet[AccountLink]) -> None:
    """Of these, end the links to admins' accounts whose sender has lost the right to send them."""
    for link in links.filter(user__role__in=roles.ADMIN_ROLES).select_related("user"):
        sender = User.objects.across_organizations().filter(pk=str(link.sent_by)).first()
        if not sender or not _stands_behind(sender, link.user):
            link.delete()
            # The address may be the leaver's own, where "Forgot your password?" would do as well as the link.
            unused = User.objects.within(link.organization_id).filter(
                password=NO_PASSWORD, last_login_at=None
            )
            unused.filter(pk=link.user_id).update(email_is_unconfirmed=True)


def _stands_behind(sender: User, admin: User) -> bool:
    is_near = sender.organization_id == admin.organization_id and admin.role_id != roles.SUPER_ADMIN
    return _reach(sender.role_id, sender.status) >= (_AT_HOME if is_near else _EVERYWHERE)


def _tell_admins(organization_id: str, found: list[tuple[User, Leftover]]) -> None:
    names = dict.fromkeys(
        user.name if user.organization_id == organization_id else roles.OUTSIDE_ADMIN_NAME
        for user, _ in found
    )
    lines = list(dict.fromkeys(each.message for _, each in found))
    admins = list(
        User.objects.within(organization_id).filter(role__in=roles.ADMIN_ROLES, status=roles.ACTIVE)
    )
    # An account that is itself on the list may be the leaver's own.
    listed = {each.data["account_id"] for _, each in found if each.kind == leftovers.ADMIN}
    for admin in [each for each in admins if str(each.id) not in listed] or admins:
        mail.notify(
            "admin_left",
            admin,
            leavers=list(names),
            lines=lines[:LINES_MAILED],
            more=len(lines[LINES_MAILED:]),
            url=f"{settings.ITSM_BASE_URL}/admin/attention/",
        )
