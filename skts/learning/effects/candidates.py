"""The terms worth a trial on given data."""

from collections.abc import Sequence

import numpy as np

from skts.learning.effects.covariates import CovariateScale
from skts.learning.effects.holidays import Holidays
from skts.learning.effects.regressors import Regressors
from skts.learning.effects.terms import Basis, Term, year_fraction

#: Days of data from which the days of a month, and those of a year, can be tried.
MONTHLY_DAYS, YEARLY_DAYS = 60, 550
#: The longest step, in days, that has calendar effects; the models know the season of months.
LONGEST_STEP = 16
_MOST_LEVELS = 400
# Refinements are tried for so many covariates, since each multiplies the cost of a row.
_MOST_CURVES, _MOST_CROSSED = 24, 8


def levels(source: int | str, knots: int | np.ndarray) -> Basis:
    """Indicators of the given values, or of 0 up to a count."""
    return Basis("levels", source, np.arange(knots) if isinstance(knots, int) else knots)


def commonest_levels(rows: Regressors, column: int) -> Basis | None:
    """Indicators of a categorical covariate's commonest codes."""
    codes = rows.known[:, column]
    counts = np.bincount(codes[~np.isnan(codes)].astype(np.int64))
    kept = np.argsort(-counts, kind="stable")[: min(np.count_nonzero(counts), _MOST_LEVELS)]
    return levels(column, np.sort(kept)) if len(kept) else None


def _unusual_levels(rows: Regressors, column: int) -> Basis | None:
    """Effects are measured from no label, or from one that most rows have, such as "none"."""
    basis, codes = commonest_levels(rows, column), rows.known[:, column]
    if basis is None or np.isnan(codes).mean() > 0.1:
        return basis
    usual = np.nanmedian(codes)
    if (codes == usual).mean() < 0.6:
        return basis
    return levels(column, basis.knots[basis.knots != usual]) if basis.size > 1 else None


def named_holidays(holidays: Holidays, edges: Sequence[int] = ()) -> Basis:
    """Each holiday's days, or those at the distances between `edges` from its first."""
    names = int(holidays.names.max()) + 1
    return Basis("feast" if edges else "named", names, np.array(edges or (0, 1)))


def _ring(source: str, knots: int) -> Basis:
    return Basis("ring", source, np.arange(knots))


def year_terms(rows: Regressors) -> list[Term]:
    """Places in the year, from sharp to smooth."""
    days, step = np.ptp(rows.times.day[rows.time]), rows.times.span.max()
    bases = []
    if days >= YEARLY_DAYS and step <= LONGEST_STEP:
        if step == 1:
            bases += [levels("day of year", 372), levels("weekday of month", 420)]
        bases.append(_ring("year", 12))
        # A trading year of 52 weeks slips against the dates, and some series keep to it.
        bases += [levels("week of 52", 52)] * int(step == 7)
        if step > 1:
            # Weeks drift through the year, so they are numbered as the latest year had them.
            latest = year_fraction(rows.times)[rows.times.day > rows.times.day[-1] - 364]
            bases.append(Basis("nearest", "year", np.sort(latest)))
        bases.append(_ring("year", 52))
    return [Term("calendar", (basis,)) for basis in bases]


def month_terms(rows: Regressors, holidays: Holidays | None, residual: np.ndarray) -> list[Term]:
    """Places in the month. Dates and working days mostly coincide, so the better fit goes first."""
    if np.ptp(rows.times.day[rows.time]) < MONTHLY_DAYS or rows.times.span.max() > 7:
        return []

    def explained(basis: Basis) -> float:
        columns, values = (each[:, 0] for each in basis.entries(rows, holidays))
        sums, counts = np.bincount(columns, values * residual), np.bincount(columns, values)
        return float(np.sum(sums**2 / counts.clip(min=1)))

    days = [levels("day of month", 31), levels("working day", np.arange(-3, 5))]
    bases = sorted(days, key=explained, reverse=True) if rows.times.span.max() == 1 else []
    return [Term("calendar", (basis,)) for basis in (*bases, _ring("month", 6))]


def holiday_terms(rows: Regressors, holidays: Holidays) -> list[Term]:
    """What holidays have in common, then each by its name; the day, then those around it."""
    step = rows.times.span.max()
    day = Basis("holiday", 1, np.arange(2))
    terms = [Term("holidays", (day,), True)]
    terms += [Term("holidays", (day, *when)) for when in _occasions(rows, fine=True)]
    terms.append(Term("holidays", (named_holidays(holidays),), True))
    if step > LONGEST_STEP:
        return terms
    steps = range(-7, 9) if step == 1 else range(-1, 4)
    around = [Basis("holiday", 1, np.array(steps)), named_holidays(holidays, steps)]
    if step == 1:
        around.insert(1, named_holidays(holidays, (1, 4, 8, 15)))
    return terms + [Term("holidays", (basis,)) for basis in around]


def covariate_terms(
    rows: Regressors, units: tuple[CovariateScale, ...], categorical: list[int]
) -> list[Term]:
    """Each covariate's plain effect, then its bends, then how it differs by hour or weekday."""
    plain, curves, crossed = [], [], []
    for unit in units:
        line, curve = Basis("line", unit.column, np.empty(0)), _curve(rows, unit.column, 7)
        plain.append(Term(unit.column, (line,), True))
        shapes = [(line, *when) for when in _occasions(rows, fine=curve is None)]
        if curve is not None:
            curves.append(Term(unit.column, (curve,)))
            if rows.times.clock.any() and (coarse := _curve(rows, unit.column, 4)):
                shapes.append((coarse, _ring("clock", 6)))
        crossed.append([Term(unit.column, bases) for bases in shapes])
    for column in categorical:
        if basis := _unusual_levels(rows, column):
            plain.append(Term(column, (basis,), True))
            occasions = _occasions(rows, fine=False) if basis.size <= 8 else []
            crossed.append([Term(column, (basis, *when)) for when in occasions])
    refined = curves[:_MOST_CURVES] + [term for some in crossed[:_MOST_CROSSED] for term in some]
    return plain + [term for term in refined if 8 * term.size <= len(rows)]


def _curve(rows: Regressors, column: int, knots: int) -> Basis | None:
    x = rows.known[:, column]
    x = x[~np.isnan(x) & (x != 0)]
    if not len(x) or x.min() == x.max():
        return None
    # Midway between even shares and even widths, since effects often bend in the thin tails.
    shares = np.quantile(x, np.linspace(0.002, 0.998, knots))
    places = (shares + np.linspace(shares[0], shares[-1], knots)) / 2
    if len(distinct := np.unique(x)) <= knots:
        places = distinct
    places = np.unique(np.r_[places[np.abs(places) > 0.2], 0])
    return Basis("curve", column, places) if len(places) > 2 else None


def _occasions(rows: Regressors, fine: bool) -> list[tuple[Basis, ...]]:
    """The ways in which an effect may depend on the time of the week."""
    times = rows.times
    if times.span.max() > 1 or np.ptp(times.day) < 7:
        return []
    if not np.ptp(times.clock):
        return [(levels("weekday", 7),)]
    if fine:
        return [(levels("weekend", 2), _ring("clock", 24))]
    return [(_ring("clock", 8),), (levels("weekend", 2),)]
