"""Records as JSON, with every number exactly as it was."""

import datetime
import json
from dataclasses import dataclass, fields
from decimal import Decimal
from typing import Any
from zoneinfo import ZoneInfo

import numpy as np

from meterd.home.plan import Plan

_TEXTS: dict[str, Any] = {
    "Decimal": Decimal,
    "ZoneInfo": ZoneInfo,
    "date": datetime.date.fromisoformat,
}


@dataclass(frozen=True)
class Codec:
    kinds: tuple[type, ...]
    """The dataclasses that can be read back. Their names and fields are part of the format."""

    def encode(self, record: object) -> bytes:
        return json.dumps(record, default=_to_json).encode()

    def decode(self, stored: bytes) -> Any:
        return json.loads(stored, object_hook=self._from_json)

    def _from_json(self, named: dict[str, Any]) -> Any:
        name = named.pop("@")
        if name == "bytes":
            return bytes.fromhex(named["hex"])
        if name in _TEXTS:
            return _TEXTS[name](named["text"])
        if name == "Plan":
            named["flexible_kwh"] = dict(named["flexible_kwh"])
        kind = next((kind for kind in self.kinds if kind.__name__ == name), None)
        return kind(**named) if kind else np.array(named["values"], name)


def _to_json(value: Any) -> dict[str, Any]:
    name = type(value).__name__
    if isinstance(value, bytes):
        return {"@": "bytes", "hex": value.hex()}
    if isinstance(value, np.ndarray):
        return {"@": value.dtype.name, "values": value.tolist()}
    if name in _TEXTS:
        return {"@": name, "text": str(value)}
    named = {field.name: getattr(value, field.name) for field in fields(value)}
    if isinstance(value, Plan):
        # Users name their loads, and no name may pass for one of this format's own keys.
        named["flexible_kwh"] = list(value.flexible_kwh.items())
    return {"@": name, **named}
