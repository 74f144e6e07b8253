import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal, assert_series_equal

import skts
from skts import AutoForecaster, SigmaForecaster, StarForecaster
from skts.training.net import WindowNet

FH = [1, 2, 3, 4, 5, 6]
SMALL = {"lookback": 12, "max_epochs": 3, "steps_per_epoch": 2, "zero_shot": 0.0}
Y = pd.Series(np.sin(np.arange(200) / 2) ** 3 + np.random.default_rng(0).normal(0, 0.1, 200))


class Steps:
    """Counts gradient steps, and presses Ctrl-C at the step `limit`."""

    def __init__(self, monkeypatch):
        self.taken, self.limit, step = 0, None, WindowNet.train_step

        def counted(net, batch):
            if self.taken == self.limit:
                raise KeyboardInterrupt
            self.taken += 1
            return step(net, batch)

        monkeypatch.setattr(WindowNet, "train_step", counted)

    def fit(self, forecaster, y=Y):
        self.taken, self.limit = 0, None
        return forecaster.clone().fit(y, fh=FH)

    def interrupt(self, forecaster, limit, y=Y):
        self.taken, self.limit = 0, limit
        with pytest.raises(KeyboardInterrupt):
            forecaster.clone().fit(y, fh=FH)


@pytest.fixture
def steps(monkeypatch):
    return Steps(monkeypatch)


@pytest.mark.slow
@pytest.mark.parametrize(
    "forecaster",
    [
        StarForecaster(**SMALL, dropout=0.2, iaaug=0.1, pyramid_weight=0.5, autoencoder_epochs=2),
        SigmaForecaster(**SMALL, linear_start=False, schedule="halve", patience=1),
        AutoForecaster(lookback=12, networks=["sigma", "timestacker"], max_steps=20, zero_shot=0.0),
    ],
    ids=lambda forecaster: type(forecaster).__name__,
)
@pytest.mark.parametrize("share", [0.3, 0.6, 0.99])
def test_an_interrupted_fit_goes_on_to_the_same_result(forecaster, share, steps, tmp_path):
    whole = steps.fit(forecaster.clone().set_params(random_state=1))
    total, kept = steps.taken, whole.clone().set_params(checkpoint=tmp_path)
    steps.interrupt(kept, limit := int(share * total))
    resumed = steps.fit(kept)
    # Only the two steps of the epoch that was running may be taken again.
    assert steps.taken <= total - limit + 1
    assert_series_equal(resumed.predict(), whole.predict(), check_exact=True)
    assert_frame_equal(resumed.predict_interval(), whole.predict_interval(), check_exact=True)
    assert not list(tmp_path.iterdir())


def test_a_fit_without_a_seed_goes_on_too(steps, tmp_path):
    forecaster = SigmaForecaster(**SMALL, validation=0, checkpoint=tmp_path)
    steps.interrupt(forecaster, 4)
    assert len(steps.fit(forecaster).history_) == 3
    assert steps.taken == 2


@pytest.mark.parametrize(
    ("change", "y"), [({"lr": 0.02}, Y), ({"random_state": 2}, Y), ({}, Y.where(Y.index != 9, 0))]
)
def test_other_settings_or_data_leave_a_checkpoint_alone(change, y, steps, tmp_path):
    forecaster = SigmaForecaster(**SMALL, validation=0, random_state=1, checkpoint=tmp_path)
    steps.interrupt(forecaster, 4)
    steps.fit(forecaster.clone().set_params(**change), y)
    assert steps.taken == 6
    steps.fit(forecaster)
    assert steps.taken == 2


def test_a_fit_that_ran_out_of_time_keeps_what_it_had(steps, tmp_path):
    forecaster = SigmaForecaster(**SMALL, validation=0, random_state=1)
    whole = steps.fit(forecaster).predict()
    steps.interrupt(forecaster.set_params(checkpoint=tmp_path), 2)
    assert steps.fit(forecaster.clone().set_params(max_time=1e-9)).timed_out_
    assert_series_equal(steps.fit(forecaster).predict(), whole, check_exact=True)
    assert steps.taken == 4


def test_a_damaged_checkpoint_is_named(steps, tmp_path):
    forecaster = SigmaForecaster(**SMALL, validation=0, checkpoint=tmp_path)
    steps.interrupt(forecaster, 4)
    next(tmp_path.glob("*/run-1.pt")).write_bytes(b"not a checkpoint")
    with pytest.raises(ValueError, match=r"run-1\.pt cannot be read\. Delete its folder"):
        steps.fit(forecaster)


def test_a_forecaster_with_a_checkpoint_folder_can_be_saved(tmp_path):
    fitted = SigmaForecaster(**SMALL, checkpoint=tmp_path / "new" / "folder").fit(Y, fh=FH)
    skts.save(fitted, tmp_path / "model.skts")
    assert_series_equal(skts.load(tmp_path / "model.skts").predict(), fitted.predict())


def test_several_processes_cannot_share_a_checkpoint(tmp_path):
    with pytest.raises(ValueError, match="one process only"):
        SigmaForecaster(checkpoint=tmp_path, distributed=True).fit(Y)


def test_a_checkpoint_from_another_gpu_is_resumed(steps, tmp_path, monkeypatch):
    forecaster = SigmaForecaster(**SMALL, random_state=1)
    whole, total = steps.fit(forecaster), steps.taken
    forecaster.set_params(checkpoint=tmp_path)
    with monkeypatch.context() as patch:
        patch.setattr("torch.serialization.location_tag", lambda _: "cuda:7")
        steps.interrupt(forecaster, total - 1)
    resumed = steps.fit(forecaster)
    assert steps.taken <= 2 < total
    assert_series_equal(resumed.predict(), whole.predict())
