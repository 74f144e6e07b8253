import numpy as np
import pandas as pd
import pytest
import torch
from numpy.linalg import norm
from numpy.testing import assert_allclose
from scipy.linalg import toeplitz
from scipy.special import ive
from scipy.stats import entropy

from skts import scale_space
from skts.scale_space import discrete_gaussian, extend, forecastability, mean_pool, subsample

PLAIN = {
    "mean_pool": lambda x, s: pd.Series(x).rolling(s).mean()[s - 1 :: s],
    "max_pool": lambda x, s: pd.Series(x).rolling(s).max()[s - 1 :: s],
    "moving_average": lambda x, s: np.convolve(x, np.ones(s) / s, "valid"),
    "subsample": lambda x, s: [value for t, value in enumerate(x) if t % s == 0],
    "segment": lambda x, s: np.array_split(x, s)[0],
    "wavelet": lambda x, s: np.convolve(x, np.ones(s) / s**0.5, "valid")[::s],
}


@pytest.fixture(params=PLAIN)
def operator(request):
    return getattr(scale_space, request.param)


def samples(length, seed=0):
    """Noise, random walks, spikes and near constants: the last two make the bounds tight."""
    noise = np.random.default_rng(seed).normal(size=(4, 50, length))
    return np.concatenate([noise[0], noise[1].cumsum(1), noise[2] ** 9, noise[3] / 1e3 - seed - 1])


def at_most(left, right):
    return (norm(left, axis=-1) <= norm(right, axis=-1) * (1 + 1e-9)).all()


@pytest.mark.parametrize("scale", [1, 2, 5, 13])
def test_operator_equals_its_plain_form(operator, scale):
    x = samples(13)[:3]
    assert_allclose(operator(x, scale), [PLAIN[operator.__name__](row, scale) for row in x])


@pytest.mark.parametrize("length", [7, 24])
def test_operator_is_non_expansive_at_whole_and_real_scales(operator, length):
    x, y = samples(length), samples(length, 1)
    for scale in range(1, length + 1):
        assert at_most(operator(x, scale) - operator(y, scale), x - y)
    for scale in (1.2, 2.5, 6.9):
        assert at_most(extend(operator, x, scale) - extend(operator, y, scale), x - y)


@pytest.mark.parametrize(("scale", "multiple"), [(1, 2), (2, 4), (2, 6), (3, 12), (5, 20)])
@pytest.mark.parametrize("length", [23, 60])
def test_energy_falls_from_a_scale_to_its_multiples(operator, length, scale, multiple):
    fine, coarse = operator(samples(length), scale), operator(samples(length), multiple)
    assert at_most(coarse, fine)
    assert norm(coarse) < norm(fine)


@pytest.mark.parametrize(
    ("name", "x"),
    [
        *((name, [1, -1] * 3) for name in ("mean_pool", "moving_average", "wavelet")),
        ("max_pool", [0, 0, 1, 1, 0, 0]),
        ("subsample", [0, 0, 0, 1, 0, 0]),
    ],
)
def test_energy_can_rise_to_a_scale_that_is_no_multiple(name, x):
    operator = getattr(scale_space, name)
    assert norm(operator(x, 3)) > norm(operator(x, 2)) + 0.1


@pytest.mark.parametrize("scale", [1, 3, 12])
def test_extension_recovers_the_operator_at_whole_scales(operator, scale):
    own = operator(samples(12), scale)
    padded = np.pad(own, [(0, 0), (0, 12 - own.shape[1])])
    np.testing.assert_array_equal(extend(operator, samples(12), scale), padded)


def test_extension_blends_each_position_by_normalised_bumps():
    x, scales = samples(12)[0], np.random.default_rng(0).uniform(1, 4, 12)
    expected = []
    for t, scale in enumerate(scales):
        bumps = {k: np.exp(-1 / (1 - (scale - k) ** 2)) for k in range(1, 5) if abs(scale - k) < 1}
        means = [x[t * k : t * k + k].mean() if t < 12 // k else 0 for k in bumps]
        expected.append(np.average(means, weights=list(bumps.values())))
    assert_allclose(extend(mean_pool, x, scales), expected, atol=1e-12)


def test_gradient_in_the_scale_equals_finite_differences_also_at_whole_scales(operator):
    scales = torch.tensor([1.3, 2.0, 2.5, 3.0, 3.99, 1.01], dtype=torch.float64, requires_grad=True)
    assert torch.autograd.gradcheck(lambda s: extend(operator, samples(6)[0], s), scales)


def test_a_scale_for_each_position_can_expand():
    assert norm(extend(subsample, [0, 0, 1, 0], [1, 2, 1, 1])) == pytest.approx(2**0.5)


@pytest.mark.parametrize("scale", [0, 0.3, 40, 1e5, np.linspace(0.1, 9, 300)])
def test_gaussian_equals_scipys(scale):
    x = samples(300)[:2]
    expected = x @ toeplitz(ive(np.arange(300), scale))
    assert_allclose(discrete_gaussian(x, scale), expected, atol=1e-12)


def test_gaussian_with_one_scale_is_non_expansive():
    for scale in (0, 0.1, 2, 500):
        assert norm(discrete_gaussian(np.eye(30), scale), 2) <= 1 + 1e-12


def test_away_from_the_ends_gaussians_add_their_scales_and_lose_energy():
    x = np.pad(samples(20), [(0, 0), (40, 40)]).clip(-9, 9)
    fine, coarse = discrete_gaussian(x, 1.5), discrete_gaussian(x, 2.2)
    assert_allclose(discrete_gaussian(fine, 0.7), coarse, atol=1e-10)
    assert at_most(coarse, fine)


def test_gaussian_with_a_scale_for_each_distance_can_expand():
    assert norm(discrete_gaussian(np.ones(30), np.arange(30) ** 2)) > 2 * norm(np.ones(30))


def test_gaussian_solves_the_heat_equation_in_its_scale():
    x, scale = samples(40)[0], torch.tensor(1.5, dtype=torch.float64, requires_grad=True)
    discrete_gaussian(x, scale)[20].backward()
    assert float(scale.grad) == pytest.approx(discrete_gaussian(x, 1.5)[19:22] @ [0.5, -1, 0.5])


def test_a_long_series_keeps_its_level():
    assert_allclose(discrete_gaussian(np.ones(200_000), 9)[50:-50], 1)


@pytest.mark.parametrize("length", [4, 31])
def test_forecastability_is_one_minus_the_spectral_entropy(length):
    x = samples(length)
    power = np.abs(np.fft.rfft(x)[:, 1:]) ** 2
    assert_allclose(forecastability(x), 1 - entropy(power, base=length // 2, axis=1), atol=1e-9)


def test_forecastability_of_known_spectra():
    angle = 2 * np.pi * np.arange(32) / 32
    x = [np.full(32, 0.1), 5 + np.sin(angle), np.sin(angle) + np.cos(3 * angle), np.eye(32)[3]]
    assert_allclose(forecastability(x), [1, 1, 0.75, 0], atol=1e-12)


@pytest.mark.parametrize(
    ("function", "arguments", "message"),
    [
        (mean_pool, ([1, 2, 3], 1.5), "use extend"),
        (mean_pool, ([1, 2, 3], 4), "from 1 to 3"),
        (mean_pool, ([1, np.nan], 1), "finite"),
        (mean_pool, ([], 1), "at least one step"),
        (extend, (mean_pool, [1, 2, 3], 0.5), "from 1 to 3"),
        (discrete_gaussian, ([1, 2, 3], -1), "from 0 to"),
        (discrete_gaussian, ([1, 2, 3], [1, 2]), "one number or 3"),
        (forecastability, ([1, 2, 3],), "at least 4"),
        (forecastability, (pd.DataFrame(np.eye(5)),), "last axis"),
    ],
)
def test_wrong_input_is_explained(function, arguments, message):
    with pytest.raises((ValueError, TypeError), match=message):
        function(*arguments)
