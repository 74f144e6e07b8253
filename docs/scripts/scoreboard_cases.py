"""The scoreboard's cases: validation rows of many data sets, cut down so that they run quickly.

No case holds a row of its protocol's test windows. To experiment with one:

    from scoreboard_cases import CASES
    problem = CASES["nn5_daily"].problem()
    problem.score(problem.fit(StarForecaster(random_state=0)))
"""

import hashlib
import os
import pickle
from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pooch

import skts
from skts import benchmarks


@dataclass(frozen=True)
class Problem:
    """Rows to fit on, followed in each series by `steps` rows that are scored.

    `error` names the point error. `settings` are the parameters that the protocol fixes.
    """

    y: pd.DataFrame
    X: pd.DataFrame | None
    horizon: int
    steps: int
    stride: int
    period: int
    error: str = "mase"
    settings: dict[str, Any] = field(default_factory=dict)

    @property
    def y_fit(self) -> pd.DataFrame:
        return _without_last(self.y, self.steps)

    @property
    def X_fit(self) -> pd.DataFrame | None:
        return None if self.X is None else _without_last(self.X, self.steps)

    def fit(self, forecaster: Any, **overrides: Any) -> Any:
        """Fit a copy of `forecaster`, with the protocol's settings and then `overrides`."""
        names = set(forecaster.get_param_names())
        if isinstance(forecaster, skts.AutoForecaster | skts.ZeroShotForecaster):
            names.discard("lookback")
        settings = {name: value for name, value in self.settings.items() if name in names}
        fitted = forecaster.clone().set_params(**settings | overrides)
        return fitted.fit(self.y_fit, self.X_fit, fh=range(1, self.horizon + 1))

    def score(self, fitted: Any) -> dict[str, float]:
        """The point error, the deciles' weighted quantile loss, and the 80% interval's coverage."""
        windows = {"start": -self.steps, "horizon": self.horizon, "stride": self.stride}
        scores = skts.backtest(fitted, self.y, self.X, period=self.period, **windows).scores
        return {"error": scores[self.error], "wql": scores["wql"], "coverage": scores["coverage"]}


@dataclass(frozen=True)
class Case:
    """How to make a problem: `series` are drawn from the set, with `rows` of history at most."""

    name: str
    group: str
    series: int | None = None
    rows: int | None = None
    small: bool = False

    @property
    def digest(self) -> str:
        """Changes with the case, so that scores of unlike problems are never compared."""
        return hashlib.sha256(repr((self.name, self.series, self.rows)).encode()).hexdigest()[:8]

    def problem(self) -> Problem:
        """Make the problem, or read it from the cache: parsing the files takes as long as a fit."""
        folder = Path(os.environ.get("SKTS_CACHE") or pooch.os_cache("skts")) / "scoreboard"
        recipe = hashlib.sha256(Path(__file__).read_bytes()).hexdigest()[:8]
        path = folder / f"{recipe}-{self.digest}.pickle"
        if not path.exists():
            folder.mkdir(parents=True, exist_ok=True)
            draft = path.with_suffix(f".{os.getpid()}")
            draft.write_bytes(pickle.dumps(self._cut(MAKERS[self.group](self.name))))
            draft.replace(path)
        return pickle.loads(path.read_bytes())

    def _cut(self, problem: Problem) -> Problem:
        y = problem.y
        if self.series:
            keys = np.random.default_rng(0).permutation(y.index.unique(0))[: self.series]
            y = y[y.index.get_level_values(0).isin(keys)]
        if self.rows:
            y = _by_series(y).tail(self.rows + problem.steps)
        if y.index.nlevels > 1:
            y = y.set_axis(y.index.remove_unused_levels())
        X = None if problem.X is None else problem.X.loc[y.index].set_axis(y.index)
        settings = dict(problem.settings)
        if "validation" in settings:
            settings["validation"] = round(settings["validation"] * (len(y) - problem.steps))
        return Problem(**vars(problem) | {"y": y, "X": X, "settings": settings})


def _by_series(table: pd.DataFrame) -> Any:
    return table.groupby(level=0) if table.index.nlevels > 1 else table


def _without_last(table: pd.DataFrame, steps: int) -> pd.DataFrame:
    return _by_series(table).head(-steps)


def _everyday(name: str) -> Problem:
    protocol = benchmarks.EverydayProtocol(benchmarks.load_dataset(name), part="validation")
    return Problem(protocol.y, None, *[protocol.horizon] * 3, protocol.period)


def _gift(name: str) -> Problem:
    protocol = benchmarks.GiftProtocol(name, part="validation")
    horizon = protocol.horizon
    return Problem(protocol.y, None, horizon, protocol.windows * horizon, horizon, protocol.period)


def _papers(protocol: Any, splits: Any, **settings: Any) -> Problem:
    """The validation part becomes the test, and the same share of the rest validates the fit."""
    steps = splits.validation - splits.train
    settings |= {"validation": steps / splits.validation, "horizon": protocol.horizon}
    # A prime stride meets every hour of the day.
    stride = 23 if protocol.horizon <= 96 else 47
    return Problem(
        protocol.y_fit, protocol.X_fit, protocol.horizon, steps, stride, 1, "mse", settings
    )


def _long(name: str) -> Problem:
    source, horizon = name.split("/")
    data = benchmarks.load_dataset(source)
    return _papers(benchmarks.LongTermProtocol(data, int(horizon)), data.splits, lookback=96)


def _prices(name: str) -> Problem:
    market, view = name.split("/")
    data = benchmarks.load_dataset(market)
    past = list(data.X.columns) if view == "past" else None
    return _papers(benchmarks.PriceProtocol(data), data.splits, lookback=168, past_covariates=past)


#: Each set's horizon, period and number of test windows.
_WINDOWS = {
    "orange_juice": (8, 1, 3),
    "bike_hourly": (36, 24, 40),
    "vic_elec": (48, 48, 60),
    "m5_tiny": (28, 7, 3),
}


def _covariates(name: str) -> Problem:
    source, _, without = name.partition("/")
    if source == "tetouan_load":
        # Its first test windows begin in May.
        path = next(Path(os.environ["SKTS_DATA"], "everyday").glob("tetouan_load.csv*"))
        table = pd.read_csv(path, parse_dates=["time"], index_col=["id", "time"]).sort_index()
        table = table[table.index.get_level_values("time") < "2017-05-01"]
        horizon, period, windows = 24, 24, 30
    else:
        data, (horizon, period, windows) = benchmarks.load_dataset(source), _WINDOWS[source]
        table = data.y.join(data.X.drop(columns="local_date", errors="ignore"))
        times = table.index.unique("time").sort_values()[: -horizon * windows]
        table = table[table.index.get_level_values("time") <= times[-1]]
        table = table[table.index.get_level_values("id").isin(table.xs(times[-1], level=1).index)]
    X = None if without else table.drop(columns="value")
    return Problem(table[["value"]], X, horizon, horizon * windows, horizon, period, "mae")


MAKERS = {
    "everyday": _everyday,
    "covariates": _covariates,
    "prices": _prices,
    "gift": _gift,
    "long": _long,
}
_CASES = [
    Case("m1_yearly", "everyday"),
    Case("m1_quarterly", "everyday", small=True),
    Case("m1_monthly", "everyday", 200),
    Case("m3_yearly", "everyday", 300, small=True),
    Case("m3_quarterly", "everyday", 300),
    Case("m3_monthly", "everyday", 200),
    Case("tourism_yearly", "everyday", 300),
    Case("tourism_quarterly", "everyday", 200),
    Case("tourism_monthly", "everyday", 80, small=True),
    Case("nn5_daily", "everyday", 40, small=True),
    Case("hospital", "everyday", 200, small=True),
    Case("car_parts", "everyday", 400, small=True),
    Case("orange_juice", "covariates", 100, small=True),
    Case("m5_tiny", "covariates", 40, 730),
    Case("bike_hourly", "covariates", rows=9000, small=True),
    Case("vic_elec", "covariates", rows=18_000),
    Case("tetouan_load", "covariates", small=True),
    Case("tetouan_load/without", "covariates", small=True),
    Case("NP/past", "prices", rows=12_000),
    Case("NP/known", "prices", rows=12_000),
    Case("DE/known", "prices", rows=12_000),
    Case("m4_hourly/H/short", "gift", 40, small=True),
    Case("m4_weekly/W/short", "gift", 60, 600),
    Case("ett1/15T/short", "gift", 4, 8000),
    Case("ett2/H/medium", "gift", 4, 6000),
    Case("ett1/D/short", "gift", small=True),
    Case("ett2/W/short", "gift", small=True),
    Case("jena_weather/10T/short", "gift", 6, 6000),
    Case("jena_weather/H/short", "gift", 6, 4000),
    Case("saugeen/D/short", "gift", rows=8000),
    Case("saugeen/M/short", "gift", small=True),
    Case("m_dense/H/short", "gift", 6, 4000),
    Case("m_dense/D/short", "gift"),
    Case("bizitobs_l2c/5T/medium", "gift", 3, 9000),
    Case("bizitobs_l2c/H/short", "gift", small=True),
    Case("bizitobs_application/10S/short", "gift"),
    Case("hierarchical_sales/D/short", "gift", 30, 800),
    Case("covid_deaths/D/short", "gift", 100),
    Case("ETTh1/96", "long", small=True),
    Case("ETTh2/96", "long"),
    Case("ETTh2/336", "long"),
    Case("ETTm1/96", "long", rows=16_000),
    Case("Exchange/96", "long", small=True),
]
CASES = {case.name: case for case in _CASES}


def select(names: Iterable[str] = (), small: bool = False) -> list[Case]:
    """Return the cases that `names` give by group, by name or by source; all without names."""
    chosen = set()
    for name in names:
        found = [c for c in _CASES if name in (c.group, c.name, c.name.partition("/")[0])]
        if not found:
            raise ValueError(f"Unknown set {name!r}. Choose from: {', '.join([*MAKERS, *CASES])}.")
        chosen.update(found)
    return [c for c in _CASES if (c in chosen or not chosen) and (c.small or not small)]
