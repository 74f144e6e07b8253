"""A sample of the trained member's forecasts, beside the truth."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from skts.data.origins import Origins
from skts.data.panel import Panel
from skts.data.windows import Windows
from skts.learning import sizing
from skts.learning.model import Model
from skts.learning.outlook import Outlook
from skts.learning.signs import Signs
from skts.learning.spread import Spread

_CASES, _MOST_CASES, _STEPS_A_CASE, _CHUNK_CASES = 3072, 2**14, 12, 1024
_READ_VALUES = 2**20


@dataclass(frozen=True)
class Sample:
    """Forecasts by the trained member at some steps of some cases.

    Windows overlap, so they are worth only `distinct` errors; and as `evidence` of other times,
    fewer still.
    """

    cases: Origins
    point: np.ndarray
    truth: np.ndarray
    signs: Signs
    distinct: float
    evidence: float

    @classmethod
    def of(
        cls, model: Model, baseline: Panel, mended: Panel, windows: Windows, head: bool
    ) -> Self | None:
        """Sample the `windows`; None if they hold no value to forecast.

        A shock that began after the origin is left out: it would drown all other errors.
        """
        trained, columns, horizon = model.trained, windows.dataset.targets, model.horizon
        assert trained is not None
        if not len(windows):
            return None
        most = min(_CASES if head else _CASES // 3, _READ_VALUES // trained.reach)
        most = min(max(most, 2 * model.layout.n_series * columns), _MOST_CASES)
        joint = replace(windows, shape=replace(windows.shape, joint=True), half_life=None)
        index, random = joint.sample(max(most, 16 * columns)), np.random.default_rng(0)
        dataset, size, parts = (
            trained.dataset(baseline, model.layout),
            max(_CHUNK_CASES // columns, 1),
            [],
        )
        every = Origins.across(baseline, index.series, index.origin, columns)
        steps = _some_steps(len(every), horizon, random)
        for at in range(0, len(every), size * columns):
            part = slice(at, at + size * columns)
            point, history = trained.point(dataset, every[part], model.traits, horizon)
            point = np.take_along_axis(point, steps[part] - 1, 1)
            signs = trained.signs(
                model.layout, every[part], model.traits, history, point, steps[part]
            )
            parts.append((point, signs))
        truth = every.future(steps, windows.limits)
        if mended.values is not baseline.values:
            around = np.column_stack([np.zeros(len(every), int), steps])
            raw, calm = (
                replace(every, panel=each).future(around, windows.limits)
                for each in (baseline, mended)
            )
            repair = np.where(np.isnan(raw), 0, raw - calm)
            steady = np.isclose(repair[:, 1:], repair[:, :1], rtol=1e-6, atol=0)
            truth = np.where(steady, truth, np.nan)
        if np.isnan(truth).all():
            return None
        rows, most_errors = (
            (windows.limits - windows.first) * (windows.count > 0),
            (~np.isnan(truth)).sum() / 2,
        )
        worth = (rows.sum() * columns, sizing.independent_rows(rows, columns))
        distinct, evidence = (float(min(each / horizon**0.25, most_errors)) for each in worth)
        points, windows_signs = zip(*parts, strict=True)
        return cls(
            every,
            np.concatenate(points),
            truth,
            Signs.joined(list(windows_signs)),
            distinct,
            evidence,
        )

    def thinned(self, most: int) -> Self:
        """At most that many of the cases."""
        if len(self.cases) <= most:
            return self
        rows = np.random.default_rng(0).permutation(len(self.cases))[:most]
        parts = {name: getattr(self, name)[rows] for name in ("cases", "point", "truth", "signs")}
        return replace(self, evidence=min(self.evidence, most * self.point.shape[1] / 2), **parts)

    def outlook(self, model: Model) -> Outlook:
        """The trained member's outlook at these steps."""
        assert model.trained is not None
        assert isinstance(model.trained.spread, Spread)
        return model.trained.spread.around(
            self.point, self.signs, self.cases.of(model.traits.growth)
        )


def _some_steps(cases: int, horizon: int, random: np.random.Generator) -> np.ndarray:
    """Every step, or for each case a draw that leans towards the early ones, which differ most."""
    if horizon <= _STEPS_A_CASE:
        return np.tile(np.arange(1, horizon + 1), (cases, 1))
    strata = (np.arange(_STEPS_A_CASE) + random.random((cases, _STEPS_A_CASE))) / _STEPS_A_CASE
    return (horizon * strata**1.5).astype(int) + 1
