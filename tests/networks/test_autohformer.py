import math
from dataclasses import replace
from types import SimpleNamespace

import pytest
import torch
from torch.nn import functional as F
from torch.testing import assert_close
from torch.utils.flop_counter import FlopCounterMode

from skts import AutoHFormerForecaster
from skts.networks.autohformer.attention import WindowedAttention
from skts.networks.base import Sizes
from skts.networks.module import Output
from skts.training.losses import criterion
from tests.networks.builders import moved, network_of, noise, scrambled, window_of

SIZES = Sizes(lookback=11, horizon=19, columns=3)
SMALL = {"width": 8, "heads": 2, "depth": 2, "hidden": 6, "window": 4, "dropout": 0.0}


def autohformer(sizes=SIZES, **options):
    settings = SMALL | {"tokens": "time", "patch_length": 2, "segment_length": 8} | options
    return scrambled(network_of(AutoHFormerForecaster(**settings), sizes))


def encoding(distance, size):
    """Eq. 9."""
    waves = [
        (math.cos if feature % 2 else math.sin)(distance / 10_000 ** (2 * (feature // 2) / size))
        for feature in range(size)
    ]
    return torch.tensor(waves, dtype=torch.float64)


def attended(layer, tokens):
    """Eq. 11, for each token and head."""
    query, key, value = layer.project(tokens).view(len(tokens), 3, layer.heads, -1).unbind(1)
    size, windowed, mixed = query.shape[-1], layer.reach is not None, torch.zeros_like(query)
    for t in range(len(tokens)):
        seen = range(max(t - layer.reach, 0), t + 1) if windowed else range(len(tokens))
        for head in range(layer.heads):
            scores = []
            for u in seen:
                decay = torch.exp(-layer.log_decay.exp() * abs(t - u)) if windowed else 1
                shifted = key[u, head] + layer.relative * encoding(t - u, size)
                scores.append(query[t, head] @ shifted * decay / math.sqrt(size))
            mixed[t, head] = torch.stack(scores).softmax(0) @ value[list(seen), head]
    return layer.mix(mixed.flatten(1))


@pytest.mark.parametrize("relative", [True, False])
@pytest.mark.parametrize(("length", "reach"), [(1, 2), (6, 2), (7, 2), (14, 3), (5, 1), (6, None)])
def test_attention_equals_the_loop_of_its_equation(length, reach, relative):
    layer, tokens = scrambled(WindowedAttention(6, 2, reach, relative)), noise(2, length, 6)
    assert_close(layer(tokens)[0][1], attended(layer, tokens[1]), atol=1e-6, rtol=0)


@pytest.mark.parametrize("length", [13, 16, 17, 19, 64])
def test_blocks_equal_dense_attention(length):
    layer, tokens = scrambled(WindowedAttention(8, 2, 4, True)), noise(2, length, 8)
    query, (key, value) = layer.split(tokens)
    dense = layer.mix((layer.weights(query, key) @ value).transpose(1, 2).flatten(2))
    assert_close(layer(tokens)[0], dense)


def test_cost_is_linear_in_the_length():
    def cost(length):
        with FlopCounterMode(display=False) as counter:
            WindowedAttention(8, 2, 4, True)(torch.randn(1, length, 8))
        return counter.get_total_flops()

    assert cost(1024) - cost(512) == 2 * (cost(512) - cost(256)) > 0


@pytest.mark.parametrize("pieces", [[1] * 20, [1, 19], [9, 11], [2, 10, 1, 7]])
def test_cached_calls_equal_one_whole_call(pieces):
    layers, tokens = autohformer().layers, noise(2, 20, 8)
    states, memories = [], None
    for piece in tokens.split(pieces, 1):
        state, memories = layers(piece, memories)
        states.append(state)
    assert_close(torch.cat(states, 1), layers(tokens)[0])


@pytest.mark.parametrize("at", [0, 7, 19])
def test_a_token_moves_only_those_within_the_layers_reach_after_it(at):
    layers, tokens = autohformer().layers, noise(1, 20, 8)
    changed = tokens.clone()
    changed[:, at] += noise(8)
    assert moved(layers(tokens)[0], layers(changed)[0], 1) == [at <= t <= at + 4 for t in range(20)]


@pytest.mark.parametrize("passes", [1, 2, 3])
def test_n_passes_make_exactly_the_first_n_tokens_exact(passes):
    network, window = autohformer(passes=None), window_of(SIZES)
    looped, network.passes = network(window), passes
    assert moved(looped, network(window), -1)[:8] == [step >= 2 * passes for step in range(8)]


@pytest.mark.parametrize("mix_columns", [False, True])
def test_enough_passes_equal_the_loop_in_every_segment(mix_columns):
    network, window = autohformer(passes=None, mix_columns=mix_columns), window_of(SIZES)
    looped, network.passes = network(window), 4
    assert_close(network(window), looped)


@pytest.mark.parametrize("passes", [1, None])
@pytest.mark.parametrize("step", [2, 9, 18])
def test_a_step_of_the_start_moves_nothing_before_its_token(step, passes):
    network, window = autohformer(passes=passes), window_of(SIZES)
    start = window.start.clone()
    start[..., step] += 1
    changes = moved(network(window), network(replace(window, start=start)), -1)
    assert changes == [t >= step - step % 2 for t in range(19)]


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ({"mix_columns": False}, [False, True, False]),
        ({"mix_columns": True}, [True, True, True]),
        ({"tokens": "variates"}, [False, True, True]),
        ({"tokens": "variates", "windowed": False}, [True, True, True]),
    ],
)
def test_which_columns_a_column_reaches(options, expected):
    network, window = autohformer(**options), window_of(SIZES)
    history = window.history.clone()
    history[:, 1] += noise(11)
    assert moved(network(window), network(replace(window, history=history)), 1) == expected


@pytest.mark.parametrize("tokens", ["time", "variates"])
@pytest.mark.parametrize(("loss", "power"), [("mse", 2), ("mae", 1)])
def test_loss_discounts_each_segment(loss, power, tokens):
    weights = autohformer(tokens=tokens, discount=0.5).step_weights()
    forecast, batch = noise(2, 3, 19), SimpleNamespace(target=noise(2, 3, 19), observed=None)
    segments = ((forecast - batch.target).abs() ** power).mean((0, 1)).split(8)
    total = sum(0.5**h * errors.sum() for h, errors in enumerate(segments))
    value = criterion(loss)(Output(forecast, step_weights=weights), batch)
    assert_close(value, total / (8 + 8 / 2 + 3 / 4), atol=1e-6, rtol=0)


def test_the_release_is_a_post_norm_encoder_with_scores_over_the_root_of_its_width():
    forecaster = AutoHFormerForecaster.from_paper("ETTh1", **SMALL | {"depth": 1})
    network, window = network_of(forecaster, SIZES).double().eval(), window_of(SIZES)
    layer, tokens = network.layers[0], network.embed(window.history)
    query, (key, value) = layer.attention.split(tokens)
    distance = torch.arange(3)[:, None] - torch.arange(3)
    scores = query @ key.mT * (-0.5 * distance).exp() / math.sqrt(8)
    mixed = scores.masked_fill(distance < 0, -math.inf).softmax(-1) @ value
    tokens = F.layer_norm(tokens + layer.attention.mix(mixed.transpose(1, 2).flatten(2)), (8,))
    tokens = F.layer_norm(tokens + layer.feed_forward(tokens), (8,))
    expected = network.head(scrambled(network.norm)(tokens))
    assert isinstance(network.norm, torch.nn.LayerNorm)
    assert_close(network(window), expected, atol=1e-6, rtol=0)


def test_the_release_drops_attention_weights_in_training():
    forecaster = AutoHFormerForecaster.from_paper("ETTh1", depth=1)
    attention = network_of(forecaster, SIZES).layers[0].attention
    # The first token sees itself alone, so its weight is 1 unless it is dropped.
    first = attention.weights(*torch.randn(2, 20_000, 1, 8))
    assert float((first == 0).float().mean()) == pytest.approx(0.1, abs=0.01)
