import subprocess
import sys

import pytest
import torch

from skts.training.adam import Adam


def trained(kind, fused):
    weights = [torch.linspace(-1, 2, 7).requires_grad_() for _ in range(3)]
    groups = [{"params": weights[:1], "lr": 0.3, "weight_decay": 0.0}, {"params": weights[1:]}]
    optimizer = kind(groups, lr=0.05, weight_decay=0.01, fused=fused)
    # This scheduler moves the first beta as well as the rate.
    scheduler = torch.optim.lr_scheduler.OneCycleLR(optimizer, [0.3, 0.05], total_steps=9)
    for step in range(8):
        optimizer.zero_grad()
        sum(weight.sin().square().sum() for weight in weights[: 2 + step % 2]).backward()
        optimizer.step()
        scheduler.step()
    return torch.stack(weights), optimizer


@pytest.mark.slow
@pytest.mark.parametrize("fused", [True, False])
def test_it_equals_torchs_bit_for_bit(fused):
    (ours, optimizer), (theirs, original) = trained(Adam, fused), trained(torch.optim.Adam, fused)
    assert torch.equal(ours, theirs)
    torch.testing.assert_close(optimizer.state_dict()["state"], original.state_dict()["state"])


def test_an_option_that_it_lacks_is_refused():
    with pytest.raises(ValueError, match="amsgrad"):
        Adam([torch.ones(1, requires_grad=True)], amsgrad=True)


@pytest.mark.slow
def test_a_fit_does_not_import_the_compiler(pytestconfig):
    code = (
        "import sys, numpy, skts\n"
        "skts.StarForecaster(max_epochs=1, steps_per_epoch=2).fit(numpy.sin(numpy.arange(600)))\n"
        "assert 'torch._dynamo' not in sys.modules"
    )
    subprocess.run([sys.executable, "-c", code], cwd=pytestconfig.rootpath, check=True)
