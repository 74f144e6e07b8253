"""Turn the `holidays` parameter into a table of days and names."""

import datetime
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pandas as pd

from skts._extras import require
from skts.learning.effects.points import day_numbers

# The table is saved with a model, whose forecasts then need no package and never change with it.
_YEARS_BEFORE, _YEARS_AFTER = 5, 30
_FORMS = (
    'holidays must be a country code such as "US", one with its region such as "DE-BY", a list '
    "of dates, or a dict from dates to names"
)


@dataclass(frozen=True)
class Holidays:
    """Rising `days` since 1970, and for each the number of its name."""

    days: np.ndarray
    names: np.ndarray

    @classmethod
    def of(cls, value: Any, first: int, last: int) -> Self:
        """The holidays that `value` stands for, well around the years `first` to `last`."""
        if isinstance(value, str):
            value = _of_country(value, range(first - _YEARS_BEFORE, last + _YEARS_AFTER + 1))
        dates = _dates(value)
        if isinstance(value, Mapping):
            # The package joins the names of holidays that coincide.
            names = pd.Index([str(name).partition("; ")[0] for name in value.values()])
        else:
            names = dates.strftime("%m-%d")
            names = names.where(names.duplicated(keep=False), "moving")
        days, rows = np.unique(day_numbers(dates), return_index=True)
        return cls(days, pd.factorize(names[rows])[0])


def check_holidays(value: Any) -> None:
    """Raise an error that names the fault, unless `value` can be the `holidays` parameter."""
    if isinstance(value, str):
        _of_country(value, ())
    elif value is not None:
        _dates(value)


def _of_country(code: str, years: Iterable[int]) -> Mapping[datetime.date, str]:
    package = require("holidays", "holidays", f"holidays={code!r}")
    country, _, region = code.partition("-")
    try:
        regions = package.country_holidays(country.upper()).subdivisions
    except NotImplementedError:
        raise ValueError(f"{_FORMS}; {country!r} is no country's ISO 3166 code.") from None
    spelled = {name.upper(): name for name in regions}
    if region and region.upper() not in spelled:
        known = ", ".join(regions) or "none"
        raise ValueError(f"holidays={code!r} names no region of {country}, which has {known}.")
    return dict(package.country_holidays(country.upper(), spelled.get(region.upper()), years))


def _dates(value: Any) -> pd.DatetimeIndex:
    if not isinstance(value, Iterable) or iter(value) is value:
        raise ValueError(f"{_FORMS}, not {value!r}.")
    dates = []
    for item in value:
        try:
            written = isinstance(item, str | datetime.date | np.datetime64)
            date = pd.Timestamp(item) if written else pd.NaT
        except ValueError:
            date = pd.NaT
        if date is pd.NaT:
            raise ValueError(f"{_FORMS}; {item!r} is not a date.")
        dates.append(date.tz_localize(None))
    if not dates:
        raise ValueError(f"{_FORMS}, but it holds no date. For no holidays, pass None.")
    return pd.DatetimeIndex(dates)
