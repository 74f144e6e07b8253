from dataclasses import dataclass

import numpy as np
import pandas as pd
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from skts import backtest
from tests.data.samples import INDEXES, assert_times, noise, wave, without_freq
from tests.forecasters.tiny import NAMES, TRAINED, tiny

pytestmark = pytest.mark.filterwarnings("ignore:y lacks", "ignore:The zero-shot model")
EXAMPLES = 25
# Shrinking would take hundreds of fits.
quick = settings(max_examples=EXAMPLES, phases=[Phase.generate])


@dataclass
class Case:
    """`rows` to fit on, then 30 more."""

    name: str
    kind: str
    rows: int
    columns: int
    gaps: frozenset
    steps: list
    covariates: bool

    def data(self):
        index = without_freq(INDEXES[self.kind](self.rows + 30))
        parts = [wave(index=index, period=7, spread=0.3, seed=seed) for seed in range(self.columns)]
        y = pd.concat(parts, axis=1, ignore_index=True).add_prefix("y")
        y.iloc[list(self.gaps), 0] = np.nan
        X = pd.DataFrame(noise((len(y), 2), 9), index, ["known", "past"])
        X.iloc[list(self.gaps)[::2]] = np.nan
        return y, X if self.covariates else None

    def fit(self, y, X, **more):
        past = ["past"] if self.covariates else None
        return tiny(self.name, audible=True, past_covariates=past, **more).fit(
            y.iloc[: self.rows], X
        )


@st.composite
def cases(draw, names=TRAINED):
    rows = draw(st.integers(4, 90))
    gaps = draw(st.frozensets(st.integers(0, rows + 29), max_size=rows // 2))
    run = draw(st.integers(0, rows + 29))
    gaps |= set(range(run, min(run + draw(st.integers(0, 25)), rows + 30)))
    return Case(
        draw(st.sampled_from(names)),
        draw(st.sampled_from(list(INDEXES))),
        rows,
        draw(st.integers(1, 2)),
        gaps - {1, 2},
        sorted(draw(st.sets(st.integers(1, 30), min_size=1, max_size=4))),
        draw(st.booleans()),
    )


@pytest.mark.slow
@quick
@given(cases(NAMES))
def test_forecasts_have_the_right_index_and_finite_values(case):
    y, X = case.data()
    forecast = case.fit(y, X).predict(case.steps, X)
    assert_times(forecast, y.index[case.rows - 1 + np.array(case.steps)])
    assert forecast.columns.equals(y.columns)
    assert np.isfinite(forecast).all(axis=None)


@pytest.mark.slow
@quick
@given(cases(), st.integers(-12, 12), st.floats(-1e4, 1e4))
def test_a_shifted_and_scaled_series_gives_the_shifted_and_scaled_forecast(case, power, shift):
    y, X = case.data()
    scale = 3.0**power
    other = X if X is None else X / scale + 1 / scale
    # These know where zero lies.
    plain = {"floor": None, "point": None} | ({} if case.name == "linear" else {"zero_shot": 0})
    forecast = case.fit((y + shift) * scale, other, **plain).predict(case.steps, other)
    expected = case.fit(y, X, **plain).predict(case.steps, X)
    assert_allclose(forecast / scale - shift, expected, 1e-3, 1e-2)


@pytest.mark.slow
@quick
@given(cases(), st.integers(0, 15), st.integers(1, 14))
def test_no_forecast_changes_with_data_after_its_origin(case, origin, horizon):
    y, X = case.data()
    fitted = case.fit(y, X)

    def forecasts():
        result = backtest(fitted, y, X, start=case.rows, horizon=horizon, keep_forecasts=True)
        return result.forecasts

    before = forecasts()
    y.iloc[case.rows + origin :] = 1000.0
    if X is not None:
        X.iloc[case.rows + origin :, 1] = 1000.0
        X.iloc[case.rows + origin + horizon :, 0] = 1000.0
    after = forecasts()
    assert_allclose(after[: origin + 1], before[: origin + 1], rtol=1e-5)
    assert not np.allclose(after[origin + 1], before[origin + 1])
