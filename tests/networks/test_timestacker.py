import numpy as np
import pytest
import torch
from scipy.special import softmax

from skts import TimeStackerForecaster
from skts.networks.base import Sizes
from skts.networks.timestacker import FreqAttention, SmoothLayer, StackerBlock
from tests.networks.builders import network_of, noise, scrambled, window_of

pytestmark = pytest.mark.usefixtures("no_gradients")


@pytest.fixture
def no_gradients():
    with torch.no_grad():
        yield


def smoothed(layer, series):
    """Eq. 7."""
    taps, result = layer.taps.numpy(), np.full(len(series), float(layer.bias))
    for t in range(len(series)):
        for k, tap in enumerate(taps):
            if 0 <= (source := t + k - (len(taps) - 1) // 2) < len(series):
                result[t] += tap * series[source]
    return result


def filtered(layer, vector):
    if not hasattr(layer, "weight"):
        return vector
    weight = layer.weight.numpy()
    return weight * vector if weight.ndim == 1 else weight @ vector


def attended(layer, patches, spectral=True):
    """Eq. 8 to 12."""
    # The layer's floor under the magnitudes shows in a padded patch, whose spectrum has zeros.
    magnitudes = np.hypot(np.abs(np.fft.rfft(patches, norm="ortho")), 1e-6)
    features = magnitudes if spectral else patches
    rows = []
    for own in features:
        scores = [filtered(layer.query, own) @ filtered(layer.key, other) for other in features]
        shares = softmax(np.array(scores) / np.sqrt(len(own)))
        rows.append(sum(s * filtered(layer.value, p) for s, p in zip(shares, patches, strict=True)))
    return np.array(rows)


def stacked(block, series):
    """Eq. 13, with the oldest step repeated to fill the first patch."""
    inner = list(series + smoothed(block.smooth, series))
    while len(inner) % block.patch:
        inner.insert(0, inner[0])
    patches = np.reshape(inner, (-1, block.patch))
    mixed = patches if block.attention is None else attended(block.attention, patches)
    return series + mixed.ravel()[-len(series) :]


@pytest.mark.parametrize(("length", "patch"), [(1, 1), (12, 4), (13, 5), (12, 12), (300, 8)])
def test_smoothing_equals_its_loop(length, patch):
    layer, series = scrambled(SmoothLayer(patch)), noise(2, length)
    expected = [smoothed(layer, row) for row in series.numpy()]
    np.testing.assert_allclose(layer(series), expected, atol=1e-10)


@pytest.mark.parametrize(
    ("spectral", "filters"), [(True, "hadamard"), (True, "linear"), (True, "none"), (False, "none")]
)
@pytest.mark.parametrize(("count", "patch"), [(1, 6), (4, 6), (3, 7), (5, 1)])
def test_attention_equals_its_loop(count, patch, spectral, filters):
    layer, patches = scrambled(FreqAttention(patch, spectral, filters)), noise(2, count, patch)
    expected = [attended(layer, item, spectral) for item in patches.numpy()]
    np.testing.assert_allclose(layer(patches), expected, atol=1e-8)


@pytest.mark.parametrize("spectral", [True, False])
def test_only_frequency_scores_ignore_the_phase_of_a_patch(spectral):
    layer, patches = scrambled(FreqAttention(8, spectral, "hadamard")), noise(1, 4, 8)
    assert torch.allclose(layer.weights(patches), layer.weights(patches.roll(3, -1))) == spectral


@pytest.mark.parametrize("attention", ["frequency", "none"])
@pytest.mark.parametrize("length", [12, 13, 15])
def test_block_equals_its_loop_whether_or_not_the_patch_divides(length, attention):
    block, series = scrambled(StackerBlock(4, attention, "hadamard")), noise(1, length)
    np.testing.assert_allclose(block(series)[0], stacked(block, series[0].numpy()), atol=1e-8)


@pytest.mark.parametrize("lookback", [1, 17, 24])
def test_network_is_its_blocks_in_order_and_a_linear_head(lookback):
    sizes = Sizes(lookback, horizon=5, columns=2)
    forecaster = TimeStackerForecaster(patch_sizes=(24, 8, 3), head_hidden=None)
    network, window = scrambled(network_of(forecaster, sizes)), window_of(sizes)
    assert [block.patch for block in network.blocks] == [min(p, lookback) for p in (24, 8, 3)]
    series, head = window.history[1, 0].numpy(), network.predictor[-1]
    for block in network.blocks:
        series = stacked(block, series)
    expected = head.weight.numpy() @ series + head.bias.numpy()
    np.testing.assert_allclose(network(window)[1, 0], expected, atol=1e-8)


def test_a_flat_patch_has_a_finite_gradient():
    patches = torch.zeros(1, 3, 4, requires_grad=True)
    with torch.enable_grad():
        FreqAttention(4, True, "hadamard")(patches).sum().backward()
    assert patches.grad.isfinite().all()
