"""The models of the speed comparison, each as a fit and a forecast of every test window."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

STEPS = 96
_QUIET = {"enable_progress_bar": False, "enable_model_summary": False, "logger": False}

Job = tuple[Callable[[], object], Callable[[], np.ndarray]]


@dataclass(frozen=True)
class Data:
    """Hourly rows: to `train` on, then to validate on, and from `start` on to test on."""

    y: pd.DataFrame
    train: int
    start: int

    @property
    def long(self) -> pd.DataFrame:
        return self.y.reset_index(names="ds").melt("ds", var_name="unique_id", value_name="y")

    @property
    def histories(self) -> np.ndarray:
        return _windows(self.y[self.start - STEPS : -STEPS])

    @property
    def truth(self) -> np.ndarray:
        return _windows(self.y[self.start :])


def _windows(y: pd.DataFrame) -> np.ndarray:
    """Every run of STEPS rows, as (window, step, column)."""
    return np.lib.stride_tricks.sliding_window_view(y.to_numpy(), STEPS, 0).transpose(0, 2, 1)


def _skts(data: Data, name: str, settings: dict[str, Any]) -> Job:
    from skts import backtest
    from skts.forecasters import FORECASTERS

    sizes = {"lookback": STEPS, "horizon": STEPS, "validation": data.start - data.train}
    model = FORECASTERS[name](**sizes, **settings, random_state=0)
    options: dict[str, Any] = {"horizon": STEPS, "keep_forecasts": True, "quantiles": False}

    def forecast() -> Any:
        return backtest(model, data.y, start=data.start, **options).forecasts

    return lambda: model.fit(data.y[: data.start]), forecast


def _neuralforecast(data: Data, name: str, settings: dict[str, Any]) -> Job:
    from neuralforecast import NeuralForecast, models

    network = getattr(models, name)(h=STEPS, input_size=STEPS, **settings, **_QUIET)
    model, long, windows = NeuralForecast([network], freq="h"), data.long, len(data.truth)

    def forecast() -> np.ndarray:
        rows = model.cross_validation(long, n_windows=windows, step_size=1, use_fitted=True)
        rows = rows.sort_values(["cutoff", "ds", "unique_id"])
        return rows[name].to_numpy().reshape(windows, STEPS, -1)

    return lambda: model.fit(long[long["ds"] < data.y.index[data.train]]), forecast


def _darts(data: Data, name: str, settings: dict[str, Any]) -> Job:
    import torch
    from darts import TimeSeries, models

    if name == "LinearRegressionModel":
        model = models.LinearRegressionModel(lags=STEPS, output_chunk_length=STEPS, **settings)
    else:
        model = getattr(models, name)(
            STEPS,
            STEPS,
            **settings,
            loss_fn=torch.nn.L1Loss(),
            lr_scheduler_cls=torch.optim.lr_scheduler.CosineAnnealingLR,
            lr_scheduler_kwargs={"T_max": settings["n_epochs"]},
            pl_trainer_kwargs=dict(_QUIET),
            random_state=0,
        )
    series = [TimeSeries.from_series(column.astype("float32")) for _, column in data.y.items()]

    def forecast() -> np.ndarray:
        options = {"forecast_horizon": STEPS, "retrain": False, "last_points_only": False}
        made = model.historical_forecasts(series, start=data.y.index[data.start], **options)
        return np.stack([[each.values()[:, 0] for each in column] for column in made], -1)

    return lambda: model.fit([each[: data.train] for each in series]), forecast


def _mlforecast(data: Data, name: str, settings: dict[str, Any]) -> Job:
    from lightgbm import LGBMRegressor
    from mlforecast import MLForecast
    from sklearn.linear_model import Ridge

    regressor = Ridge() if name == "Ridge" else LGBMRegressor(verbosity=-1, **settings)
    lags = range(1, STEPS + 1) if name == "Ridge" else [1, 2, 3, 23, 24, 25, 48, 72, 96]
    model = MLForecast({name: regressor}, "h", lags=list(lags), date_features=["hour"])
    long = data.long

    def forecast() -> np.ndarray:
        # All windows at once, as series of their own, which is far quicker than cross_validation.
        windows, _, columns = data.histories.shape
        rows = data.start - STEPS + np.arange(windows).repeat(columns)[:, None] + np.arange(STEPS)
        histories = {
            "unique_id": np.arange(windows * columns).repeat(STEPS),
            "ds": data.y.index[rows.ravel()],
            "y": data.histories.transpose(0, 2, 1).ravel(),
        }
        made = model.predict(STEPS, new_df=pd.DataFrame(histories))[name].to_numpy()
        return made.reshape(windows, columns, STEPS).transpose(0, 2, 1)

    return lambda: model.fit(long[long["ds"] < data.y.index[data.train]]), forecast


LIBRARIES: dict[str, Callable[[Data, str, dict[str, Any]], Job]] = {
    "skts": _skts,
    "neuralforecast": _neuralforecast,
    "darts": _darts,
    "mlforecast": _mlforecast,
}


def _steps(counts: tuple[int, ...], rate: float, **more: Any) -> dict[str, dict[str, Any]]:
    shared = {"windows_batch_size": 256, "learning_rate": rate, "num_lr_decays": 3, **more}
    return {f"{count} steps": shared | {"max_steps": count} for count in counts}


_OURS = {"100 steps": {"steps_per_epoch": 50, "max_epochs": 2}, "default": {}}
_NORMALISED = {"use_reversible_instance_norm": True, "optimizer_kwargs": {"lr": 5e-3}}

#: For each library and model, the settings of each budget.
BUDGETS: dict[tuple[str, str], dict[str, dict[str, Any]]] = {
    ("skts", "linear"): {"default": {}},
    **{("skts", name): _OURS for name in ("timestacker", "sigma", "autohformer", "star")},
    ("neuralforecast", "DLinear"): _steps((50, 100, 300), 1e-2),
    ("neuralforecast", "NLinear"): _steps((100, 300), 1e-2),
    ("neuralforecast", "NHITS"): _steps((50, 200), 1e-3),
    ("neuralforecast", "PatchTST"): _steps(
        (50, 200), 5e-3, hidden_size=16, n_heads=4, linear_hidden_size=128
    ),
    ("darts", "LinearRegressionModel"): {"default": {}},
    ("darts", "DLinearModel"): {
        f"{count} epochs": _NORMALISED | {"n_epochs": count, "batch_size": 256} for count in (1, 3)
    },
    ("mlforecast", "Ridge"): {"default": {}},
    ("mlforecast", "LightGBM"): {
        f"{count} trees": {"n_estimators": count, "learning_rate": 10 / count}
        for count in (30, 100)
    },
}
#: The peer that speeds are stated against, at its quickest budget that comes near its best error.
REFERENCE = ("neuralforecast", "DLinear", "100 steps")
#: That, the quickest and most accurate of all the peers, and a Transformer.
STRONGEST = (
    REFERENCE,
    ("darts", "LinearRegressionModel", "default"),
    ("neuralforecast", "PatchTST", "200 steps"),
)
