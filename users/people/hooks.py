import re

from tenants.organizations.services import SETTING_CLEANERS
from users import hooks
from users.models.feed import OtherAddress
from users.models.user import CUSTOM
from users.people import custom, managers
from users.people.fields import BY_NAME
from users.people.services import addresses, confirmation, handover
from users.text import given_name

_NAMES = ("first_name", "display_name")

hooks.password_accepted.register()(confirmation.confirm_at_sign_in)
hooks.dependants.append(managers.describe_reports)
hooks.hand_over.register()(handover.move_reports)
hooks.start_afresh.register()(handover.release_reports)
hooks.erase.register()(handover.release_reports)


def _clean_locked_fields(names: object) -> list[str]:
    if not isinstance(names, list) or len(names) > 200:
        raise ValueError("Must be a list of the names of fields.")
    for name in names:
        if not isinstance(name, str) or not (
            name in BY_NAME or re.fullmatch(re.escape(CUSTOM) + custom.KEY, name)
        ):
            raise ValueError(f"Each must be custom.KEY, or one of: {', '.join(BY_NAME)}.")
    return sorted(set(names))


SETTING_CLEANERS["locked_fields"] = _clean_locked_fields


@hooks.revoke.register()
def _remember_former_addresses(organization_id: str, edits: hooks.Edits) -> None:
    moved = []
    for user, differences, _ in edits:
        if "email" in differences:
            names = (
                differences[each]["old"] if each in differences else getattr(user, each) for each in _NAMES
            )
            moved.append((user, differences["email"]["old"], given_name(*names)))
    # Someone who takes an address back is not its earlier holder.
    for user, _, _ in moved:
        hooks.rows_of(user, OtherAddress).filter(email=user.email).delete()
    addresses.note_former(moved)
