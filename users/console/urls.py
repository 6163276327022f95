"""Mounts the admin site and the account pages, with the pages that each feature has for them."""

from django.urls import include, path

from tenants import features
from users.console.site import site

features.load("admin")

ACCOUNT_NAMESPACE = "account"
admin_routes = [path("", site.urls)]
account_routes = features.routes("account")
urlpatterns = [
    path("admin/", include(admin_routes)),
    path("account/", include((account_routes, ACCOUNT_NAMESPACE))),
]
