"""Django's JSON format, without its rounding of times: the audit log's seals cover microseconds."""

from datetime import datetime
from typing import Any

from django.core.serializers import json

Deserializer = json.Deserializer


class _Encoder(json.DjangoJSONEncoder):
    def default(self, o: Any) -> Any:
        return o.isoformat() if isinstance(o, datetime) else super().default(o)


class Serializer(json.Serializer):
    def serialize(self, *args: Any, **options: Any) -> Any:
        return super().serialize(*args, **{"cls": _Encoder, **options})
