"""The OpenAPI document and the page that shows it."""

from functools import cache

from django.conf import settings
from django.http import HttpRequest, HttpResponse
from django.shortcuts import render
from django.views.decorators.http import require_safe
from drf_spectacular.generators import SchemaGenerator
from drf_spectacular.renderers import OpenApiJsonRenderer
from drf_spectacular.utils import extend_schema
from rest_framework.request import Request

from tenants.api.base import PublicViewSet


class DocumentViewSet(PublicViewSet):
    @extend_schema(exclude=True)
    def retrieve(self, request: Request) -> HttpResponse:
        return HttpResponse(_document(), content_type="application/json")


@require_safe
def page(request: HttpRequest) -> HttpResponse:
    return render(request, "itsm/docs.html", {"product": settings.ITSM_PRODUCT_NAME})


@cache
def _document() -> bytes:
    """Made once: it takes most of a second, and anyone may ask for it."""
    return bytes(OpenApiJsonRenderer().render(SchemaGenerator().get_schema(public=True)))
