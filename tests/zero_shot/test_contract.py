"""What holds for every forecast of the shipped model, whatever the series."""

import hashlib
import subprocess
import sys

import numpy as np
import pytest
import torch

from skts.learning.zero_shot import model as zero_shot
from skts.learning.zero_shot.model import LEVELS, MEDIAN, WEIGHTS, load
from skts.learning.zero_shot.simulation.kinds import KINDS
from skts.learning.zero_shot.simulation.processes import Stock
from skts.learning.zero_shot.simulation.series import simulate
from skts.networks import zero_shot as network

RELEASED = {
    "everyday-1": "3fc0a02cf39320ff4bd3b56054457ca4c123030ef7e402f576387824d5acccb5",
    "everyday-2": "c95fea06fe0a5747d4ad2078c46c666929ae9650ce7e7090713bd095abfdd9c8",
}
PINNED = {
    "everyday-1": [[83.9171, 96.7874, 90.9107], [-0.6892, 3.9309, -1.0964], [0.0, 1.2593, 0.2647]],
    "everyday-2": [
        [84.3308, 95.6882, 90.9721],
        [-0.7968, 3.1592, -1.986],
        [0.0009, 0.9965, 0.2645],
    ],
}
every_kind = pytest.mark.parametrize("kind", KINDS, ids=lambda kind: f"{kind.periods}{kind.year}")


@pytest.fixture(scope="module")
def stock():
    return Stock(np.random.default_rng(2**40))


def draw(stock, kind, rows, length, steps=1):
    stock.rng = np.random.default_rng([2**40, length])
    return simulate(stock, kind, rows, length, steps)


def assert_same(got, wanted, history):
    """Equal up to single precision, measured against each row's range and its forecast's."""
    spread = np.nanmax(history, 1) - np.nanmin(history, 1) + np.ptp(wanted[0], axis=(1, 2))
    for ours, theirs in zip(got, wanted, strict=True):
        assert (np.abs(ours - theirs).reshape(len(ours), -1).max(1) <= 1e-3 * spread + 1e-9).all()


def test_released_weights_are_never_replaced():
    files = {path.stem: path.read_bytes() for path in WEIGHTS.iterdir()}
    assert {name: hashlib.sha256(data).hexdigest() for name, data in files.items()} == RELEASED
    assert sum(map(len, files.values())) < 3e6


@pytest.mark.parametrize("name", RELEASED)
def test_released_weights_forecast_what_they_did(name):
    """Saved models name their weights, so the features must not change under them."""
    time = np.arange(400)
    noise = np.sin(time**2)
    history = [
        (50 + time / 9 + 9 * np.sin(2 * np.pi * time / 24) + 3 * noise) * (1 + (time == 390)),
        np.where(time % 50 == 7, np.nan, noise.cumsum() - 5),
        np.floor(3 * noise - 1).clip(0),
    ]
    quantiles, mean = load(name).forecast(np.array(history), (24, 168), 30)
    got = np.c_[quantiles[:, 0, MEDIAN], quantiles[:, -1, -3], mean[:, -1]]
    np.testing.assert_allclose(got, PINNED[name], atol=2e-3)


def test_unknown_weights_say_to_upgrade():
    with pytest.raises(ValueError, match=r"everyday-99.*Upgrade skts"):
        load("everyday-99")


def test_levels_are_the_networks():
    assert tuple(LEVELS) == network.LEVELS
    assert LEVELS[MEDIAN] == 0.5


@pytest.mark.slow
def test_importing_is_light():
    code = "import sys, skts.learning.zero_shot.model; print({'torch', 'sktime'} & {*sys.modules})"
    result = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert result.stdout == "set()\n", result.stderr


def test_global_generators_are_left_alone():
    before = torch.get_rng_state()
    model = zero_shot.read(WEIGHTS / f"{zero_shot.LATEST}.safetensors")
    history = np.sin(np.arange(50.0) ** 2)[None]
    np.testing.assert_array_equal(
        model.forecast(history, (), 3)[0], load().forecast(history, (), 3)[0]
    )
    assert torch.equal(before, torch.get_rng_state())


@pytest.mark.parametrize(("shape", "steps"), [((5,), 1), ((2, 0), 1), ((2, 5), 0)])
def test_bad_arguments_are_named(shape, steps):
    with pytest.raises(ValueError, match="history must" if steps else "steps must"):
        load().forecast(np.ones(shape), (), steps)


@pytest.mark.slow
@every_kind
@pytest.mark.parametrize("length", [2, 9, 40, 400])
def test_a_row_depends_on_itself_alone(stock, kind, length):
    history, _ = draw(stock, kind, 6, length)
    alone = [load().forecast(row[None], kind.periods, 5) for row in history]
    padded = np.pad(history, [(1, 0), (300, 0)], constant_values=np.nan)
    padded[0] = np.sin(np.arange(length + 300.0) ** 2)
    together = [part[1:] for part in load().forecast(padded, kind.periods, 5)]
    assert_same(together, [np.concatenate(part) for part in zip(*alone, strict=True)], history)


def test_chunks_change_nothing(stock, monkeypatch):
    history, _ = draw(stock, KINDS[2], 11, 60)
    whole = load().forecast(history, (12,), 100)
    monkeypatch.setattr(zero_shot, "_VALUES", 240)
    monkeypatch.setattr(zero_shot, "_STEPS", 28)
    assert_same(load().forecast(history, (12,), 100), whole, history)


def test_a_longer_forecast_starts_with_the_shorter(stock):
    history, _ = draw(stock, KINDS[2], 20, 60)
    longer = [part[:, :18] for part in load().forecast(history, (12,), 500)]
    assert_same(longer, load().forecast(history, (12,), 18), history)


def test_with_coarser_copies_a_longer_forecast_starts_with_the_shorter(stock):
    history, _ = draw(stock, KINDS[12], 4, 5000)
    longer = [part[:, :18] for part in load().forecast(history, (288, 2016), 500)]
    assert_same(longer, load().forecast(history, (288, 2016), 18), history)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("periods", [(), (24, 168), (7, 365), (288, 2016), (1601,)])
def test_coarser_copies_of_awkward_rows_give_sorted_finite_quantiles(periods):
    values = [0, 0, 1, -1, 5, 1e-300, 1e300, -1e308, 1e308, np.nan, np.inf]
    history = np.random.default_rng(0).choice(values, (6, 4000))
    history[0], history[1], history[2, 100:], history[3] = 0, np.nan, np.nan, 7
    quantiles, mean = load().forecast(history, periods, 30)
    assert np.isfinite(quantiles).all()
    assert np.isfinite(mean).all()
    assert (quantiles[..., 1:] >= quantiles[..., :-1]).all()
    np.testing.assert_allclose(quantiles[3], 7)


def test_missing_last_rows_are_forecast_over(stock):
    history, _ = draw(stock, KINDS[2], 20, 60)
    late = np.pad(history, [(0, 0), (0, 5)], constant_values=np.nan)
    wanted = [part[:, 5:] for part in load().forecast(history, (12,), 12)]
    assert_same(load().forecast(late, (12,), 7), wanted, history)


def test_rows_before_the_context_are_not_read(stock):
    rows = load().context((12,))
    history, _ = draw(stock, KINDS[2], 5, rows + 50)
    wanted = load().forecast(history[:, -rows:], (12,), 3)
    np.testing.assert_array_equal(load().forecast(history, (12,), 3)[0], wanted[0])


@pytest.mark.parametrize("factor", [1e-200, 1e-9, 7.3, 1e200])
def test_scaling_scales_the_forecast(stock, factor):
    history, _ = draw(stock, KINDS[2], 60, 50)
    scaled = [part / factor for part in load().forecast(history * factor, (12,), 12)]
    assert_same(scaled, load().forecast(history, (12,), 12), history)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("periods", [(), (2,), (12,), (7, 365), (144, 1008), (9000,)])
@pytest.mark.parametrize("length", [1, 2, 3, 30])
def test_awkward_rows_give_sorted_finite_quantiles(periods, length):
    values = [0, 0, 1, -1, 5, 1e-300, 1e300, -1e308, 1e308, np.nan, np.inf]
    history = np.random.default_rng(length).choice(values, (60, length))
    quantiles, mean = load().forecast(history, periods, 70)
    assert np.isfinite(quantiles).all()
    assert np.isfinite(mean).all()
    assert (quantiles[..., 1:] >= quantiles[..., :-1]).all()


@pytest.mark.parametrize("kind", KINDS[:8], ids=lambda kind: f"{kind.periods}")
def test_bands_hold_their_share_of_new_simulated_series(stock, kind):
    history, future = draw(stock, kind, 300, 4 * kind.lengths[0], kind.horizon)
    quantiles, _ = load().forecast(history, kind.periods, kind.horizon)
    # Ties, as at zero, would count as inside.
    varied = [len(np.unique(row)) == len(row) for row in future]
    inside = (quantiles[..., 3] <= future) & (future <= quantiles[..., -4])
    assert 0.74 < inside[varied].mean() < 0.86
