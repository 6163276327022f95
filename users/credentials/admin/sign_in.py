"""Signing in to and out of the admin site, with the account pages' form and rules."""

from typing import Any, cast

from django.contrib import messages
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect

from users.console.site import site
from users.console.visitor import signed_in_actor
from users.credentials.account.sign_in import SignInView, sign_out

_sign_in: Any = SignInView.as_view(heading="Sign in to the admin site", landing="/admin/")


@site.page("login/", "login", public=True)
def login(request: HttpRequest) -> HttpResponse:
    if request.method == "GET" and signed_in_actor(request):
        if site.has_permission(request):
            return redirect("admin:index")
        messages.warning(request, "The admin site is for administrators. Sign in as one to continue.")
    return _sign_in(request)


cast(Any, login).on_outdated_form = _sign_in.on_outdated_form
site.page("logout/", "logout", public=True)(sign_out)
