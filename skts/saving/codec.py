"""Turn labels, parameters and arrays into JSON and named tensors, and back.

A value that JSON lacks becomes `{"type": ..., ...}`. Decoding builds only the types listed here.
"""

import datetime
import json
import math
import uuid
from typing import Any

import numpy as np
import pandas as pd
import torch
from pandas.tseries import offsets

# A safetensors header holds at most 100 MB, so a longer index goes into a tensor.
_LONGEST_INLINE = 1000


class UnsavableError(TypeError):
    """A value that the format has no place for."""


class Encoder:
    """Encodes values, and collects their arrays in `tensors`."""

    def __init__(self) -> None:
        self.tensors: dict[str, torch.Tensor] = {}

    def __call__(self, value: Any) -> Any:
        if isinstance(value, np.datetime64):
            value = pd.Timestamp(value)
        elif isinstance(value, np.generic):
            value = value.item()
        if isinstance(value, float) and not math.isfinite(value):
            return {"type": "float", "value": str(value)}
        if value is None or isinstance(value, bool | int | float | str):
            return value
        if isinstance(value, list):
            return [self(item) for item in value]
        kind, parts = self._parts(value)
        return {"type": kind, **parts}

    def _parts(self, value: Any) -> tuple[str, dict[str, Any]]:
        if isinstance(value, dict):
            if not all(isinstance(name, str) for name in value):
                return "pairs", {"items": self([list(pair) for pair in value.items()])}
            return "dict", {"items": {name: self(item) for name, item in value.items()}}
        if isinstance(value, tuple):
            return "tuple", {"items": self(list(value))}
        if isinstance(value, torch.Tensor):
            name = str(len(self.tensors))
            self.tensors[name] = value.detach().cpu().contiguous().clone()
            return "tensor", {"name": name}
        if isinstance(value, np.ndarray) and value.dtype.kind in "fiub":
            return "array", {"tensor": self(torch.from_numpy(np.array(value)))}
        if isinstance(value, pd.MultiIndex):
            levels = [value.get_level_values(level) for level in range(value.nlevels)]
            return "multiindex", {"levels": self(levels)}
        if isinstance(value, pd.CategoricalIndex):
            parts = {"categories": self(value.categories), "codes": self(value.codes)}
            return "categorical", parts | {"name": self(value.name), "ordered": value.ordered}
        if isinstance(value, pd.Index) and len(value) > _LONGEST_INLINE:
            return "packed", {"json": self(self._as_bytes(value)), "name": self(value.name)}
        if isinstance(value, pd.Index):
            return "index", {"items": self(list(value)), "name": self(value.name)}
        if isinstance(value, offsets.BaseOffset):
            options = {name: item for name, item in value.kwds.items() if name != "calendar"}
            options |= {"n": value.n, "normalize": value.normalize}
            return "offset", {"name": type(value).__name__, "options": self(options)}
        if isinstance(value, uuid.UUID):
            return "uuid", {"value": str(value)}
        return self._time_parts(value)

    def _as_bytes(self, index: pd.Index) -> np.ndarray:
        """The labels as bytes of JSON, which a tensor holds without the header's limit."""
        text = json.dumps(self(index.tolist()), allow_nan=False, separators=(",", ":"))
        return np.frombuffer(text.encode(), np.uint8)

    def _time_parts(self, value: Any) -> tuple[str, dict[str, Any]]:
        if isinstance(value, pd.Period):
            return "period", {"ordinal": value.ordinal, "freq": value.freqstr}
        if isinstance(value, datetime.datetime):
            stamp = pd.Timestamp(value)
            return "timestamp", {
                "value": stamp.isoformat(),
                "unit": stamp.unit,
                "zone": _zone(stamp),
            }
        if isinstance(value, datetime.timedelta):
            span = pd.Timedelta(value)
            return "timedelta", {"count": int(span.asm8.astype(np.int64)), "unit": span.unit}
        if isinstance(value, datetime.date | datetime.time):
            kind = "date" if isinstance(value, datetime.date) else "time"
            return kind, {"value": value.isoformat()}
        raise UnsavableError(f"A value of type {type(value).__name__} cannot be saved: {value!r}.")


def _zone(stamp: pd.Timestamp) -> str | None:
    """The zone's name as pandas reads it; None where the offset in the timestamp says it all."""
    if filename := getattr(stamp.tz, "_filename", None):
        return f"dateutil/{filename.rpartition('zoneinfo/')[2]}"
    return getattr(stamp.tz, "key", None) or getattr(stamp.tz, "zone", None)


def decode(value: Any, tensors: dict[str, torch.Tensor]) -> Any:
    """Invert `Encoder`."""
    if isinstance(value, list):
        return [decode(item, tensors) for item in value]
    if not isinstance(value, dict):
        return value
    if value["type"] == "dict":
        return {name: decode(item, tensors) for name, item in value["items"].items()}
    parts = {name: decode(item, tensors) for name, item in value.items()}
    match parts["type"]:
        case "float":
            return float(parts["value"])
        case "uuid":
            return uuid.UUID(parts["value"])
        case "pairs":
            return dict(parts["items"])
        case "tuple":
            return tuple(parts["items"])
        case "tensor":
            return tensors[parts["name"]]
        case "array":
            return parts["tensor"].numpy().copy()
        case "multiindex":
            return pd.MultiIndex.from_arrays(parts["levels"])
        case "categorical":
            values = pd.Categorical.from_codes(
                parts["codes"], parts["categories"], parts["ordered"]
            )
            return pd.CategoricalIndex(values, name=parts["name"])
        case "index":
            return pd.Index(parts["items"], name=parts["name"], tupleize_cols=False)
        case "packed":
            items = decode(json.loads(parts["json"].tobytes()), tensors)
            return pd.Index(items, name=parts["name"], tupleize_cols=False)
        case "offset" if parts["name"] in offsets.__all__:
            return getattr(offsets, parts["name"])(**parts["options"])
        case "period":
            return pd.Period(ordinal=parts["ordinal"], freq=parts["freq"])
        case "timestamp":
            stamp = pd.Timestamp(parts["value"]).as_unit(parts["unit"])
            return stamp.tz_convert(parts["zone"]) if parts["zone"] else stamp
        case "timedelta":
            return pd.Timedelta(np.timedelta64(parts["count"], parts["unit"]))
        case "date":
            return datetime.date.fromisoformat(parts["value"])
        case "time":
            return datetime.time.fromisoformat(parts["value"])
    raise ValueError(f"unknown type {parts['type']!r}")
