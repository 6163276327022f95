from users import hooks
from users.models.feed import OtherAddress
from users.people.services import addresses, confirmation
from users.text import given_name

_NAMES = ("first_name", "display_name")

hooks.password_accepted.register()(confirmation.confirm_at_sign_in)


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
