from dataclasses import dataclass, replace
from enum import StrEnum
from uuid import UUID

from django.http import HttpRequest

from tenants.errors import Forbidden
from tenants.models import Organization

EVERYTHING = ("*",)
OTHER_ORGANIZATION = "Only a super_admin may act in another organization."


class Source(StrEnum):
    API = "api"
    ADMIN = "admin"
    COMMAND = "command"
    SCIM = "scim"
    ACCOUNT = "account"
    WORKER = "worker"


@dataclass(frozen=True, slots=True)
class Origin:
    """The entry point that a request came through (API, admin site, command and so on), and its client."""

    source: Source
    address: str = ""
    request_id: str = ""
    user_agent: str = ""

    @classmethod
    def of(cls, request: HttpRequest, source: Source) -> "Origin":
        meta = request.META
        return cls(source, meta["itsm.address"], meta["itsm.request_id"], meta.get("HTTP_USER_AGENT", ""))


@dataclass(frozen=True, slots=True)
class Actor:
    """Who is acting, in which organization, and through which entry point."""

    organization: Organization
    origin: Origin
    permissions: tuple[str, ...] = ()
    user_id: UUID | None = None
    role: str = ""
    spans_organizations: bool = False
    session_id: UUID | None = None
    key_id: UUID | None = None
    scopes: tuple[str, ...] = ()
    must_enroll_mfa: bool = False

    @classmethod
    def operator(cls, organization: Organization, source: Source = Source.COMMAND) -> "Actor":
        """A command or the worker: every right, inside one organization."""
        return cls(organization, Origin(source), EVERYTHING)

    @property
    def organization_id(self) -> str:
        return self.organization.id

    @property
    def source(self) -> Source:
        return self.origin.source

    def may(self, permission: str) -> bool:
        held = self.permissions
        return "*" in held or permission in held or f"{permission.partition(':')[0]}:*" in held

    def require(self, permission: str) -> None:
        if not self.may(permission):
            raise Forbidden(f"This needs the permission {permission}. Ask an administrator.")

    def acting_in(self, organization: Organization) -> "Actor":
        if organization.id != self.organization_id and not self.spans_organizations:
            raise Forbidden(OTHER_ORGANIZATION)
        return replace(self, organization=organization)
