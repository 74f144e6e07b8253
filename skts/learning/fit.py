"""The steps of a fit that every forecaster shares, from a panel to a `Model`.

All is first fitted to the rows before the validation tail, on which its errors are then honest.
With the default tail, the members are refitted to all rows afterwards. One thing passes the other
way: a season that is only plain with the tail, since every choice made without it would be void.
"""

from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np
import torch

from skts.data.dataset import WindowDataset
from skts.data.layout import Layout
from skts.data.panel import Panel, spans
from skts.data.patterns.statistics import NEVER, Reader
from skts.data.patterns.zeros import since_launch
from skts.data.scaling import Scaler
from skts.data.seasons import with_calendar
from skts.learning import sizing
from skts.learning.config import FitConfig
from skts.learning.effects import dropped, fit_effects
from skts.learning.ensemble.weights import ZERO_SHOT, Weights
from skts.learning.learners.choices import covariates_help
from skts.learning.learners.fitted import FittedMembers, numeric
from skts.learning.learners.naive import BASELINES
from skts.learning.learners.protocol import Earlier, Learned
from skts.learning.learners.zero_shot import ZeroShotMember
from skts.learning.model import Model
from skts.learning.transfer import moved, scaler_for
from skts.learning.uncertainty.scale import ErrorScale
from skts.learning.validation import validated
from skts.learning.zero_shot.model import LATEST
from skts.training.data import TrainingData
from skts.training.progress import Progress, progress_bar

# A tail of so many horizons can spare its last quarter for the calibration alone. Under so many
# rows none can: the choices need them all, and a row or two calibrate nothing.
_LONG_TAIL, _SHORT_TAIL = 8, 16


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
    split = _split(config, panel.lengths, layout, furthest, earlier)
    if config.robust and config.learner is not None:
        launched = since_launch(panel, len(layout.columns))
        # If the rows since are too few for the window that was asked for, the zeros stay.
        with suppress(ValueError):
            panel, split = launched, _split(config, launched.lengths, layout, furthest, earlier)
    Scaler.check(panel, split.in_all, layout)
    with progress_bar(config.verbose, config.title) as progress:
        fit = _Fit(config, panel, layout, split, earlier)
        model = fit.read(split.train) if config.learner is None else fit.train(progress)
    return model.seeing(panel)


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


@dataclass(frozen=True)
class _Fit:
    config: FitConfig
    panel: Panel
    layout: Layout
    split: Split
    earlier: Model | None

    @property
    def _pretrained(self) -> FittedMembers | None:
        return self.earlier.trained if self.earlier else None

    def read(self, rows: np.ndarray, later: Model | None = None) -> Model:
        """A model with no member but the zero-shot one: all that is read from the first `rows`.

        A model of `later` rows lends its seasons.
        """
        config, panel, layout, earlier = self.config, self.panel, self.layout, self.earlier
        columns, horizon = len(layout.columns), self.split.horizon
        season = earlier.reader.season if earlier else None
        reader = Reader(layout.axis, horizon, config.robust, config.sp, season)
        seasons, effects, left = reader.seasons(panel, rows, columns), None, panel
        if config.has_effects:
            short = reader.for_panel(seasons).shortest_period
            options = {"calendar": config.calendar, "holidays": config.holidays, "horizon": horizon}
            effects = fit_effects(
                panel, layout, rows, short, **options, earlier=earlier.effects if earlier else None
            )
        if effects is not None:
            # Dates pass for a season, as a payday does for one of 31 days, so look again.
            left = effects.removed(panel, layout)
            seasons = reader.seasons(left, rows, columns)
        if later is not None:
            seasons = np.where(later.statistics.season > 1, later.statistics.season, seasons)
        reader = reader.for_panel(seasons)
        statistics = reader.statistics(panel, left, rows, seasons)
        return Model(
            layout=layout,
            reader=reader.among(statistics),
            statistics=statistics,
            weights=Weights.prior([ZERO_SHOT], 1, statistics, horizon),
            trained_until=panel.first + rows,
            negative_from=np.full(seasons.shape, NEVER),
            report={},
            floor=config.floor,
            cap=config.cap,
            point=config.point,
            effects=effects,
            zero_shot=self._zero_shot(reader, rows) if config.zero_shot else None,
        )

    def train(self, progress: Progress) -> Model:
        """Train on the first rows, validate on the tail, and refit to all that may be used."""
        config, split, before = self.config, self.split, self._pretrained
        final = self.read(split.in_all) if (split.train < split.in_all).any() else None
        model = self.read(split.train, final)
        left = model.baseline(self.panel)
        unread = before.unread if before else self._unread(model, left)
        data, trained = self._data(model, left, split.train, unread)
        data = replace(data, progress=progress)
        members = self._learn(data.part(0.02, 0.8 if final else 1))
        model = validated(self._with(model, trained, members), config, self.panel, left, data)

        if final is not None:
            assert model.trained is not None
            whole, trained = self._data(final, final.baseline(self.panel), split.in_all, unread)
            whole = replace(whole, deadline=data.deadline, progress=progress).part(0.8, 1)
            kept = model.trained.modules
            members = {
                name: members[name].refit(whole.part(at / len(kept), (at + 1) / len(kept)))
                for at, name in enumerate(kept)
            }
            late = any(member.report.get("timed_out") for member in members.values())
            # The errors were measured in the first scale, so it stays where there was one.
            first, statistics = model.statistics, final.statistics
            known_scale = (first.scale > 0) & (first.season == statistics.season)
            final = replace(
                final,
                statistics=replace(
                    statistics, scale=np.where(known_scale, first.scale, statistics.scale)
                ),
            )
            names = ("reader", "statistics", "trained_until", "effects")
            model = replace(
                model,
                **{name: getattr(final, name) for name in names},
                trained=replace(
                    trained, modules={name: own.module for name, own in members.items()}
                ),
                report=model.report | {"timed_out": late or model.report["timed_out"]},
            )
        return self._finished(model, data)

    def _unread(self, model: Model, left: Panel) -> tuple[int, ...]:
        """The places of the known covariates that the modules are better off without.

        A network reads those that have an effect, in which it finds more than a linear model does.
        """
        known = self.layout.known if self.config.has_effects else ()
        doubtful = dropped(model.effects, self.layout) if self.config.network else known
        if unread := tuple(place for place, name in enumerate(known) if name in doubtful):
            both = (self._data(model, left, self.split.train, each)[0] for each in (unread, ()))
            return () if covariates_help(*both) else unread
        return ()

    def _zero_shot(self, reader: Reader, rows: np.ndarray) -> ZeroShotMember:
        config, length = self.config, sizing.usual_length(rows)
        # On short series a look-back is meant for the fitted members, which have few windows.
        binds = config.learner is None or length >= sizing.LONG_SERIES
        limit = int(config.lookback) if binds and not isinstance(config.lookback, str) else None
        taught = self.earlier is not None or length >= 4 * (reader.season or 1)
        fixed = not isinstance(config.zero_shot, str)
        return ZeroShotMember(
            LATEST, reader.periods, limit, fixed, reader.season if taught else None
        )

    def _data(
        self, model: Model, left: Panel, rows: np.ndarray, unread: tuple[int, ...]
    ) -> tuple[TrainingData, FittedMembers]:
        """Windows of what the effects have `left`, cleaned and scaled by the first `rows`."""
        config, reader, before = self.config, model.reader, self._pretrained
        cleaned = reader.cleaned_panel(left, rows, model.statistics)
        panel, layout = numeric(cleaned, self.layout, unread)
        scaler = scaler_for(panel, rows, layout, before.scaler if before else None, config.robust)
        if before.scaler.by_change if before else config.linear_start and layout.n_series > 1:
            scaler = scaler.with_changes(model.statistics.scale)
        dataset = WindowDataset(panel, layout, scaler, reader.shortest_period, config.device)
        data = config.data(dataset, self.split.horizon, rows, Progress())
        tail = data.valid - rows
        fewest = _SHORT_TAIL if config.calibrates_apart else _LONG_TAIL * data.horizon
        if sizing.usual_length(tail) >= fewest:
            data = replace(data, valid=data.valid - tail // 4)
        positive = not (panel.values[spans(panel.starts, rows), : dataset.targets] <= 0).any()
        # A mean of logarithms is no mean, and without a floor zero is a value like any other.
        free = config.loss in ("mixed", "mae") and config.floor is not None
        logarithm = positive and config.loss == "smape"
        periods = with_calendar(reader.season or 1, reader.periods)
        data = replace(data, positive=positive and free, logarithm=logarithm, periods=periods)
        data = replace(
            data, seasons=tuple(sorted({s for s in (reader.season, dataset.season) if s}))
        )
        seen = before.seen if before else 0
        return data, FittedMembers({}, scaler, dataset.season, seen, unread, config.robust)

    def _learn(self, data: TrainingData) -> dict[str, Learned]:
        learner, earlier = self.config.learner, self.earlier
        assert learner is not None
        if earlier is None or earlier.trained is None:
            return learner.learn(data)
        data = replace(data, half_life=data.half_life or earlier.report.get("half_life"))
        modules, seen = earlier.trained.modules, earlier.trained.seen
        return {
            name: learner.adapt(
                Earlier(name, moved(module, data), seen),
                data.part(at / len(modules), (at + 1) / len(modules)),
            )
            for at, (name, module) in enumerate(modules.items())
        }

    def _with(self, model: Model, trained: FittedMembers, members: dict[str, Learned]) -> Model:
        """The model with these members, under their prior weights."""
        config, reports = self.config, [member.report for member in members.values()]
        names = [*members, *(BASELINES if config.baselines else ())]
        names += [ZERO_SHOT] if config.zero_shot == "auto" else []
        rows = sizing.independent_rows(self.split.train, len(self.layout.columns)) + trained.seen
        modules = {name: own.module for name, own in members.items()}
        report = (self.earlier.report if self.earlier else {}) | reports[0]
        return replace(
            model,
            trained=replace(trained, modules=modules),
            weights=Weights.prior([*dict.fromkeys(names)], rows, model.statistics, model.horizon),
            report=report | {"timed_out": any(each.get("timed_out") for each in reports)},
        )

    def _finished(self, model: Model, data: TrainingData) -> Model:
        """Count the windows seen, and find widths for a model that had no errors to show."""
        assert model.trained is not None
        errors, channels = model.errors, model.statistics.scale.size
        if errors is None and self.earlier is not None and self.earlier.errors is not None:
            errors = self.earlier.errors.for_channels(channels, 0)
        if errors is None and model.zero_shot is None and self.config.validation == "auto":
            errors = ErrorScale.unjudged(model.horizon, channels)
        windows = replace(data, train=self.split.in_all).training(
            replace(model.trained.shape, joint=False)
        )
        trained = replace(model.trained, seen=model.trained.seen + len(windows))
        return replace(model, errors=errors, trained=trained)
