from django import urls
from django.http import HttpRequest, HttpResponseBase
from django.utils.module_loading import import_string
from django.views.decorators.csrf import csrf_exempt


@csrf_exempt
def scim(request: HttpRequest, path: str = "/") -> HttpResponseBase:
    # Loaded on first use: the SCIM libraries would add most of a second to the start of every command.
    return import_string("users.feeds.scim.endpoints.views.serve")(request, path)


routes = [urls.re_path(r"^v2(?P<path>/[\s\S]*)?\Z", scim)]
urlpatterns = [urls.path("scim/", urls.include(routes))]
