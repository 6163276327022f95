from django.urls import include, path

from users.sso.views import CallbackView, StartView

app_name = "sso"
routes = [
    path("start/", StartView.as_view(), name="start"),
    path("callback/<slug:organization>/", CallbackView.as_view(), name="callback"),
]
urlpatterns = [path("account/sso/", include((routes, app_name)))]
