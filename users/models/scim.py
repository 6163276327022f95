"""What an identity provider has told us about users and teams, beyond their own fields."""

from django.db import models

from tenants.db.fields import BytewiseCharField
from tenants.models import Owned, OwnedResource
from users.models.team import Team
from users.models.user import User


class ScimUser(Owned):
    """Exists from a provider's first write to the user, and is written only under the user's lock."""

    user = models.OneToOneField(User, models.CASCADE, primary_key=True, related_name="scim")
    # Empty until the provider sets one. Until then the email address stands in.
    user_name = models.CharField(max_length=255, blank=True)
    user_name_key = BytewiseCharField(max_length=765, null=True)
    external_id = BytewiseCharField(max_length=255, blank=True)
    # The other attributes, as they were sent.
    document = models.JSONField(default=dict)
    # The user's fields after the provider's last write. One that differs now was edited here, and is shown instead.
    synced = models.JSONField(default=dict)
    # The details that the provider has given a value. Only these are emptied when a PUT leaves them out.
    sent_fields = models.JSONField(default=list)
    # The manager whom the document names is not here, or could not be set.
    manager_is_unmet = models.BooleanField(default=False)
    # How the provider labels the address that the account uses.
    email_type = BytewiseCharField(max_length=255, default="work", blank=True)
    email_is_primary = models.BooleanField(default=True)
    is_deleted = models.BooleanField(default=False)

    class Meta:
        constraints = [
            models.UniqueConstraint(fields=["organization", "user_name_key"], name="scim_user_name_once")
        ]
        indexes = [
            models.Index(fields=["organization", "external_id"], name="scim_user_by_external_id"),
            models.Index(
                fields=["organization", "user"], condition=models.Q(is_deleted=True), name="scim_user_deleted"
            ),
        ]


class ScimValue(Owned):
    """One value from a ScimUser's document, folded so that filters can find it."""

    user = models.ForeignKey(User, models.CASCADE, related_name="+")
    path = BytewiseCharField(max_length=100)
    value = BytewiseCharField(max_length=2000, blank=True)
    type = BytewiseCharField(max_length=255, blank=True)
    is_primary = models.BooleanField()

    class Meta:
        indexes = [models.Index(fields=["organization", "path", "value"], name="scim_value_lookup")]


class ScimGroup(Owned):
    team = models.OneToOneField(Team, models.CASCADE, primary_key=True, related_name="scim")
    external_id = BytewiseCharField(max_length=255, blank=True)

    class Meta:
        indexes = [models.Index(fields=["organization", "external_id"], name="scim_group_by_external_id")]


class ScimRefusal(OwnedResource):
    """A request that was refused. Only the latest are kept, for the admin site."""

    id_prefix = "ref"

    method = models.CharField(max_length=16)
    path = models.CharField(max_length=255, blank=True)
    # The userName or group name in the request, if it had one.
    subject = models.CharField(max_length=255, blank=True)
    status = models.PositiveSmallIntegerField()
    detail = models.CharField(max_length=500)

    class Meta:
        indexes = [models.Index(fields=["organization", "id"], name="scim_refusal_by_age")]
