"""Fitted effects: taken off a history, and put back on a forecast."""

import warnings
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from skts.data.layout import Layout
from skts.data.panel import Panel
from skts.learning.effects.candidates import LONGEST_STEP, MONTHLY_DAYS
from skts.learning.effects.closures import CLOSED_SHARE, spells
from skts.learning.effects.covariates import scaled
from skts.learning.effects.data import RegressionData
from skts.learning.effects.fitting import fit_targets, for_new_series, without_series
from skts.learning.effects.holidays import Holidays
from skts.learning.effects.regressors import DAY, Regressors, is_dated
from skts.learning.effects.saved import described, restored
from skts.learning.effects.stages import Parts, TargetEffects
from skts.learning.effects.validation import FAINT

# The least and the greatest logarithm of a factor.
_BOUNDS = (-9.0, 6.0)
# More targets than this are taken to be alike, as the series of a panel are.
_MOST_APART = 8
_CHUNK_CELLS = 500_000


@dataclass(frozen=True)
class Effects:
    """What the calendar, holidays and known covariates do: target = baseline * factor + shift.

    Each of the `layers` acts on the result of those before it. They were fitted to series with
    that `season`, and of about that `length`.
    """

    layers: tuple[TargetEffects, ...]
    season: int | None
    length: int

    @property
    def multiplies(self) -> bool:
        """Whether a covariate acts by a factor, which is fitted to suit a baseline's mean."""
        return any(isinstance(o, int) for own in self.layers if own.multiplies for o in own.owners)

    def at(self, panel: Panel, layout: Layout) -> tuple[np.ndarray, np.ndarray]:
        """The factor and the shift, each (rows, targets). The panel's targets are not read."""
        shape = len(panel.values), len(layout.columns)
        factor, shift = np.ones(shape), np.zeros(shape)
        for cells, multiplies, terms, closed in self._pieces(panel, layout):
            effect = sum(terms.values(), 0 * shift[cells])
            if multiplies:
                effect = np.exp(effect.clip(*_BOUNDS))
                factor[cells] *= effect
                shift[cells] *= effect
            else:
                shift[cells] += effect
            for rows in closed.values():
                factor[cells][rows] = shift[cells][rows] = 0
        return factor, shift

    def removed(self, panel: Panel, layout: Layout) -> Panel:
        """The baseline's history, which is NaN where the factor is about 0."""
        factor, shift = self.at(panel, layout)
        values = panel.values.copy()
        targets = values[:, : len(layout.columns)]
        if is_dated(layout.axis) and not factor.all():
            # An off season of weeks may begin a little earlier, or end later, than it always has.
            series = np.arange(len(panel.lengths)).repeat(panel.lengths)
            for target, closed in zip(targets.T, factor.T == 0, strict=True):
                spell = spells(closed | (target == 0), series)
                least = (CLOSED_SHARE * np.bincount(spell)).clip(14 * DAY / layout.axis.duration)
                target[(np.bincount(spell, closed) >= least)[spell]] = np.nan
        targets -= shift
        targets /= np.where(factor < FAINT, np.nan, factor)
        return replace(panel, values=values)

    def parts(self, panel: Panel, layout: Layout, baseline: np.ndarray) -> dict[Any, np.ndarray]:
        """What the calendar, the holidays and each covariate with an effect add to `baseline`.

        All are (rows, targets). Factors share their joint change as their logarithms do, and
        what closes a row takes all of it away.
        """
        value = np.array(baseline, dtype=float).reshape(len(panel.values), -1)
        parts: dict[Any, np.ndarray] = {}
        for cells, multiplies, terms, closed in self._pieces(panel, layout):
            rate = np.ones_like(value[cells])
            if multiplies:
                effect = sum(terms.values(), 0 * rate)
                np.divide(np.expm1(effect.clip(*_BOUNDS)), effect, out=rate, where=effect != 0)
                rate *= value[cells]
            for rows in closed.values():
                rate[rows] = 0
            for owner in [*terms, *closed]:
                name = owner if isinstance(owner, str) else layout.known[owner]
                change = rate * terms.pop(owner, 0) - value[cells] * closed.pop(owner, False)
                parts.setdefault(name, np.zeros_like(value))[cells] += change
                value[cells] += change
        return parts

    def extended(self, panel: Panel, layout: Layout) -> Self:
        """Take in the series that were appended to `layout`, whose rows `panel` holds."""
        if all(len(own.scales) == len(own.targets) * layout.n_series for own in self.layers):
            return self
        layers: list[TargetEffects] = []
        for layer in reversed(self.layers):
            left = replace(self, layers=tuple(layers)).removed(panel, layout)
            by_day = not layout.known and layer.holidays is None
            data = RegressionData.of(left, layout, self.season, self.length, 1, by_day)
            layers.insert(0, for_new_series(layer, data))
        return replace(self, layers=tuple(layers))

    def warn_past_holidays(self, layout: Layout, tick: int) -> None:
        """Warn if a forecast up to `tick` passes the end of a country's holidays."""
        years = [layer.holidays.last_year for layer in self.layers if layer.holidays]
        if years and layout.axis.labels(np.array([tick])).year[0] > min(years):
            warnings.warn(
                f"The calendar of these holidays ends with {min(years)}, so the forecast misses "
                "later ones. Upgrade the package holidays and fit again, or pass their dates.",
                stacklevel=2,
            )

    def describe(self) -> dict[str, Any]:
        """Plain values, arrays and indexes, from which `restore` builds the same effects."""
        return {"layers": described(self.layers), "season": self.season, "length": self.length}

    @classmethod
    def restore(cls, saved: dict[str, Any]) -> Self:
        """Invert `describe`."""
        return cls(restored(saved["layers"]), saved["season"], saved["length"])

    def _pieces(
        self, panel: Panel, layout: Layout
    ) -> Iterator[tuple[tuple[slice, int], bool, Parts, Parts]]:
        """For some rows of one target: whether a layer multiplies, its effects and closures."""
        if not self.layers or not len(panel.values):
            return
        everywhere = Regressors.of(panel, layout)
        for layer in self.layers:
            count = len(layer.targets)
            for start in range(0, len(everywhere), _CHUNK_CELLS // count + 1):
                rows = slice(start, start + _CHUNK_CELLS // count + 1)
                chunk = everywhere[rows]
                channels = [chunk.series * count + at for at in range(count)]
                effects = layer.parts(scaled(chunk, layer.covariates), channels)
                for target, channel, terms in zip(layer.targets, channels, effects, strict=True):
                    scale = 1 if layer.multiplies else layer.scales[channel]
                    closed = {
                        closure.term.owner: closure.at(chunk, channel, layer.holidays)
                        for closure in layer.closures
                    }
                    terms = {owner: effect * scale for owner, effect in terms.items()}
                    yield (rows, target), layer.multiplies, terms, closed


def fit_effects(
    panel: Panel,
    layout: Layout,
    rows: np.ndarray,
    season: int | None,
    *,
    calendar: bool,
    holidays: Any,
    earlier: Effects | None = None,
    horizon: int = 14,
) -> Effects | None:
    """Learn effects from the first `rows` of each series; None if nothing earns one.

    They are judged by forecasts within the `horizon`. The common effects of `earlier`, which other
    series taught, are kept, and what they leave is learned on top of them.
    """
    dated, targets = is_dated(layout.axis), range(len(layout.columns))
    if holidays is not None and not dated:
        raise ValueError("holidays needs dates, but y is not indexed by dates or periods.")
    if calendar := calendar and dated and layout.axis.duration <= LONGEST_STEP * DAY:
        span = (panel.first + rows).max() - panel.first.min()
        calendar = span * (layout.axis.duration / DAY) >= MONTHLY_DAYS
    by_day = not layout.known and holidays is None
    if by_day and not calendar and earlier is None:
        return None
    if (rows < panel.lengths).any():
        panel = panel.between(panel.first, panel.first + np.minimum(rows, panel.lengths))

    inherited: tuple[TargetEffects, ...] = ()
    length = int(np.quantile(panel.lengths, 0.75))
    if earlier is not None:
        fitting = [own for own in earlier.layers if max(own.targets) < len(targets)]
        common = Effects(tuple(map(without_series, fitting)), season, length)
        earlier = common.extended(panel, layout)
        inherited, panel = earlier.layers, earlier.removed(panel, layout)
    data = RegressionData.of(panel, layout, season, length, horizon, by_day)
    table = None
    if holidays is not None:
        table = Holidays.of(holidays, *data.rows.times.dates.year[[0, -1]])
    groups = [(own,) for own in targets] if len(targets) <= _MOST_APART else [tuple(targets)]
    fitted = (fit_targets(data, group, calendar, table) for group in groups)
    layers = (*filter(None, fitted), *inherited)
    return Effects(layers, season, length) if layers else None


def dropped(effects: Effects | None, layout: Layout) -> list[Any]:
    """The known covariates that have no effect on any target, since none improved forecasts."""
    layers = effects.layers if effects else ()
    used = {closure.term.owner for layer in layers for closure in layer.closures}
    used = used.union(*(layer.owners for layer in layers))
    return [name for at, name in enumerate(layout.known) if at not in used]


def warn_of_dropped(effects: Effects | None, layout: Layout, unread: tuple[int, ...]) -> None:
    """Name the known covariates that the forecasts ignore; a trained module may read numbers."""
    ignored = [*layout.categories, *(layout.known[place] for place in unread)]
    if names := [name for name in dropped(effects, layout) if name in ignored]:
        warnings.warn(
            f"The covariates {names} did not improve forecasts of held-out rows, so they have no "
            "effect. Leave them out of X to silence this warning.",
            stacklevel=5,
        )
