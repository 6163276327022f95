"""The resource types served, and what the discovery endpoints say about them."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Annotated, Any

import scim2_models as scim
from django.utils.functional import cached_property
from pydantic import Field
from scim2_models.resources import enterprise_user, group, user
from scim2_server.service import ScimService

from tenants.api.parsers import MAX_BODY_BYTES
from users.feeds.scim.documents import limits

Document = dict[str, Any]

ENTERPRISE = str(scim.EnterpriseUser.__schema__)
# OneLogin's stock template still uses the name from SCIM 1.1.
_ENTERPRISE_SPELLINGS = (ENTERPRISE.lower(), "urn:scim:schemas:extension:enterprise:1.0")

Reference: Any = scim.Reference
UserReference = Reference["User"]


class Email(user.Email):
    # The library's type refuses company-internal domains such as corp.local.
    value: str | None = Field(None, description="An email address.")


class User(scim.User[Any]):
    """A person in the organization."""

    emails: list[Email] | None = Field(  # type: ignore[assignment]
        None, description="The primary or work address becomes the address of the account."
    )


class Manager(enterprise_user.Manager):
    # The library requires `$ref`, which providers do not send.
    value: Annotated[str | None, scim.CaseExact.true] = Field(None, description="The manager's id.")
    ref: UserReference | None = Field(None, alias="$ref", description="The manager's URI.")  # type: ignore[valid-type]


class EnterpriseUser(scim.EnterpriseUser):
    """A person's place in the company."""

    manager: Manager | None = Field(None, description="The person's manager.")


class Member(group.GroupMember):
    type: Annotated[str | None, scim.Mutability.immutable] = Field(
        None, examples=["User"], description="Always User: groups do not nest."
    )
    ref: Annotated[UserReference | None, scim.Mutability.immutable] = Field(  # type: ignore[valid-type]
        None, alias="$ref", description="The member's URI."
    )


class Group(scim.Group):
    """A team."""

    display_name: Annotated[str | None, scim.Required.true, scim.Uniqueness.server] = Field(
        None, description="The name of the team."
    )
    members: list[Member] | None = Field(None, description="The people in the team.")  # type: ignore[assignment]


_COMMON_ATTRIBUTES = [
    scim.Attribute.model_validate(attribute)
    for attribute in (
        {"name": "id", "type": "string", "mutability": "readOnly"},
        {"name": "externalId", "type": "string", "caseExact": True},
        {
            "name": "meta",
            "type": "complex",
            "mutability": "readOnly",
            "subAttributes": [
                {"name": "created", "type": "dateTime"},
                {"name": "lastModified", "type": "dateTime"},
                *({"name": name, "type": "string"} for name in ("resourceType", "location", "version")),
            ],
        },
    )
]


def part_of(attribute: scim.Attribute, name: str) -> scim.Attribute | None:
    wanted = name.lower()
    return next((part for part in attribute.sub_attributes or () if str(part.name).lower() == wanted), None)


def path_of(chain: list[scim.Attribute]) -> str:
    names = [str(attribute.name) for attribute in chain]
    if names[0] == ENTERPRISE and len(names) > 1:
        return f"{ENTERPRISE}:{'.'.join(names[1:])}"
    return ".".join(names)


@dataclass(frozen=True)
class Kind:
    """A resource type, with its attributes as one tree in which an extension is a complex attribute."""

    name: str
    model: Any

    @property
    def endpoint(self) -> str:
        return f"{self.name}s"

    @cached_property
    def urn(self) -> str:
        return str(self.model.__schema__)

    @cached_property
    def root(self) -> scim.Attribute:
        extensions = [
            scim.Attribute.model_construct(
                name=str(urn), type=scim.Attribute.Type.complex, sub_attributes=model.to_schema().attributes
            )
            for urn, model in self.model.get_extension_models().items()
        ]
        parts = [*_COMMON_ATTRIBUTES, *self.model.to_schema().attributes, *extensions]
        return scim.Attribute.model_construct(name=self.urn, sub_attributes=parts)

    @cached_property
    def _chains(self) -> dict[tuple[str, ...], list[scim.Attribute]]:
        """The way to each attribute, by the lower-case names along it."""
        return {tuple(str(each.name).lower() for each in chain): chain for chain in _chains_below(self.root)}

    def _descend(self, *names: str) -> list[scim.Attribute]:
        return list(self._chains.get(names, ()))

    def locate(self, path: str) -> list[scim.Attribute]:
        """The attributes that a path without a filter passes through. Empty when it names none."""
        rest = path.strip().lower()
        if rest.startswith((f"{self.urn.lower()}:", f"{self.urn.lower()}.")):
            rest = rest[len(self.urn) + 1 :]
        extension = ENTERPRISE.lower()
        for urn in _ENTERPRISE_SPELLINGS:
            if rest == urn:
                return self._descend(extension)
            if rest.startswith((f"{urn}:", f"{urn}.")):
                return self._descend(extension, *rest[len(urn) + 1 :].split("."))
        # Entra names `manager` without its schema.
        names = rest.split(".")
        return self._descend(*names) or self._descend(extension, *names)


def _chains_below(attribute: scim.Attribute) -> Iterator[list[scim.Attribute]]:
    for part in attribute.sub_attributes or ():
        yield [part]
        yield from ([part, *chain] for chain in _chains_below(part))


_CONFIG = scim.ServiceProviderConfig.model_validate(
    {
        "patch": {"supported": True},
        "bulk": {
            "supported": True,
            "maxOperations": limits.BULK_OPERATIONS,
            "maxPayloadSize": MAX_BODY_BYTES,
        },
        "filter": {"supported": True, "maxResults": limits.PAGE_SIZE},
        "changePassword": {"supported": False},
        "sort": {"supported": True},
        "etag": {"supported": True},
        "authenticationSchemes": [
            {
                "type": "oauthbearertoken",
                "name": "API key",
                "description": "An API key with the scim scope, sent as a bearer token.",
                "primary": True,
            }
        ],
    }
)
_PROVIDER = scim.ScimProvider(
    [User, EnterpriseUser, Group],
    [
        scim.ResourceType.from_resource(User.__class_getitem__(EnterpriseUser)),
        scim.ResourceType.from_resource(Group),
    ],
    _CONFIG,
    scim.ScimPolicy.model_validate(
        {"unknown": "ignore", "remove_value_as_filter": "apply", "unmatched_path_filter": "create"}
    ),
)

PROTOCOL = ScimService(_PROVIDER)
USER, GROUP = (Kind(str(served.name), PROTOCOL.get_model(served)) for served in _PROVIDER.resource_types)
