from django.apps import AppConfig
from django.db.backends.signals import connection_created

from tenants import features
from tenants.db.internals import use_fast_time_loader
from tenants.db.lookups import register_lookups


class TenantsConfig(AppConfig):
    name = "tenants"
    verbose_name = "Organization"

    def ready(self) -> None:
        register_lookups()
        connection_created.connect(use_fast_time_loader)
        features.load("hooks")
