"""Effects as the plain values of a saved model."""

from dataclasses import fields
from typing import Any

from skts.learning.effects.closures import Closure
from skts.learning.effects.covariates import CovariateScale
from skts.learning.effects.holidays import Holidays
from skts.learning.effects.stages import Grouping, Stage, TargetEffects
from skts.learning.effects.terms import Basis, Term

# The format: each part's name, and its keys in the order of its class's fields.
_FORMAT: dict[str, tuple[type, str]] = {
    "layer": (
        TargetEffects,
        "targets multiplies scales units holidays closures common groupings own stiffness",
    ),
    "stage": (Stage, "terms scaled priors coefficients"),
    "grouping": (Grouping, "source labels member stage"),
    "closure": (Closure, "term common own"),
    "term": (Term, "owner bases named"),
    "basis": (Basis, "shape source knots"),
    "unit": (CovariateScale, "column relative usual centres spread low high"),
    "holidays": (Holidays, "days names last_year"),
}


def described(value: Any) -> Any:
    """Dicts in place of the parts of effects."""
    if isinstance(value, tuple):
        return tuple(map(described, value))
    for part, (kind, keys) in _FORMAT.items():
        if isinstance(value, kind):
            values = (described(getattr(value, field.name)) for field in fields(kind))
            return {"part": part} | dict(zip(keys.split(), values, strict=True))
    return value


def restored(value: Any) -> Any:
    """Invert `described`. Format 2 lacks the holidays' last key, which has a default."""
    if isinstance(value, tuple):
        return tuple(map(restored, value))
    if not isinstance(value, dict):
        return value
    kind, keys = _FORMAT[value["part"]]
    return kind(*(restored(value[key]) for key in keys.split() if key in value))
