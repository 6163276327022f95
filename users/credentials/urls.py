from tenants.api.base import route
from users.credentials.api.auth import AuthViewSet

urlpatterns = [route(".well-known/jwks.json", AuthViewSet, get="jwks")]
