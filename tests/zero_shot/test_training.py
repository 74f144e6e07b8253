"""The simulator, the optimizer and the command that trains the weights."""

import numpy as np
import pytest
import torch
from typer.testing import CliRunner

from skts.learning.zero_shot import training
from skts.learning.zero_shot.__main__ import app
from skts.learning.zero_shot.examples import loss, pool
from skts.learning.zero_shot.model import load, read
from skts.learning.zero_shot.optimizer import Soap
from skts.learning.zero_shot.simulation.kinds import KINDS
from skts.learning.zero_shot.simulation.processes import Draws, Stock


@pytest.fixture(scope="module", autouse=True)
def few_kinds():
    """Each kind costs the same however few its series."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("skts.learning.zero_shot.examples.KINDS", KINDS[:5])
        patch.setattr("skts.learning.zero_shot.examples.OTHERS", 2)
        yield


@pytest.fixture(scope="module")
def examples():
    return pool(np.random.default_rng(2**40), 600, True)


def command(out, *options):
    return CliRunner().invoke(app, ["--out", str(out), "--rounds", "12", *options])


def test_a_wander_forgets_at_its_pace():
    paths = Draws(Stock(np.random.default_rng(0)), 200, 500).wander(8, 8)
    assert paths.std() == pytest.approx(1, abs=0.05)
    assert np.mean(paths[:, 8:] * paths[:, :-8]) == pytest.approx(np.exp(-1), abs=0.05)


def test_soap_finds_the_least_squares_solution_of_correlated_inputs():
    generator = torch.Generator().manual_seed(0)
    inputs = torch.randn(200, 8, generator=generator) + 3 * torch.randn(200, 1, generator=generator)
    targets = torch.randn(200, 8, generator=generator)
    weights = torch.zeros(8, 8, requires_grad=True)
    soap = Soap([weights], decay=0)
    for count in range(1, 201):
        (inputs @ weights - targets).square().mean().backward()
        soap.step(0.02 * (1 - count / 201), count)
    wanted = np.linalg.lstsq(inputs.numpy(), targets.numpy())[0]
    np.testing.assert_allclose(weights.detach(), wanted, atol=2e-3)


@pytest.mark.slow
def test_the_seed_decides_the_examples(examples):
    again, other = (pool(np.random.default_rng(seed), 600, True) for seed in (2**40, 1))
    assert all(map(torch.equal, examples, again))
    assert not torch.equal(examples[0][:100], other[0][:100])
    assert all(part.isfinite().all() for part in examples)


@pytest.mark.slow
def test_training_learns_and_the_shipped_weights_have_learnt_more(examples, monkeypatch):
    monkeypatch.setattr(training, "BATCH", 64)
    monkeypatch.setattr(training, "RATE", 5e-3)
    run = training.Pretraining(training.Plan(rounds=1, series=1000, start="random"))
    before = loss(run.network, examples)[1]
    run.advance()
    assert loss(load()._network, examples)[1] < loss(run.network, examples)[1] < before - 0.03


@pytest.mark.slow
def test_a_stopped_run_goes_on_to_the_same_weights(tmp_path, monkeypatch, examples):
    def few(rng, size, finishing):
        rows = rng.choice(len(examples[0]), 20)
        return [part[rows] for part in examples]

    def stopping(run, advance=training.Pretraining.advance):
        if run.rounds == 11:
            raise KeyboardInterrupt
        return advance(run)

    monkeypatch.setattr(training, "pool", few)
    state = torch.get_rng_state()
    assert "13/13" in command(tmp_path / "whole").output
    with monkeypatch.context() as patch:
        patch.setattr(training.Pretraining, "advance", stopping)
        assert command(tmp_path / "parts").exit_code == 130
    refused = command(tmp_path / "parts", "--seed", "1")
    assert refused.exit_code == 1
    assert "--seed 0" in refused.output
    resumed = command(tmp_path / "parts")
    assert "11/13" in resumed.output
    assert "0/13" not in resumed.output
    assert (tmp_path / "parts").read_bytes() == (tmp_path / "whole").read_bytes()
    assert {path.name for path in tmp_path.iterdir()} == {"whole", "parts"}
    assert torch.equal(state, torch.get_rng_state())
    assert np.isfinite(read(tmp_path / "parts").forecast(np.eye(9), (4,), 2)[0]).all()


def test_the_command_loses_nothing_and_fails_early(tmp_path):
    (tmp_path / "old").write_text("weights")
    (tmp_path / "new.checkpoint").write_text("notes")
    assert "never replaced" in command(tmp_path / "old").output
    assert "is not a checkpoint" in command(tmp_path / "new").output
    assert "does not exist" in command(tmp_path / "missing" / "new").output
    assert {path.read_text() for path in tmp_path.iterdir()} == {"weights", "notes"}
