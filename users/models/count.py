from django.db import models

from tenants.db.fields import BytewiseCharField
from tenants.models import Owned


class UserCount(Owned):
    """Part of an exact count of users. A total is the sum of the rows that match."""

    role = models.CharField(max_length=32)
    status = models.CharField(max_length=16)
    mfa_enabled = models.BooleanField()
    # Everyone is counted twice: under their department, and under null for the whole organization.
    department_key = BytewiseCharField(max_length=450, null=True, blank=True)
    department = models.CharField(max_length=150, blank=True)
    count = models.BigIntegerField()

    class Meta:
        db_table = "users_tally"
        indexes = [models.Index(fields=["organization", "department_key"], name="tally_by_department")]
