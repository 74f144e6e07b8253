from dataclasses import replace

import pytest
import torch
from torch.testing import assert_close

from skts import AutoHFormerForecaster, SigmaForecaster, StarForecaster, TimeStackerForecaster
from skts.data.dataset import Batch
from skts.networks.base import Sizes
from skts.networks.layers import Dropout
from skts.networks.module import ForecastModule, ModuleConfig
from tests.networks.builders import moved, noise, options_of, scrambled

SIZES = Sizes(lookback=12, horizon=9, columns=2, channels=2, covariates=3, known=2, period=5)
FORECASTERS = {
    "star": StarForecaster(patch_length=4, width=4, heads=1, hidden=4, iaaug=0.1, dropout=0.1),
    "sigma": SigmaForecaster(width=3, time_hidden=5, calendar=False, dropout=0.1),
    "timestacker": TimeStackerForecaster(patch_sizes=(6, 4), head_hidden=5, dropout=0.1),
    "time tokens": AutoHFormerForecaster(patch_length=2, segment_length=4, width=4, heads=2),
    "variate tokens": AutoHFormerForecaster(tokens="variates", width=4, heads=2, dropout=0.1),
}
each_network = pytest.mark.parametrize("name", FORECASTERS)


def frame_of(name, sizes=SIZES, linear_start=True):
    forecaster = FORECASTERS[name]
    config = ModuleConfig(sizes, forecaster._network, options_of(forecaster, sizes), linear_start)
    return ForecastModule(config).double().eval()


def batch_of(sizes=SIZES):
    columns = torch.arange(2).expand(3, 2)
    return Batch(
        history=noise(3, 2, 12),
        target=noise(3, 2, 9),
        observed=None,
        covariates=noise(3, sizes.covariates, 21),
        calendar=None,
        columns=columns,
        channels=columns,
        zero=noise(3, 2),
        tick=torch.tensor([12, 14, 103]),
    )


def test_linear_frame_equals_its_formula():
    sizes = replace(SIZES, covariates=0, known=0)
    module, batch = scrambled(ForecastModule(ModuleConfig(sizes))), batch_of(sizes)
    history = batch.history[2, 1]
    mean, deviation = history.mean(), history.std(correction=0)
    cycle = module.cycle[1, [time % 5 for time in range(103 - 12, 103 + 9)]]
    normalised = module.linear((history - mean) / deviation - cycle[:12]) + cycle[12:]
    assert_close(module(batch).forecast[2, 1], mean + deviation * normalised)


@each_network
def test_untrained_network_is_its_linear_start(name):
    linear, module, batch = (
        scrambled(ForecastModule(ModuleConfig(SIZES))),
        frame_of(name),
        batch_of(),
    )
    assert not module.load_state_dict(linear.state_dict(), strict=False).unexpected_keys
    assert_close(module(batch).forecast, linear(batch).forecast)


@each_network
@pytest.mark.parametrize("linear_start", [True, False])
def test_evaluation_never_reads_the_target(name, linear_start):
    module, batch = scrambled(frame_of(name, linear_start=linear_start)), batch_of()
    blind = replace(batch, target=torch.full_like(batch.target, torch.nan))
    assert torch.equal(module(batch).forecast, module(blind).forecast)


@each_network
@pytest.mark.parametrize("linear_start", [True, False])
@pytest.mark.parametrize("step", [0, 5, 8])
def test_a_known_covariate_moves_its_own_step_and_none_before(name, linear_start, step):
    module, batch = scrambled(frame_of(name, linear_start=linear_start)), batch_of()
    covariates = batch.covariates.clone()
    covariates[:, 1, 12 + step] += 1
    after = module(replace(batch, covariates=covariates)).forecast
    assert moved(module(batch).forecast, after, -1).index(True) == step


@each_network
@pytest.mark.parametrize(("steps", "read"), [(slice(5, 8), True), (slice(12, None), False)])
def test_a_past_covariate_is_read_in_the_past_only(name, steps, read):
    module, batch = scrambled(frame_of(name, linear_start=False)), batch_of()
    covariates = batch.covariates.clone()
    covariates[:, 2, steps] += 1
    after = module(replace(batch, covariates=covariates)).forecast
    assert any(moved(module(batch).forecast, after, -1)) == read


@each_network
@pytest.mark.parametrize("factor", [7.0, 0.0])
def test_a_shifted_and_scaled_history_gives_that_forecast(name, factor):
    sizes = replace(SIZES, covariates=0, known=0)
    module, batch = scrambled(frame_of(name, sizes)), batch_of(sizes)
    forecast = module(replace(batch, history=factor * batch.history - 3)).forecast
    assert_close(forecast, factor * module(batch).forecast - 3)


@each_network
def test_a_window_does_not_depend_on_the_others_of_its_batch(name):
    module, batch = scrambled(frame_of(name)), batch_of()
    history = batch.history.clone()
    history[1] += noise(2, 12)
    after = module(replace(batch, history=history)).forecast
    assert moved(module(batch).forecast, after, 0) == [False, True, False]


@pytest.mark.parametrize("rate", [0.1, 0.5, 0.9])
def test_dropout_drops_its_rate_and_keeps_the_mean(rate):
    dropped = Dropout(rate)(torch.ones(401, 499))
    assert (dropped == 0).float().mean() == pytest.approx(rate, abs=0.005)
    assert dropped.mean() == pytest.approx(1, abs=0.02)


def test_the_embedding_tells_the_network_its_column_and_the_size_of_the_window():
    sizes = replace(SIZES, covariates=0, known=0, period=None)
    options = options_of(FORECASTERS["timestacker"], sizes)
    batch = replace(batch_of(sizes), history=noise(3, 1, 12).expand(3, 2, 12))
    for embedded in (False, True):
        module = scrambled(
            ForecastModule(ModuleConfig(sizes, "timestacker", options, True, embedded))
        )
        forecast = module(batch).forecast
        doubled = module(replace(batch, history=2 * batch.history)).forecast
        assert torch.allclose(forecast[:, 0], forecast[:, 1]) != embedded
        assert torch.allclose(doubled, 2 * forecast) != embedded
