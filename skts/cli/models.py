"""Build forecasters from the names and `--set` values on the command line."""

import ast
from collections.abc import Sequence
from difflib import get_close_matches
from typing import Any

from skts.data.layout import Layout
from skts.files.reading import Data
from skts.forecasters import FORECASTERS

_WORDS = {"true": True, "false": False, "none": None}


def build_models(
    names: Sequence[str],
    settings: Sequence[str],
    data: Data,
    seed: int,
    holidays: str | None,
    recipe: str | None = None,
) -> dict[str, Any]:
    """Make each named forecaster, with those of the settings that it has a parameter for."""
    values = dict(map(parse_setting, settings))
    parameters = {name: FORECASTERS[name].get_param_names() for name in names}
    allowed = sorted(set().union(*parameters.values()) - {"past_covariates"})
    for key in values:
        if key not in allowed:
            close = get_close_matches(key, allowed, n=1)
            hint = f"Did you mean {close[0]}?" if close else f"Choose from {', '.join(allowed)}."
            raise ValueError(f"--set {key} is not a setting of {' or '.join(names)}. {hint}")
    common: dict[str, Any] = {
        "holidays": holidays.split(",") if holidays and holidays[0].isdigit() else holidays,
        "random_state": seed,
        "past_covariates": _past_covariates(data),
    }
    papers = [name for name, kind in FORECASTERS.items() if hasattr(kind, "from_paper")]
    if recipe == "paper" and not set(names) & set(papers):
        raise ValueError(f"--recipe paper is for the networks: {', '.join(papers)}.")
    models = {}
    for name, own in parameters.items():
        kind: Any = FORECASTERS[name]
        build = kind.from_paper if recipe == "paper" and name in papers else kind
        models[name] = build(**common | {key: values[key] for key in values if key in own})
    return models


def _past_covariates(data: Data) -> list[str] | None:
    """Name the covariates with an unknown future; one that never changes in a series has none."""
    if (past := data.past_covariates) is None or data.y.index.nlevels == 1:
        return past
    static = Layout.infer(data.y, data.X, ()).static
    return [name for name in past if name not in static] or None


def parse_setting(setting: str) -> tuple[str, Any]:
    """Read NAME=VALUE; the value is a Python literal, or else text."""
    key, equals, text = (part.strip() for part in setting.partition("="))
    if not (key and equals and text):
        raise ValueError(f"--set takes NAME=VALUE, such as lookback=28, not {setting!r}.")
    try:
        value = ast.literal_eval(text)
    except (ValueError, SyntaxError):
        value = _WORDS.get(text.lower(), text)
    return key.replace("-", "_"), value
