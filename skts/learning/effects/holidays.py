"""Turn the `holidays` parameter into a table of days and names."""

import datetime
import re
import warnings
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pandas as pd

from skts._extras import require
from skts.learning.effects.regressors import day_numbers

# The table is saved with a model, whose forecasts then need no package and never change with it.
_YEARS_BEFORE, _YEARS_AFTER = 5, 30
_FORMS = (
    'holidays must be a country code such as "US", one with its region such as "DE-BY", a list '
    "of dates, or a dict from dates to names"
)
# How the package marks a day that stands in for a holiday, or whose date is not yet proclaimed.
_QUALIFIER = re.compile(
    r" \([^)]*(observed|estimated|in lieu|substitut)[^)]*\)|^Alt.* holiday for "
)


@dataclass(frozen=True)
class Holidays:
    """Rising `days` since 1970, and for each the number of its name; complete to `last_year`."""

    days: np.ndarray
    names: np.ndarray
    last_year: int = datetime.MAXYEAR

    @classmethod
    def of(cls, value: Any, first: int, last: int) -> Self:
        """The holidays that `value` stands for, well around the years `first` to `last`."""
        last_year = datetime.MAXYEAR
        if isinstance(value, str):
            value = _of_country(value, range(first - _YEARS_BEFORE, last + _YEARS_AFTER + 1))
            # Where a lunar calendar's tables end, the package goes on with the fixed dates alone.
            counts = _dates(value).year.value_counts().sort_index()
            usual = counts.loc[: max(last, counts.index[0])].tail(3).min()
            last_year = int(counts.index[counts >= 0.7 * usual].max())
        dates = _dates(value)
        if isinstance(value, Mapping):
            # The package joins the names of holidays that coincide.
            names = [[_QUALIFIER.sub("", n) for n in str(v).split("; ")] for v in value.values()]
        else:
            fixed = dates.strftime("%m-%d").value_counts() > max(dates.year.nunique() / 2, 1)
            names = [[name if fixed[name] else "moving"] for name in dates.strftime("%m-%d")]
        table = pd.DataFrame({"day": day_numbers(dates), "name": names}).explode("name")
        table = table.drop_duplicates().sort_values(["day", "name"])
        return cls(table["day"].to_numpy(), pd.factorize(table["name"])[0], last_year)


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
    # It warns of years that no forecast may reach, and its names follow the locale by default.
    with warnings.catch_warnings(action="ignore"):
        place = country.upper(), spelled.get(region.upper())
        return dict(package.country_holidays(*place, years, language="en_US"))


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
