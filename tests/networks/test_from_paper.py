"""The papers' recipes on a user's own series."""

import numpy as np
import pytest
from sktime.datasets import load_airline

from skts import StarForecaster, TimeStackerForecaster
from skts.forecasters import FORECASTERS


@pytest.mark.parametrize("name", ["star", "sigma", "timestacker", "autohformer"])
@pytest.mark.parametrize("rows", [20, 144])
def test_without_a_data_set_the_network_is_alone_and_fits_the_series(name, rows):
    forecaster = FORECASTERS[name].from_paper(max_epochs=1, steps_per_epoch=1)
    forecast = forecaster.fit(load_airline()[:rows], fh=[1, 2, 3]).predict()
    assert np.isfinite(forecast).all()
    assert forecaster.horizon_ == 3 and forecaster.lookback_ < rows - 3
    assert forecaster.shares_[name] == 1


def test_timestackers_usual_patches_are_table_5_at_its_look_back():
    usual = TimeStackerForecaster.from_paper(lookback=96, max_epochs=0).fit(np.arange(300.0))
    patches = tuple(block.patch for block in usual.net_.module_.network.blocks)
    assert patches == TimeStackerForecaster.from_paper("ETTh1").patch_sizes


def test_a_series_in_the_place_of_the_name_is_told_apart():
    with pytest.raises(ValueError, match=r"does not use a Series.*leave the name out"):
        StarForecaster.from_paper(load_airline())
