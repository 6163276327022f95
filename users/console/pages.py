"""What admin pages share: rendering, forms that call a service, secrets and paging."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

from django import forms
from django.contrib import messages
from django.core.paginator import Page, Paginator
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect, render

from tenants.errors import NotFound, Refusal
from users.console.site import note_refusal, site

PAGE_SIZE = 50
Perform = Callable[[dict[str, Any]], HttpResponse]


def show(request: HttpRequest, template: str, title: str, **context: Any) -> HttpResponse:
    return render(request, template, {**site.each_context(request), "title": title, **context})


def done(request: HttpRequest, message: str, to: str, *args: object) -> HttpResponse:
    """Go to a URL, or a URL name with its arguments, and say there what was done."""
    messages.success(request, message)
    return redirect(to, *args)


def posted(request: HttpRequest) -> Any:
    """What to bind a form to. Unlike `request.POST or None`, it also binds an empty submission."""
    return request.POST if request.method == "POST" else None


def submit(form: forms.BaseForm, perform: Perform, request: HttpRequest | None = None) -> HttpResponse | None:
    """Pass a valid form's values to `perform`. A refusal becomes the form's errors, and gives None."""
    if not form.is_valid():
        return None
    try:
        return perform(form.cleaned_data)
    except NotFound:
        raise
    except Refusal as refusal:
        if request:
            note_refusal(request, refusal)
        for name, problem in refusal.details.items():
            form.add_error(*((name, problem) if name in form.fields else (None, f"{name}: {problem}")))
        if not refusal.details:
            form.add_error(None, refusal.message)
        return None


def form_page(
    request: HttpRequest,
    title: str,
    *,
    perform: Perform,
    button: str,
    cancel: str,
    form: forms.BaseForm | None = None,
    template: str = "console/admin/form.html",
    **context: Any,
) -> HttpResponse:
    """A page with one form. Without a form it only asks for confirmation."""
    form = forms.Form(posted(request)) if form is None else form
    return submit(form, perform, request) or show(
        request, template, title, form=form, button=button, cancel=cancel, **context
    )


def show_secret(
    request: HttpRequest, title: str, secret: str, *, back: str, text: str = "", also: Mapping[str, str] = {}
) -> HttpResponse:
    """Show a new secret once, in reply to the POST that made it. A redirect would have to store it somewhere."""
    return show(request, "console/admin/secret.html", title, secret=secret, back=back, text=text, also=also)


def paged(request: HttpRequest, rows: Sequence[Any] | Any, size: int = PAGE_SIZE) -> Page:
    return Paginator(rows, size).get_page(request.GET.get("p"))
