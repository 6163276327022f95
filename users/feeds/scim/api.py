from django.http import HttpResponse
from rest_framework.request import Request

from tenants.api.base import ApiViewSet, route
from tenants.api.envelope import no_content
from tenants.api.schema import documented
from users.feeds.scim.services import setup


class ScimLinkViewSet(ApiViewSet):
    needs = {"destroy": "settings:write"}

    @documented("Forget the provider's ids and names for everyone")
    def destroy(self, request: Request) -> HttpResponse:
        """Call this before a change of provider. Nobody loses anything, and the next one matches by address."""
        setup.forget_links(actor=self.actor)
        return no_content()


urlpatterns = [route("scim/links", ScimLinkViewSet, delete="destroy")]
