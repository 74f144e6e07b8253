"""What a parameter may be, declared beside it and checked with one kind of message."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from numbers import Integral, Real
from typing import Any

import numpy as np


@dataclass(frozen=True)
class Allowed:
    """A set of values and its description. `a | b` allows either."""

    text: str
    holds: Callable[[Any], bool]

    def __or__(self, other: "Allowed") -> "Allowed":
        return Allowed(f"{self.text} or {other.text}", lambda v: self.holds(v) or other.holds(v))


def one_of(*options: str | None) -> Allowed:
    """One of these names, or None."""
    text = " or ".join(repr(option) for option in options)
    return Allowed(text, lambda v: (v is None or isinstance(v, str)) and v in options)


def whole(low: int, high: float = math.inf) -> Allowed:
    """A whole number within bounds."""
    bounds = f"of at least {low}" if math.isinf(high) else f"from {low} to {high:,}"
    return Allowed(f"a whole number {bounds}", lambda v: _is(v, Integral) and low <= v <= high)


def number(low: float, high: float = math.inf, ends: str = "[)") -> Allowed:
    """A number in an interval, whose `ends` are written as in mathematics."""

    def holds(value: Any) -> bool:
        if not _is(value, Real):
            return False
        at_end = (value == low and ends[0] == "[") or (value == high and ends[1] == "]")
        return at_end or low < value < high

    return Allowed(f"a number in {ends[0]}{low:g}, {high:g}{ends[1]}", holds)


def several(item: Allowed) -> Allowed:
    """A list or tuple with at least one such item."""
    return Allowed(
        f"a list, each item {item.text}",
        lambda v: isinstance(v, list | tuple) and len(v) > 0 and all(map(item.holds, v)),
    )


def _is(value: Any, kind: type) -> bool:
    return isinstance(value, kind) and not isinstance(value, bool)


AUTO, NONE = one_of("auto"), one_of(None)
FLAG = Allowed("True or False", lambda v: isinstance(v, bool | np.bool_))
POSITIVE = number(0, ends="()")
COUNT = whole(1)


def check(owner: str, name: str, value: Any, allowed: Allowed) -> None:
    """Raise unless `value` is allowed."""
    if not allowed.holds(value):
        raise ValueError(f"{name} of {owner} must be {allowed.text}; got {value!r}.")


def check_all(
    owner: str, values: Mapping[str, Any], tables: Sequence[Mapping[str, Allowed]]
) -> None:
    """Check each value against the constraints that the tables declare for it."""
    for table in tables:
        for name, allowed in table.items():
            check(owner, name, values[name], allowed)


def check_heads(owner: str, width: int, heads: int) -> None:
    """Attention needs a width that its heads divide."""
    if width % heads:
        raise ValueError(f"heads of {owner} must divide its width; got {heads} and {width}.")
