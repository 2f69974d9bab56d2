import numpy as np
import pytest
import torch
from scipy import stats

from vcsmc_ros.variational.copula import copula_log_density, correlation_cholesky


def random(*shape, seed=0):
    return torch.randn(shape, generator=torch.Generator().manual_seed(seed), dtype=torch.float64)


@pytest.mark.parametrize("size", [1, 2, 5])
def test_density_matches_scipy(size):
    cholesky = correlation_cholesky(random(size * (size - 1) // 2))
    scores = random(20, size, seed=1).numpy()
    joint = stats.multivariate_normal(cov=(cholesky @ cholesky.T).numpy()).logpdf(scores)
    expected = joint - stats.norm.logpdf(scores).sum(-1)
    np.testing.assert_allclose(
        copula_log_density(cholesky, torch.tensor(scores)), expected, atol=1e-9
    )


def test_parameters_fill_the_lower_triangle_row_by_row():
    rows = torch.tensor([[1.0, 0.0, 0.0], [2.0, 1.0, 0.0], [3.0, 4.0, 1.0]])
    expected = rows / torch.tensor([[1.0], [5.0], [26.0]]).sqrt()
    torch.testing.assert_close(correlation_cholesky(torch.tensor([2.0, 3.0, 4.0])), expected)


def test_each_sample_may_have_its_own_copula():
    theta, scores = random(4, 2, 3), random(4, 2, 3, seed=1)
    together = copula_log_density(correlation_cholesky(theta), scores)
    alone = copula_log_density(correlation_cholesky(theta[2, 1]), scores[2, 1])
    torch.testing.assert_close(together[2, 1], alone)


def test_gradient_matches_finite_differences():
    assert torch.autograd.gradcheck(
        lambda theta, scores: copula_log_density(correlation_cholesky(theta), scores),
        (random(6).requires_grad_(), random(3, 4, seed=1).requires_grad_()),
    )


def test_a_wrong_number_of_parameters_is_refused():
    with pytest.raises(ValueError, match="not 4"):
        correlation_cholesky(torch.zeros(4))
