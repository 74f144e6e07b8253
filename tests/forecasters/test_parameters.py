"""Every parameter does something, and refuses what it cannot mean."""

import inspect
import math
from functools import cache

import numpy as np
import pandas as pd
import pytest
import torch
from skorch.callbacks import GradientNormClipping
from torch.utils.flop_counter import FlopCounterMode

from skts.forecasters import FORECASTERS

WINDOW = {"lookback": 12, "horizon": 8, "validation": 0, "random_state": 0}
NEURAL = WINDOW | {
    **{"linear_start": True, "cycle": None, "lr": 0.02, "weight_decay": 0.0, "batch_size": 16},
    **{
        "max_epochs": 1,
        "steps_per_epoch": 3,
        "patience": None,
        "schedule": "constant",
        "zero_shot": 0,
    },
    **{"average": None, "clip": None, "loss": "mse", "verbose": False},
}
TRANSFORMER = NEURAL | {"width": 4, "heads": 1, "depth": 1, "hidden": 4, "dropout": 0.0}
BASE = {
    "star": TRANSFORMER
    | {"patch_length": 2, "overlap": True, "iaaug": math.inf, "pyramid_weight": 0.0}
    | {"autoencoder_epochs": 1, "adversarial_weight": 0.0},
    "sigma": NEURAL
    | {"width": 4, "time_hidden": 4, "feature_hidden": None, "parts": "joined"}
    | {"calendar": False, "dropout": 0.0},
    "timestacker": NEURAL | {"patch_sizes": (4, 3), "head_hidden": None, "dropout": 0.0},
    "autohformer": TRANSFORMER | {"patch_length": 2, "segment_length": 6, "passes": 1, "window": 8},
    "linear": WINDOW | {"alpha": 0.1, "cycle": None},
    "auto": WINDOW
    | {"networks": ("timestacker",), "max_steps": 4, "validation": 30, "zero_shot": 0},
}
# For each parameter, values that all differ from the base and from one another.
OTHERS = {
    **{"lookback": [10], "horizon": [5], "validation": [40], "half_life": [10]},
    **{"past_covariates": [["x"]], "random_state": [1], "loss": ["mae", "smape"]},
    **{"max_time": [1e-9], "linear_start": [False], "cycle": [6], "lr": [0.005]},
    **{"weight_decay": [1.0], "batch_size": [8], "max_epochs": [2], "steps_per_epoch": [2]},
    **{"patience": [1], "schedule": ["cosine", "halve"], "average": [0.5], "clip": [1e-8]},
    **{"callbacks": [[GradientNormClipping(1e-8)]], "width": [6], "heads": [2], "depth": [2]},
    **{"hidden": [6], "dropout": [0.3], "patch_length": [3], "overlap": [False]},
    **{"scales": [[3]], "global_shape": [False], "refiner_history": [False], "iaaug": [0, 0.5]},
    **{"pyramid_weight": [0.5], "autoencoder_epochs": [0], "adversarial_weight": [1.0]},
    **{"time_hidden": [None], "feature_hidden": [3], "parts": ["shared"], "calendar": [True]},
    "scaling": ["single", "sample", "none", "average", "convolution"],
    **{"patch_sizes": [(6,)], "attention": ["time", "none"], "filters": ["linear", "none"]},
    **{"head_hidden": [5], "tokens": ["variates"], "mix_columns": [True], "segment_length": [4]},
    **{"passes": [2, None], "window": [2], "discount": [0.1], "windowed": [False]},
    **{"relative_positions": [False], "layer_norm": [False], "alpha": [10.0, "auto"]},
    **{"networks": [(), ("sigma",)], "max_steps": [8], "column_embedding": [False]},
    **{
        "zero_shot": [0.3, 1, "auto"],
        "floor": [0.3],
        "cap": [0.3],
        "sp": [5],
        "reading": ["sampled"],
    },
    "flatten_head": [True],
}
# What else must be set before a parameter can show.
NEEDS = {
    "schedule": {"max_epochs": 2},
    "patience": {"validation": 30, "max_epochs": 8, "lr": 0.2, "linear_start": False},
}
# These leave the forecast as it is, and have their own tests.
SAME_FORECAST = {"kernel_method", "fast", "verbose", "device", "distributed", "checkpoint"}
# These show on data with shocks, skew or dates that matter, and have their own tests.
ON_OTHER_DATA = {"robust", "point", "holidays", "calendar"}
NETWORKS = [name for name in BASE if "lr" in BASE[name]]
PARAMETERS = [
    (name, p) for name, cls in FORECASTERS.items() for p in inspect.signature(cls).parameters
]
ETT = ["ETTh1", "ETTh2", "ETTm1", "ETTm2", "Weather", "Electricity"]
M4 = [f"M4-{kind}" for kind in ("Yearly", "Quarterly", "Monthly", "Weekly", "Daily", "Hourly")]
PAPERS = {
    "star": [*ETT, "Traffic", "Exchange", "Solar", "Stock", "NP", "PJM", "BE", "FR", "DE"],
    "sigma": [*ETT, "Traffic", "Exchange", *M4],
    "timestacker": [*ETT, "Traffic", "Exchange"],
    "autohformer": [*ETT, "PEMS04", "PEMS08"],
}


@cache
def table(rows=160):
    """Rectified waves, which leave a network something to add to the linear forecast."""
    random, time = np.random.default_rng(0), np.arange(rows)[:, None]
    values = np.sin(time / [1.3, 2.1, 3.4]).clip(0) ** 2 + random.normal(0, 0.05, (rows, 3))
    return pd.DataFrame(values, pd.date_range("2020", periods=rows, freq="h"), ["a", "b", "x"])


def build(name, **changes):
    return FORECASTERS[name](**BASE.get(name, {}) | changes)


def fitted(name, **changes):
    y, X = table()[:150][["a", "b"]], table()[:150][["x"]]
    return build(name, **changes).fit(y, X if "past_covariates" in changes else None)


def forecast(model):
    X = table()[150:][["x"]] if model.layout_.known else None
    return model.predict(range(1, 9), X).to_numpy()


def outcome(name, parameter, **changes):
    if parameter == "past_covariates":
        changes = {"past_covariates": None} | changes
    if (name, parameter) == ("linear", "sp"):
        # A given penalty shrinks towards the mean, whatever the season.
        changes = {"alpha": "auto"} | changes
    model = fitted(name, **NEEDS.get(parameter, {}) | changes)
    return np.array(len(model.history_)) if parameter == "patience" else forecast(model)


@cache
def usual_outcome(name, parameter):
    return outcome(name, parameter)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "parameter"),
    [
        pair
        for pair in PARAMETERS
        if (pair[1] not in SAME_FORECAST | ON_OTHER_DATA or pair == ("sigma", "calendar"))
        and pair != ("linear", "random_state")
        and pair[0] != "zeroshot"
    ],
)
def test_parameter_changes_the_result(name, parameter):
    special = parameter in NEEDS or parameter in ("past_covariates", "sp")
    results = [usual_outcome(name, parameter if special else None)]
    for value in OTHERS[parameter]:
        result = outcome(name, parameter, **{parameter: value})
        assert min(np.abs(result - earlier).max() for earlier in results) > 1e-6, value
        results.append(result)


def test_the_linear_forecast_does_not_depend_on_the_seed():
    assert (forecast(fitted("linear", random_state=1)) == usual_outcome("linear", None)).all()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("parameter", "dear", "cheap"),
    [
        ("fast", False, True),
        ("kernel_method", "dense", "truncated"),
        ("kernel_method", "truncated", "fft"),
    ],
)
def test_sigmas_shortcuts_give_the_same_forecast_for_fewer_products(parameter, dear, cheap):
    forecasts, costs = [], []
    for value in (dear, cheap):
        model = fitted("sigma", lookback=64, width=16, **{parameter: value})
        with FlopCounterMode(display=False) as counter:
            forecasts.append(forecast(model))
        costs.append(counter.get_total_flops())
    np.testing.assert_allclose(*forecasts, atol=1e-3)
    assert costs[0] > costs[1]


@pytest.mark.parametrize("name", [name for name, p in PARAMETERS if p == "verbose"])
@pytest.mark.parametrize("verbose", [True, False])
def test_verbose_shows_a_bar(name, verbose, capsys):
    fitted(name, verbose=verbose)
    assert ("100%" in capsys.readouterr().err) == verbose


@pytest.mark.parametrize("name", [name for name, p in PARAMETERS if p == "device"])
def test_a_device_that_is_absent_is_refused(name):
    with pytest.raises(ValueError, match="not available"):
        fitted(name, device=f"cuda:{torch.cuda.device_count()}")


@pytest.mark.slow
@pytest.mark.parametrize(("name", "parameter"), PARAMETERS)
@pytest.mark.parametrize("wrong", [-math.inf, {1}], ids=["negative", "set"])
def test_a_wrong_value_is_refused_with_what_is_allowed(name, parameter, wrong):
    message = rf"{parameter} of {FORECASTERS[name].__name__} must be .+; got "
    with pytest.raises(ValueError, match=message) as caught:
        build(name, **{parameter: wrong}).fit(np.arange(60.0))
    for choice in OTHERS.get(parameter, []):
        assert not isinstance(choice, str) or repr(choice) in str(caught.value)


@pytest.mark.parametrize("name", ["star", "autohformer"])
def test_heads_must_divide_the_width(name):
    with pytest.raises(ValueError, match="must divide its width; got 3 and 4"):
        fitted(name, heads=3)


def test_star_refuses_an_ablation_that_leaves_nothing_to_learn():
    with pytest.raises(ValueError, match="nothing to learn"):
        fitted("star", global_shape=False, horizon=2)


@pytest.mark.parametrize(("name", "dataset"), [(n, d) for n in PAPERS for d in PAPERS[n]])
def test_from_paper_has_our_additions_off(name, dataset):
    model = FORECASTERS[name].from_paper(dataset)
    model._check_parameters()
    assert (model.linear_start, model.cycle, model.average) == (False, None, None)
    assert (model.steps_per_epoch, model.column_embedding) == (None, False)
    assert (model.zero_shot, model.robust, model.floor, model.point) == (0, False, None, None)
    assert model.calendar != "auto"
    assert model.loss != "frequency"
    assert model.schedule != "cosine"
    assert "auto" not in (model.lookback, getattr(model, "patch_length", None))


@pytest.mark.slow
@pytest.mark.parametrize("name", PAPERS)
def test_each_distinct_paper_recipe_trains(name):
    brief = {"max_epochs": 1, "steps_per_epoch": 1, "batch_size": 2, "validation": 0}
    brief |= {"autoencoder_epochs": 1} if name == "star" else {}
    models = (FORECASTERS[name].from_paper(dataset, **brief) for dataset in PAPERS[name])
    for model in {repr(model.get_params()): model for model in models}.values():
        assert np.isfinite(model.fit(table(440)["a"]).predict([1, 6])).all()
        assert np.isfinite(model.history_[-1, "train_loss"])


@pytest.mark.parametrize("name", PAPERS)
def test_from_paper_takes_overrides_and_lists_its_data_sets(name):
    model = FORECASTERS[name].from_paper("ETTh1", 720, lr=0.5)
    assert (model.horizon, model.lr) == (720, 0.5)
    with pytest.raises(ValueError, match="does not use 'ETTh3'") as caught:
        FORECASTERS[name].from_paper("ETTh3")
    assert str(caught.value).count("'") == 2 * (len(PAPERS[name]) + 1)


@pytest.mark.slow
@pytest.mark.parametrize("name", BASE)
@pytest.mark.parametrize("horizon", [1000, 1500])
def test_a_long_horizon_is_trained_directly(name, horizon):
    sizes = {"lookback": 48, "horizon": horizon, "validation": 30}
    sizes |= {p: "auto" for p in ("patch_length", "segment_length") if p in BASE[name]}
    sizes |= {"lr": 1e-5} if name in NETWORKS else {}
    wave = np.sin(np.arange(1700 + horizon) / 3)
    model = build(name, **sizes).fit(wave[:1700])
    assert model.horizon_ == horizon
    assert np.abs(model.predict(range(1, horizon + 1)).ravel() - wave[1700:]).mean() < 0.1


@pytest.mark.slow
@pytest.mark.parametrize("name", BASE)
@pytest.mark.parametrize("automatic", [False, True])
@pytest.mark.parametrize(("lookback", "horizon"), [(1, 1), (1, 7), (2, 3), (13, 1), (37, 23)])
def test_any_lookback_and_horizon_run(name, automatic, lookback, horizon):
    sizes = {"lookback": lookback, "horizon": horizon}
    sizes |= {"linear_start": False} if name in NETWORKS else {}
    if automatic:
        sized = ("patch_length", "patch_sizes", "segment_length", "alpha", "cycle")
        sizes |= {parameter: "auto" for parameter in sized if parameter in BASE[name]}
    model = fitted(name, **sizes)
    assert model.horizon_ == horizon
    # Auto's seasonal naive member reads a whole season.
    assert model.lookback_ == lookback or name == "auto"
    assert np.isfinite(forecast(model)).all()


def test_only_stars_paper_recipe_warns_of_a_gap(recwarn):
    for name in NETWORKS:
        FORECASTERS[name].from_paper("ETTh1")
    (warning,) = recwarn
    assert str(warning.message).startswith("STAR's published errors are not reproduced")
