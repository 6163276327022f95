from users import hooks
from users.mail import services as mail


@hooks.revoke.register()
def _tell_the_old_address(organization_id: str, edits: hooks.Edits) -> None:
    for user, differences, _ in edits:
        if "email" in differences:
            mail.notify_email_changed(user, differences["email"]["old"])
