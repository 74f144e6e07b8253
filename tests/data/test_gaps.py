import numpy as np
import pandas as pd
import pytest
import torch
from numpy.testing import assert_allclose

from skts.data import gaps
from tests.data.samples import noise


@pytest.fixture
def holed():
    values = noise((40, 9))
    values[noise(values.shape, 1) > 0] = values[0] = np.nan
    return pd.DataFrame(values, dtype="float32")


def test_carrying_forward_equals_pandas(holed):
    assert_allclose(gaps.carry_forward(torch.tensor(holed.to_numpy())), holed.ffill(axis=1))


def test_interpolation_equals_pandas(holed):
    expected = holed.interpolate(axis=1, limit_direction="both")
    assert_allclose(gaps.interpolate(torch.tensor(holed.to_numpy())), expected, atol=1e-6)


@pytest.mark.parametrize("length", [10, 13])
def test_a_seasonal_window_is_restored_exactly(length):
    values = torch.tensor([5.0, -1, 2, 9, 0]).tile(3)[:length]
    holed = values.clone()
    holed[[0, 1, -1]] = torch.nan
    assert_allclose(gaps.fill(holed, 5), values, atol=1e-6)


def test_under_two_seasons_a_gap_is_bridged_by_a_line():
    assert gaps.fill(torch.tensor([0.0, torch.nan, 4, 9, 0, 7]), 4)[1] == 2
