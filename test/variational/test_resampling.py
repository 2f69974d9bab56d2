import pytest
import torch

from vcsmc_ros.variational.resampling import effective_sample_size, systematic


def test_each_particle_gets_its_expected_number_of_copies_to_within_one():
    weights = torch.rand(7, generator=torch.Generator().manual_seed(0)) ** 3
    uniforms = (torch.arange(2000) + 0.5) / 2000
    copies = torch.nn.functional.one_hot(systematic(weights.log().expand(2000, 7), uniforms), 7)
    copies, expected = copies.sum(1).float(), 7 * weights / weights.sum()
    assert (copies - expected).abs().max() < 1
    torch.testing.assert_close(copies.mean(0), expected, atol=1e-3, rtol=0)


@pytest.mark.parametrize("uniform", [0.0, 0.5, 1.0 - 2.0**-53])
def test_a_particle_without_weight_is_never_chosen(uniform):
    weights = torch.tensor([0.0, *[0.1] * 10, 0.0])
    chosen = systematic(weights.log() - 1e4, torch.tensor(uniform, dtype=torch.float64))
    assert (weights[chosen] > 0).all()


def test_effective_sample_size_counts_equal_weights():
    weights = torch.tensor([[1.0, 1.0, 1.0], [2.0, 0.0, 2.0], [0.0, 0.0, 5.0]])
    torch.testing.assert_close(effective_sample_size(weights.log()), torch.tensor([3.0, 2.0, 1.0]))
