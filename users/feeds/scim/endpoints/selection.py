"""The `attributes` and `excludedAttributes` parameters."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

from scim2_models import InvalidValueException

from users.feeds.scim.documents.schemas import ENTERPRISE, Document, Kind

Names = tuple[str, ...]


@dataclass(frozen=True)
class Selection:
    paths: frozenset[Names] = frozenset()
    excludes: bool = True

    @classmethod
    def read(cls, kind: Kind, parameters: Mapping[str, Any]) -> "Selection":
        wanted, unwanted = parameters.get("attributes"), parameters.get("excludedattributes")
        if wanted and unwanted:
            raise InvalidValueException(detail="Send attributes or excludedAttributes, not both.")
        sent = wanted or unwanted or []
        texts = sent if isinstance(sent, list) else [sent]
        if not all(isinstance(text, str) for text in texts):
            raise InvalidValueException(detail="attributes and excludedAttributes must list attribute names.")
        chains = filter(None, (kind.locate(path) for text in texts for path in text.split(",")))
        return cls(
            frozenset(tuple(str(each.name) for each in chain) for chain in chains), excludes=not wanted
        )

    def keeps(self, name: str) -> bool:
        return (name,) not in self.paths if self.excludes else any(path[0] == name for path in self.paths)

    def apply(self, kind: Kind, resource: Document) -> Document:
        kept = resource if self.excludes and not self.paths else self._narrow(resource)
        extensions = [ENTERPRISE] if ENTERPRISE in kept else []
        return {"schemas": [kind.urn, *extensions], "id": resource["id"], **kept}

    def _narrow(self, value: Any) -> Any:
        if isinstance(value, Iterator):
            return map(self._narrow, value)
        if isinstance(value, list):
            return list(filter(None, map(self._narrow, value)))
        kept = {}
        for name in filter(self.keeps, value):
            inner = frozenset(path[1:] for path in self.paths if path[0] == name)
            if not inner or () in inner:
                kept[name] = value[name]
            elif narrowed := Selection(inner, self.excludes)._narrow(value[name]):
                kept[name] = narrowed
        return kept
