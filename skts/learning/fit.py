"""The steps of a fit that every forecaster shares, from a panel to a `Model`."""

from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np
import torch

from skts.data.dataset import WindowDataset
from skts.data.layout import Layout
from skts.data.panel import Panel, spans
from skts.data.scaling import Scaler
from skts.data.shocks import mended_panel, since_launch
from skts.learning import sizing
from skts.learning.config import FitConfig
from skts.learning.effects import covariates_linger
from skts.learning.judging import Judge
from skts.learning.learners.protocol import Earlier, Learned, Learner
from skts.learning.model import Model
from skts.learning.seasonality import season_and_effects
from skts.learning.shipped import Shipped
from skts.learning.spread import Spread
from skts.learning.trained import Trained, numeric
from skts.learning.traits import Traits
from skts.learning.transfer import moved, scaler_for
from skts.training.data import TrainingData
from skts.training.progress import Progress, progress_bar


@dataclass(frozen=True)
class Split:
    """The trained horizon, and for each series its rows to `train` on first, and `in_all`."""

    horizon: int
    train: np.ndarray
    in_all: np.ndarray


@torch.inference_mode(False)
def fit_model(
    config: FitConfig, panel: Panel, layout: Layout, furthest: int | None, earlier: Model | None
) -> Model:
    """Fit a new model, or fine-tune the `earlier` one, which stays as it is."""
    split, columns = _split(config, panel.lengths, layout, furthest, earlier), len(layout.columns)
    if config.robust and config.learner is not None:
        launched = since_launch(panel, columns)
        # If the rows since are too few for the window that was asked for, the zeros stay.
        with suppress(ValueError):
            panel, split = launched, _split(config, launched.lengths, layout, furthest, earlier)
    Scaler.check(panel, split.in_all, layout)
    with progress_bar(config.verbose, config.title) as progress:
        season, effects = season_and_effects(config, panel, split.in_all, layout, earlier)
        traits = Traits.blank((layout.n_series, columns))
        model = Model(layout, season, traits, panel.first, {}, config.floor, config.point, effects)
        baseline = model.baseline(panel)
        if config.zero_shot:
            fixed = not isinstance(config.zero_shot, str)
            shares = np.full(
                (columns, split.horizon), config.zero_shot if fixed else 0, dtype=float
            )
            # On short series a look-back is meant for the trained member, which has few windows.
            bound = config.learner is None or sizing.usual_length(split.train) >= sizing.LONG_SERIES
            shipped = Shipped.whole(
                layout.axis, season, config.lookback if bound else "auto", shares
            )
            taught = earlier is not None or sizing.usual_length(split.train) >= 4 * (season or 1)
            shipped = replace(shipped, fixed=fixed, season=season if taught else None)
            model = replace(model, shipped=shipped)
        model = replace(model, traits=measure(config, model, baseline, split.in_all, split.horizon))
        progress.reach(0.02)
        if config.learner is not None:
            model = _train(config, model, baseline, split, earlier, progress.part(0.02, 1))
    return model.seeing(panel)


def measure(
    config: FitConfig, model: Model, baseline: Panel, rows: np.ndarray, horizon: int
) -> Traits:
    """The series' traits; unless the plan is robust, nothing counts as a shock."""
    columns = len(model.layout.columns)
    traits = Traits.measure(baseline, rows, columns, model.season, horizon)
    return traits if config.robust else replace(traits, shock=np.full_like(traits.shock, np.inf))


def _split(
    config: FitConfig,
    lengths: np.ndarray,
    layout: Layout,
    furthest: int | None,
    earlier: Model | None,
) -> Split:
    horizon, window = int(config.horizon or sizing.default_horizon(lengths, furthest)), 2
    if config.learner is None:
        return Split(horizon, lengths, lengths)
    if earlier is None:
        lookback = 1 if isinstance(config.lookback, str) else int(config.lookback)
        sizing.check_length(layout, lengths, config.validation, lookback, horizon)
        window = lookback + horizon
    else:
        horizon = earlier.horizon
    train = sizing.training_rows(lengths, config.validation, horizon, window)
    return Split(horizon, train, lengths if config.validation == "auto" else train)


def _train(
    config: FitConfig,
    model: Model,
    baseline: Panel,
    split: Split,
    earlier: Model | None,
    progress: Progress,
) -> Model:
    """Train on the first rows, judge on the tail, and train again on all that may be used."""
    assert config.learner is not None
    season, rows, before = model.season, split.in_all, earlier.trained if earlier else None
    if before is None:
        known = not config.has_effects or covariates_linger(baseline, model.layout, rows, season)
    else:
        known = before.reads_known
    raw, layout = numeric(baseline, model.layout, known)
    scaler = scaler_for(raw, rows, layout, before.scaler if before else None, config.robust)
    mended = mended_panel(baseline, rows, season, model.traits.shock)
    panel, _ = numeric(mended, model.layout, known)
    dataset = WindowDataset(panel, layout, scaler, season, config.device)
    data = config.data(dataset, split.horizon, split.train, progress)
    positive = not (panel.values[spans(panel.starts, rows), : dataset.targets] <= 0).any()
    data = replace(data, positive=positive, logarithm=positive and config.loss == "smape")

    refits = bool((split.train < rows).any())
    first = data.part(0, 0.5) if refits else data
    learned = (
        config.learner.learn(first)
        if earlier is None
        else _transfer(config.learner, earlier, first)
    )
    seen = before.seen if before else 0
    unjudged = Trained(learned.module, scaler, season, seen, None, known, config.robust)
    model = replace(model, trained=unjudged)
    judge = Judge(baseline, mended, data, learned.calibrate_from, config.loss == "mse", config.head)
    model = judge.completed(model)
    if refits:
        data = replace(data, train=rows)
        again = learned.repeat(data.part(0.5, 1))
        timed_out = any(part.report.get("timed_out") for part in (learned, again))
        learned = replace(again, report=learned.report | {"timed_out": timed_out})

    assert model.trained is not None
    spread = model.trained.spread
    seen += len(data.training(replace(learned.module.shape, joint=False)))
    if before is not None:
        spread = spread or (
            before.spread and before.spread.for_channels(model.traits.usual.size, 0)
        )
    if spread is None and model.shipped is None and config.validation == "auto":
        spread = Spread.unjudged(split.horizon, model.traits.usual.size)
    trained = replace(unjudged, module=learned.module, seen=seen, spread=spread)
    return replace(model, trained=trained, trained_until=panel.first + rows, report=learned.report)


def _transfer(learner: Learner, earlier: Model, data: TrainingData) -> Learned:
    assert earlier.trained is not None
    module = moved(earlier.trained.module, data)
    learned = learner.adapt(Earlier(module, earlier.trained.seen, earlier.report), data)
    return replace(learned, report=earlier.report | learned.report)
