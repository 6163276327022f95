from django.core.management.commands import loaddata

from tenants.management import base


class Command(base.Command, loaddata.Command):
    """Django's own, but like ours it refuses a database that a later release has migrated."""
