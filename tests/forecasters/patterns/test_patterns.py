"""Drawn combinations of ordinary patterns; `docs/scripts/patterns.py` runs many more of them."""

import numpy as np
import pytest

from patterns import PATTERNS, STEPS, drawn, fault_of, forecast
from skts import StarForecaster, ZeroShotForecaster


def faults(forecaster, seeds):
    verdicts = {
        str(draw): fault_of(draw, *forecast(forecaster, draw)) for draw in map(drawn, seeds)
    }
    return [f"{draw}: {fault}" for draw, fault in verdicts.items() if fault]


@pytest.mark.slow
def test_zero_shot_model_fails_at_most_one_draw_in_fifty():
    found = faults(ZeroShotForecaster(), range(50))
    assert len(found) <= 1, "\n".join(found)


@pytest.mark.slow
def test_briefly_trained_network_fails_at_most_one_draw_in_twenty():
    found = faults(StarForecaster(max_epochs=1, steps_per_epoch=8, random_state=0), range(50, 70))
    assert len(found) <= 1, "\n".join(found)


def test_the_tested_draws_have_every_pattern_and_frequency():
    draws = list(map(drawn, range(70)))
    assert {draw.frequency for draw in draws} == set(STEPS)
    assert {name for draw in draws for name in draw.parts} == {*PATTERNS, "noise", "outliers"}


def test_the_expected_value_passes_and_wrong_forecasts_fail():
    for draw in map(drawn, range(70)):
        expected = draw.signal[draw.rows :]
        assert fault_of(draw, expected, 0.6 * expected, 1.4 * expected) is None, str(draw)
        far = expected + 20 * draw.level
        assert "error" in fault_of(draw, far, 0 * far, 2 * far)
        assert "error" in fault_of(draw, far * np.nan, 0 * far, 2 * far)
        assert "interval" in fault_of(draw, expected, far, 2 * far)
