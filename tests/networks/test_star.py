import math
from dataclasses import replace

import numpy as np
import pytest
import torch
from scipy.stats import kstest
from torch import nn
from torch.nn import functional as F
from torch.testing import assert_close

from skts import StarForecaster
from skts.networks.base import Sizes
from skts.networks.star.transformer import CachedLayer, attend
from tests.networks.builders import moved, network_of, noise, scrambled, window_of

SIZES = Sizes(lookback=11, horizon=23, columns=2)
SMALL = {"patch_length": 4, "overlap": True, "width": 6, "heads": 2, "depth": 2, "hidden": 5}


def star(sizes=SIZES, **options):
    forecaster = StarForecaster(
        **SMALL | {"autoencoder_epochs": 1, "pyramid_weight": 1.0} | options
    )
    return scrambled(network_of(forecaster, sizes), 0.1)


def torchs_layer(ours):
    theirs = nn.TransformerEncoderLayer(6, 2, 5, 0.0, "gelu", batch_first=True, norm_first=True)
    theirs.norm1, (theirs.norm2, inner) = ours.norm, ours.feed_forward
    theirs.linear1, theirs.linear2, theirs.self_attn.out_proj = inner[0], inner[2], ours.mix[0]
    for name in ("weight", "bias"):
        joined = torch.cat([getattr(ours.query, name), getattr(ours.key_value, name)])
        setattr(theirs.self_attn, f"in_proj_{name}", nn.Parameter(joined))
    return theirs


def test_layer_is_torchs_pre_norm_transformer_layer():
    ours, tokens = scrambled(CachedLayer(6, 2, 5, 0.0)), noise(2, 7, 6)
    assert_close(ours(tokens)[0], torchs_layer(ours)(tokens))


@pytest.mark.parametrize(("width", "heads"), [(6, 1), (16, 4)])
def test_narrow_attention_equals_torchs_fused_one(width, heads):
    query, memory = noise(3, 5, width), noise(3, 7, 2 * width)
    fused = attend(query, memory, heads)
    assert_close(attend(query.requires_grad_(), memory, heads), fused)


def masked(network, window, maps):
    """Figure 2c: all blocks at once, each attending to itself and to those before it."""
    refiner, (_, coarsest, starts) = network.refiner, network._begin(window)
    history = network.autoencoder.embed(window.history.flatten(0, 1))
    prefix = torch.cat([history, coarsest], 1) if network.refiner_history else coarsest
    blocks = [prefix + refiner.prefix_position]
    for up, coarser, start, position in zip(
        refiner.up, maps, starts[1:], refiner.positions, strict=False
    ):
        blocks.append(up(coarser) + start + position)
    sizes = [block.shape[1] for block in blocks]
    rank = torch.arange(len(sizes)).repeat_interleave(torch.tensor(sizes))
    tokens = torch.cat(blocks, 1)
    for layer in refiner.layers:
        tokens = torchs_layer(layer)(tokens, rank[:, None] < rank)
    changes = refiner.head(tokens[:, sizes[0] :])
    if refiner.flatten_head is not None:
        changes = changes + refiner.flatten_head(tokens[:, : sizes[0]].flatten(1)).view_as(changes)
    return list(map(torch.add, starts[1:], changes.split(sizes[1:], 1)))


@pytest.mark.parametrize("depth", [1, 3])
@pytest.mark.parametrize("refiner_history", [True, False])
@pytest.mark.parametrize("flatten_head", [True, False])
def test_cached_rollout_equals_the_block_causal_mask(depth, refiner_history, flatten_head):
    network = star(depth=depth, refiner_history=refiner_history, flatten_head=flatten_head)
    window = window_of(SIZES)
    maps, _ = network.token_maps(window)
    assert_close(masked(network, window, maps), maps[1:])


@pytest.mark.parametrize("scale", [0, 1, 2])
def test_a_taught_token_moves_the_whole_next_scale_and_the_finer_ones_only(scale):
    network = star()
    begun = network._begin(window_of(SIZES))
    taught, _ = network.autoencoder.encode(noise(4, 23))
    before = torch.cat(network.refiner(*begun, taught)[1:], 1)
    taught[scale][:, -1] += noise(6)
    after = torch.cat(network.refiner(*begun, taught)[1:], 1)
    assert moved(before, after, 1) == [token >= [0, 4, 12][scale] for token in range(24)]


@pytest.mark.parametrize(("reading", "kept"), [("sampled", True), ("averaged", False)])
def test_only_a_sampled_coarsest_map_keeps_a_daily_shape(reading, kept):
    forecaster = StarForecaster(patch_length=12, width=16, reading=reading)
    autoencoder = network_of(forecaster, Sizes(lookback=96, horizon=96, columns=1)).autoencoder
    maps, features = autoencoder.encode(torch.sin(torch.arange(96) * math.pi / 12)[None])
    assert bool(maps[0].square().mean() > 0.2 * features.square().mean()) == kept


@pytest.mark.parametrize("reading", ["tokens", "sampled"])
def test_the_refiner_reads_the_predicted_coarsest_map_and_answers_for_its_tokens_alone(reading):
    network, window, target = star(iaaug=0.0, reading=reading), window_of(SIZES), noise(4, 23)
    (truth, _), (_, coarsest, _) = network.autoencoder.encode(target), network._begin(window)
    maps = [coarsest, *masked(network, window, [coarsest, *truth[1:]])]
    expected = sum(F.mse_loss(maps[k], truth[k]) / (4 if k else 1) for k in range(4))
    assert_close(network.teach(window, target.view(2, 2, 23), torch.ones(2, 2))[1], expected)


def test_iaaug_blends_each_window_by_one_uniform_draw():
    network, window = star(iaaug=0.4, depth=1), window_of(SIZES, batch=150)
    truth, _ = network.autoencoder.encode(noise(300, 23))
    blended = network._augment(truth, *network._begin(window))
    true, made, mixed = (
        torch.cat(maps[:3], 1).flatten(1).detach()
        for maps in (truth, network.token_maps(window)[0], blended)
    )
    # Eq. 14, solved for delta at every entry.
    delta = (true - mixed) / (mixed - made)
    assert_close(delta, delta[:, :1].expand_as(delta))
    assert kstest(delta[:, 0], "uniform", (0, 0.4)).pvalue > 0.01


@pytest.mark.parametrize(("iaaug", "reads"), [(0.0, True), (0.1, True), (math.inf, False)])
def test_the_taught_forecast_reads_the_target_unless_fed_its_own_rollout(iaaug, reads):
    network, window = star(iaaug=iaaug), window_of(SIZES)
    taught, _ = network.teach(window, noise(2, 2, 23), torch.ones(2, 2))
    assert torch.allclose(taught, network(window)) != reads


def test_a_huge_alpha_tends_to_the_rollout():
    network, window = star(iaaug=1e12), window_of(SIZES)
    assert_close(network.teach(window, noise(2, 2, 23), torch.ones(2, 2))[0], network(window))


def test_own_loss_is_eq_7_plus_eq_12():
    network, window, target = star(iaaug=math.inf), window_of(SIZES), noise(4, 23)
    autoencoder, (maps, _) = network.autoencoder, network.token_maps(window)
    truth, features = autoencoder.encode(target)
    totals = autoencoder.accumulate(maps)
    expected = F.mse_loss(maps[0], truth[0]) + F.mse_loss(totals[-1], features)
    for k in range(4):
        expected += F.mse_loss(autoencoder.decode(totals[k]), autoencoder.coarsen(target, k)) / 4
        expected += (k > 0) * F.mse_loss(maps[k], truth[k]) / 4
    assert_close(network.teach(window, target.view(2, 2, 23), torch.ones(2, 2))[1], expected)


def test_the_second_stage_trains_all_but_the_autoencoder():
    sizes = replace(SIZES, covariates=2)
    network = star(sizes, iaaug=0.1)
    network.teach(window_of(sizes), noise(2, 2, 23), torch.ones(2, 2))[1].backward()
    for name, parameter in network.named_parameters():
        assert (parameter.grad is None) == name.startswith("autoencoder"), name


def test_covariates_reach_every_column_of_their_own_window():
    sizes = replace(SIZES, covariates=2)
    network, window = star(sizes), window_of(sizes)
    covariates = window.covariates.clone()
    covariates[1, 0] += noise(11)
    before, after = network(window), network(replace(window, covariates=covariates))
    assert moved(before.flatten(0, 1), after.flatten(0, 1), 0) == [False, False, True, True]


def test_an_autoencoder_without_a_stage_is_the_one_that_a_stage_starts_from():
    window = window_of(SIZES)
    staged = network_of(StarForecaster(**SMALL, autoencoder_epochs=1), SIZES).double()
    plain = network_of(StarForecaster(**SMALL), SIZES).double()
    left = plain.load_state_dict(staged.state_dict(), strict=False)
    assert not left.missing_keys and all("refiners" in name for name in left.unexpected_keys)
    assert_close(plain(window), staged(window))


@pytest.mark.filterwarnings("error:Training made")
def test_the_papers_autoencoder_stage_is_kept_and_one_that_harms_is_reported():
    y = np.sin(np.arange(400) / 3) + np.random.default_rng(0).normal(0, 0.2, 400)
    brief = {"depth": 1, "max_epochs": 1, "steps_per_epoch": 5, "validation": 80, "random_state": 0}
    forecaster = StarForecaster.from_paper(horizon=24, lookback=24, **brief).fit(y)
    assert forecaster.net_.module_.network.autoencoder.refiners[0].convolution.weight.any()
    with pytest.warns(RuntimeWarning, match="made the autoencoder worse"):
        forecaster.set_params(adversarial_weight=1e4, lr=0.02).fit(y)
