from django.core import checks

from users import hooks
from users.mail import services as mail
from users.mail.checks import password_is_encrypted

checks.register(password_is_encrypted, checks.Tags.security)


@hooks.revoke.register()
def _tell_the_old_address(organization_id: str, edits: hooks.Edits) -> None:
    for user, differences, _ in edits:
        if "email" in differences:
            mail.notify_email_changed(user, differences["email"]["old"])
