import pytest
import torch
from torch.nn import functional as F
from torch.testing import assert_close

from skts.networks.star.autoencoder import AutoencoderObjective, MultiScaleAutoencoder
from tests.networks.builders import noise, scrambled


def resampled(values, size):
    """Interpolate (batch, length, width) along the length."""
    return F.interpolate(values.mT, size, mode="area" if size < values.shape[1] else "linear").mT


def refined(layer, tokens):
    kernel = layer.convolution.weight.unflatten(1, (3, -1)).mT
    return tokens + F.conv1d(tokens.mT, kernel, padding=1).mT


@pytest.fixture
def autoencoder():
    return scrambled(MultiScaleAutoencoder(24, patch=4, stride=2, width=5, scales=None), 0.1)


@pytest.mark.parametrize(
    ("horizon", "scales"),
    [
        (96, [2, 4, 8, 16]),
        (192, [2, 4, 8, 16, 32]),
        (336, [2, 4, 8, 16, 32, 56]),
        (720, [2, 4, 8, 16, 32, 64, 120]),
        (1, [1]),
        (12, [2]),
        (13, [2, 3]),
    ],
)
def test_scales_double_as_in_table_10(horizon, scales):
    assert MultiScaleAutoencoder(horizon, 12, 6, 2, None).scales == scales


def test_given_scales_are_sorted_and_end_at_the_horizons_count():
    assert MultiScaleAutoencoder(96, 12, 6, 2, [8, 3, 8, 40]).scales == [3, 8, 16]


@pytest.mark.parametrize(
    ("horizon", "patch", "stride", "width"),
    [(96, 12, 6, 16), (97, 12, 6, 12), (1, 12, 6, 16), (23, 5, 5, 8), (7, 1, 1, 1), (24, 7, 3, 9)],
)
def test_untrained_autoencoder_is_exact(horizon, patch, stride, width):
    autoencoder = MultiScaleAutoencoder(horizon, patch, stride, width, None)
    series = torch.randn(4, horizon)
    maps, features = autoencoder.encode(series)
    total = autoencoder.accumulate(maps)[-1]
    assert [tokens.shape[1] for tokens in maps] == autoencoder.scales
    assert_close(total, features, atol=1e-5, rtol=0)
    assert_close(autoencoder.decode(total), series, atol=1e-5, rtol=0)


def test_a_narrow_autoencoder_keeps_the_smooth_part():
    autoencoder = MultiScaleAutoencoder(96, 48, 24, 8, None)
    steps = torch.arange(96.0)
    waves = torch.stack([(steps / 12).sin(), (steps * 2).sin()])
    slow, fast = (autoencoder.decode(autoencoder.embed(waves)) - waves).square().mean(1)
    assert slow < 1e-3 and fast > 0.4


def test_encoding_and_decoding_follow_algorithms_1_and_2(autoencoder):
    series = noise(3, 24)
    padded = F.pad(series, (0, 2), mode="replicate")
    rest = autoencoder.encoder(torch.stack([padded[:, t : t + 4] for t in range(0, 24, 2)], 1))
    maps, totals = [], [0]
    for size, layer in zip([2, 4, 8, 12], autoencoder.refiners, strict=True):
        maps.append(resampled(rest, size))
        part = refined(layer, resampled(maps[-1], 12))
        rest = rest - part
        totals.append(totals[-1] + part)
    assert_close(autoencoder.encode(series)[0], maps, atol=1e-5, rtol=0)
    assert_close(autoencoder.accumulate(maps), totals[1:], atol=1e-5, rtol=0)


def test_validation_loss_is_the_squared_terms_of_eq_3(autoencoder):
    series = noise(3, 24)
    maps, features = autoencoder.encode(series)
    totals = autoencoder.accumulate(maps)
    expected = F.mse_loss(totals[-1], features)
    for total, length in zip(totals, [4, 8, 16, 24], strict=True):
        coarse = resampled(resampled(series[..., None], length), 24)[..., 0]
        expected = expected + F.mse_loss(autoencoder.decode(total), coarse) / 4
    objective = AutoencoderObjective(autoencoder, 1.0).double().eval()
    assert_close(objective(series[:, None], torch.ones(3, 1)), expected)


def test_each_side_of_the_adversarial_loss_gets_only_its_own_gradient(autoencoder):
    objective = AutoencoderObjective(autoencoder, 0.3).double()
    series, weight, judge = noise(6, 24), torch.ones(6, 1), objective.discriminator
    decoded = autoencoder.decode(autoencoder.accumulate(autoencoder.encode(series)[0])[-1])

    def called(values, real):
        return F.binary_cross_entropy(judge(values).sigmoid(), series.new_full((6, 1), real))

    own_losses = {
        autoencoder: objective.eval()(series[:, None], weight) + 0.3 * called(decoded, 1),
        judge: called(series, 1) + called(decoded, 0),
    }
    objective.train()(series[:, None], weight).backward()
    for side, loss in own_losses.items():
        expected = torch.autograd.grad(loss, list(side.parameters()), retain_graph=True)
        assert_close([parameter.grad for parameter in side.parameters()], list(expected))


@pytest.mark.parametrize("horizon", [7, 50, 96])
def test_coarsening_is_pooling_by_area_and_stretching_back(horizon):
    autoencoder = MultiScaleAutoencoder(horizon, 3, 3, 4, None)
    series = torch.arange(2.0 * horizon).sin().view(2, 1, horizon)
    for scale, size in enumerate(autoencoder.scales):
        coarse = F.interpolate(series, -(-horizon * size // autoencoder.scales[-1]), mode="area")
        expected = F.interpolate(coarse, horizon, mode="linear")[:, 0]
        torch.testing.assert_close(autoencoder.coarsen(series[:, 0], scale), expected)
