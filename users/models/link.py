from datetime import timedelta

from django.db import models

from users.models.credential import Credential


class AccountLink(Credential):
    """A mailed link that sets a password. Doing so raises the person's access_epoch, so it works once.

    Its token is the id signed with the server's secret, and is stored nowhere.
    """

    class Purpose(models.TextChoices):
        INVITATION = "invitation"
        PASSWORD_RESET = "password_reset"

    id_prefix = "lnk"

    purpose = models.CharField(max_length=16, choices=Purpose)
    # Null if the person asked for it, or a command sent it.
    sent_by = models.UUIDField(null=True)
    # An invitation that is mailed on the person's start date.
    is_waiting = models.BooleanField(default=False)

    class Meta:
        indexes = [
            models.Index(fields=["organization", "purpose"], name="link_by_purpose"),
            models.Index(fields=["user"], condition=models.Q(is_waiting=True), name="link_waiting"),
        ]

    @property
    def is_invitation(self) -> bool:
        return self.purpose == self.Purpose.INVITATION

    @property
    def lifetime(self) -> timedelta:
        return timedelta(days=7) if self.is_invitation else timedelta(hours=1)
