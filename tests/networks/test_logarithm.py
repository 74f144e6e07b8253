import pytest
import torch
from torch.testing import assert_close

from skts.networks.logarithm import Logarithm


def test_it_is_the_logarithm_of_the_data_about_its_mean():
    data, mean, deviation = torch.tensor([[[2.0, 50.0, 900.0]]]), 50.0, 20.0
    scale = Logarithm(torch.full((1, 1, 1), mean / deviation))
    assert_close(scale.of((data - mean) / deviation), mean / deviation * (data / mean).log())


@pytest.mark.parametrize("mean", [-2.0, 0.0, 0.3, 4.0, 1e9])
def test_it_rises_and_is_undone_everywhere_also_below_zero(mean):
    values = torch.tensor([[[-50.0, -4.0, -0.3, 0.0, 0.01, 7.0, 1e5]]], dtype=torch.float64)
    scale = Logarithm(torch.full((1, 1, 1), mean, dtype=torch.float64))
    assert (scale.of(values).diff() > 0).all()
    assert_close(scale.undo(scale.of(values)), values)


def test_a_large_mean_costs_no_precision():
    values = torch.tensor([[[-1.0, 0.25, 2.0]]])
    assert_close(Logarithm(torch.full((1, 1, 1), 1e9)).of(values), values)
