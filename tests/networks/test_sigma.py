import itertools
from dataclasses import replace

import numpy as np
import pytest
import torch
from scipy.linalg import toeplitz
from scipy.special import ive
from torch.nn import functional as F
from torch.testing import assert_close
from torch.utils.flop_counter import FlopCounterMode

from skts import SigmaForecaster
from skts.data.time_axis import CALENDAR_FEATURES
from skts.networks.base import Sizes
from skts.networks.sigma.kernel import ScalingOperator, apply_kernel, discrete_gaussian
from tests.networks.builders import network_of, noise, scrambled, window_of

SCALINGS = ("distance", "single", "sample", "none", "average", "convolution")
METHODS = ("dense", "truncated", "fft")
SIZES = Sizes(lookback=13, horizon=5, columns=2)


def sigma(**options):
    settings = {"width": 5, "time_hidden": 7, "dropout": 0.0, "calendar": False} | options
    return scrambled(network_of(SigmaForecaster(**settings), SIZES))


@pytest.mark.parametrize(("dtype", "tolerance"), [(torch.float64, 1e-9), (torch.float32, 3e-7)])
@pytest.mark.parametrize("length", [1, 2, 13, 96, 720])
@pytest.mark.parametrize("largest", [1e-3, 5, 300])
def test_kernel_and_gradient_equal_scipys(largest, length, dtype, tolerance):
    scales = (largest * (0.5 + torch.rand(length, dtype=dtype) / 2)).requires_grad_()
    weights = discrete_gaussian(scales)
    weights.sum().backward()
    n, s = np.arange(length), scales.detach().double().numpy()
    slope = (ive(n - 1, s) + ive(n + 1, s)) / 2 - ive(n, s)
    np.testing.assert_allclose(weights.detach(), ive(n, s), rtol=0, atol=tolerance)
    np.testing.assert_allclose(scales.grad, slope, rtol=0, atol=tolerance)


@pytest.mark.parametrize("scale", [1e3, 1e5])
def test_more_angles_serve_larger_scales(scale):
    scales = torch.full((96,), scale, dtype=torch.float64)
    weights = discrete_gaussian(scales, spare_angles=int(3 * scale**0.5) + 9)
    np.testing.assert_allclose(weights, ive(np.arange(96), scale), rtol=1e-6)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("length", [1, 2, 31, 300])
def test_each_method_is_the_toeplitz_product(method, length):
    weights, values = ive(np.arange(length), np.linspace(0.3, 4, length)), noise(2, 3, length)
    smooth = apply_kernel(values, torch.from_numpy(weights), method)
    np.testing.assert_allclose(smooth, values.numpy() @ toeplitz(weights), atol=1e-5)


@pytest.mark.parametrize("method", ["truncated", "fft"])
def test_each_method_has_the_dense_gradient(method):
    values, probe = noise(2, 3, 40), noise(2, 3, 40)

    def gradient(method):
        operator = ScalingOperator(40, "distance", method).double()
        (operator(values, values[:, 0]) * probe).sum().backward()
        return operator.raw_scales.grad

    assert_close(gradient(method), gradient("dense"), atol=1e-4, rtol=0)


@pytest.mark.parametrize("length", [96, 720, 2000])
def test_truncation_keeps_few_taps_in_single_precision(length):
    weights, values = discrete_gaussian(torch.full((length,), 0.7)), torch.randn(1, 1, length)
    with FlopCounterMode(display=False) as counter:
        apply_kernel(values, weights, "truncated")
    assert 0 < counter.get_total_flops() / (2 * length) < 25


def test_kernel_starts_at_the_softplus_of_zero():
    weights = ScalingOperator(9, "distance", "dense").weights(None)
    np.testing.assert_allclose(weights.detach(), ive(np.arange(9), np.log(2)), atol=1e-7)


def test_sample_scaling_gives_each_window_its_own_gaussian():
    operator, values = scrambled(ScalingOperator(11, "sample", "dense")), noise(3, 2, 11)
    scales = F.softplus(operator.scale_head(values[:, 0])).detach().numpy()
    expected = [
        row.numpy() @ toeplitz(ive(np.arange(11), scale))
        for row, scale in zip(values, scales, strict=True)
    ]
    np.testing.assert_allclose(operator(values, values[:, 0]).detach(), expected, atol=1e-9)


@pytest.mark.parametrize("length", [1, 7, 40])
def test_average_scaling_is_a_centred_mean_of_the_steps_present(length):
    values = noise(2, 3, length)
    means = [values[..., max(t - 12, 0) : t + 13].mean(-1) for t in range(length)]
    assert_close(ScalingOperator(length, "average", "dense")(values, None), torch.stack(means, -1))


@pytest.mark.parametrize("length", [1, 7, 40, 300])
def test_convolution_scaling_is_torchs_convolution(length):
    operator, values = ScalingOperator(length, "convolution", "dense").double(), noise(2, 1, length)
    assert_close(operator(values, None), F.conv1d(values, operator.taps[None, None], padding=12))


@pytest.mark.parametrize(
    ("parts", "feature_hidden", "calendar", "scaling"),
    list(itertools.product(("joined", "shared"), (None, 3), (False, True), SCALINGS)),
)
def test_fast_form_equals_the_plain_one(parts, feature_hidden, calendar, scaling):
    network = sigma(parts=parts, feature_hidden=feature_hidden, calendar=calendar, scaling=scaling)
    window, results = window_of(SIZES, calendar=CALENDAR_FEATURES), []
    for network.fast in (True, False):
        forecast = network(window)
        results.append([forecast, *torch.autograd.grad(forecast.sum(), list(network.parameters()))])
    assert_close(*results)


def test_network_follows_the_five_steps_of_the_release():
    network = sigma(parts="shared", feature_hidden=3, scaling="distance")
    window = window_of(SIZES)
    padded = F.pad(window.history.flatten(0, 1)[:, None], (1, 1), mode="circular")
    embedded = F.conv1d(padded, network.embedding.weight[:, None])
    scales = F.softplus(network.operator.raw_scales).detach().numpy()
    smooth = embedded @ torch.from_numpy(toeplitz(ive(np.arange(13), scales)))
    summed = 0
    for part, head in zip(
        (smooth, embedded - smooth), network.head.weight.chunk(2, 1), strict=True
    ):
        mixed = network.time_out(F.gelu(network.time_in(part)))
        summed = summed + (network.feature_mlp(mixed.mT).mT + part) @ head.T
    expected = network.projection(summed.mT)[..., 0] + network.head.bias
    assert_close(network(window), expected.view(2, 2, 5))


def test_each_window_reads_its_own_calendar():
    network, window = sigma(calendar=True), window_of(SIZES, calendar=CALENDAR_FEATURES)
    alone = replace(
        window,
        history=window.history[1:, :1],
        start=window.start[1:, :1],
        calendar=window.calendar[1:],
    )
    assert_close(network(alone)[0, 0], network(window)[1, 0])
