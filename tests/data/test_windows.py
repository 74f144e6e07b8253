from collections import Counter
from itertools import product

import numpy as np
import pandas as pd
import pytest
import torch
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from skts.data.dataset import WindowDataset, WindowIndex, WindowShape
from skts.data.layout import Layout
from skts.data.scaling import Scaler
from skts.data.windows import Windows
from tests.data.samples import noise, stacked


def store_of(y, X=None, past=()):
    """A store that leaves the values unscaled."""
    layout = Layout.infer(y, X, past)
    panel = layout.read(y, X)
    size = len(panel.lengths), panel.values.shape[1]
    return WindowDataset(
        panel, layout, Scaler(np.zeros(size), np.ones(size)), None, torch.device("cpu")
    )


def numbered(lengths):
    """Two columns, whose values spell their series, column and row."""
    rows = {s: 1000.0 * s + np.arange(n)[:, None] + [0, 100] for s, n in enumerate(lengths)}
    return store_of(stacked(rows))


@settings(max_examples=30)
@given(st.lists(st.integers(12, 40), min_size=1, max_size=4), st.integers(1, 6), st.booleans())
def test_training_windows_cover_every_origin_exactly_once(lengths, lookback, joint):
    limits = np.array(lengths) - 2
    windows = Windows.for_training(numbered(lengths), WindowShape(lookback, 4, joint), limits)
    expected = sorted(
        tuple(1000 * series + 100 * column + np.arange(origin - lookback, origin + 4))
        for series, column in product(range(len(lengths)), range(2))
        for origin in range(lookback, limits[series] - 3)
    )
    for index in (windows.sample(10**6), windows.draw(len(windows), np.random.default_rng(0))):
        parts = [torch.cat([b.history, b.target], -1) for b in windows.batches(index, 7)]
        assert sorted(map(tuple, torch.cat(parts).flatten(0, 1).tolist())) == expected


@pytest.mark.parametrize("tail", [1, 3, 8, 20])
def test_validation_windows_score_every_row_of_the_tail_and_no_other(tail):
    first, limits = np.array([30 - tail]), np.array([30])
    windows = Windows.for_validation(numbered([40]), WindowShape(5, 4, True), first, limits)
    (batch,) = windows.batches(windows.sample(10**6))
    targets = batch.target if batch.observed is None else batch.target[batch.observed]
    assert set((targets % 100).flatten().tolist()) == set(range(30 - tail, 30))


def test_a_half_life_halves_the_draws():
    windows = Windows.for_training(numbered([60]), WindowShape(2, 1, True), np.array([60]), 10)
    counts = Counter(windows.draw(50_000, np.random.default_rng(0)).origin)
    assert_allclose([counts[49] / counts[59], counts[39] / counts[59]], [0.5, 0.25], rtol=0.01)


def window(dataset, series, origin, limit=None):
    index = WindowIndex(np.array([series]), np.array([origin]), np.array([[0]]))
    limits = dataset.lengths if limit is None else np.array([limit])
    return next(dataset.batches(index, WindowShape(4, 3), limits))


def test_a_short_series_is_padded_from_itself_and_masked():
    batch = window(numbered([9, 3, 9]), series=1, origin=2)
    assert batch.history.flatten().tolist() == [1000, 1000, 1000, 1001]
    assert batch.target.flatten().tolist() == [1002, 1002, 1002]
    assert batch.observed.flatten().tolist() == [True, False, False]


def test_a_gap_at_the_origin_is_not_bridged_to_the_future():
    batch = window(store_of(pd.DataFrame([1, np.nan, 3, np.nan, 50, np.nan, 70])), 0, 4)
    assert batch.history.flatten().tolist() == [1, 2, 3, 3]
    assert batch.observed.flatten().tolist() == [True, False, True]


@pytest.mark.parametrize(("limit", "known"), [(9, [5, 6, 7]), (6, [5, 5, 5])])
def test_covariates_stop_at_the_origin_if_past_and_at_the_limit_if_known(limit, known):
    rows = np.arange(9.0)
    dataset = store_of(pd.DataFrame(rows), pd.DataFrame({"past": rows, "known": rows}), ["past"])
    assert_array_equal(window(dataset, 0, 5, limit).covariates[0, :, 4:], [known, [4, 4, 4]])


def test_the_scaler_measures_the_rows_that_it_is_given():
    y = stacked({"a": noise((30, 2)), "b": 1e9 + noise((20, 2), 1)})
    y.iloc[[3, 35], 0] = np.nan
    layout = Layout.infer(y, None, [])
    scaler = Scaler.fit(layout.read(y, None), np.array([15, 15]), layout)
    seen = y.groupby(level=0).head(15).groupby(level=0)
    assert_allclose(scaler.center, seen.mean(), rtol=1e-12)
    assert_allclose(scaler.scale, seen.std(ddof=0), rtol=1e-6)


def test_calendar_features_follow_each_window_however_far_apart_the_series_lie():
    starts = ("1800-05-05 23:59:52", "2200-01-01 06:59:55")
    times = [pd.date_range(start, periods=20, freq="s", unit="us") for start in starts]
    dataset = store_of(stacked({key: pd.Series(1.0, index) for key, index in enumerate(times)}))
    windows = Windows.for_training(dataset, WindowShape(4, 3, calendar=True), dataset.lengths)
    index = windows.draw(12, np.random.default_rng(0))
    hours = torch.cat([batch.calendar[..., 0] for batch in windows.batches(index, 5)])
    expected = [times[s].hour[at - 4 : at + 3] for s, at in zip(*index[:2], strict=True)]
    assert_allclose((hours + 0.5) * 23, expected, atol=1e-4)
