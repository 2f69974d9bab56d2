import numpy as np
import torch
from scipy import stats

from vcsmc_ros.variational.copula import correlation_cholesky
from vcsmc_ros.variational.distribution import CopulaDistribution
from vcsmc_ros.variational.marginals import GaussianMixture

PARAMETERS = [
    torch.tensor(values, dtype=torch.float64)
    for values in (
        [1.2],
        [[0.0, 0.7], [0.4, 0.0]],
        [[-1.5, 1.0], [0.0, 1.5]],
        [[-0.7, -0.4], [0.0, -0.8]],
    )
]


def distribution(theta, *marginals):
    return CopulaDistribution(correlation_cholesky(theta), GaussianMixture(*marginals))


def noise(count):
    return torch.randn(count, 2, generator=torch.Generator().manual_seed(0), dtype=torch.float64)


def test_with_gaussian_marginals_it_is_scipys_multivariate_normal():
    means, scales = np.array([1.0, -2.0]), np.array([0.5, 3.0])
    rho = 1.2 / np.hypot(1.0, 1.2)
    reference = stats.multivariate_normal(means, np.outer(scales, scales) * [[1, rho], [rho, 1]])
    marginals = torch.tensor(np.array([[0.0, 0.0], means, np.log(scales)])).unsqueeze(-1)
    x = noise(30)
    np.testing.assert_allclose(
        distribution(PARAMETERS[0], *marginals).log_prob(x), reference.logpdf(x)
    )


def test_samples_follow_the_density():
    q, count, cells, fine = distribution(*PARAMETERS), 40_000, 20, 20
    edges = torch.linspace(-6, 6, cells * fine + 1, dtype=torch.float64)
    centres = 0.5 * (edges[1:] + edges[:-1])
    mass = q.log_prob(torch.cartesian_prod(centres, centres)).exp() * (12 / len(centres)) ** 2
    assert abs(mass.sum() - 1) < 1e-4
    expected = count * mass.view(cells, fine, cells, fine).sum((1, 3)).numpy()
    seen = np.histogram2d(*q.rsample(noise(count)).T.numpy(), bins=edges[::fine].numpy())[0]
    full = expected > 10
    pooled = [np.append(table[full], count - table[full].sum()) for table in (seen, expected)]
    assert stats.chisquare(*pooled).pvalue > 0.01


def test_the_density_returned_with_a_sample_is_its_density():
    q = distribution(*PARAMETERS)
    x, log_q = q.rsample_with_log_prob(noise(50))
    torch.testing.assert_close(x, q.rsample(noise(50)))
    torch.testing.assert_close(log_q, q.log_prob(x))


def test_gradients_of_sample_and_density_match_finite_differences():
    def outputs(*parameters):
        q = distribution(*parameters)
        return *q.rsample_with_log_prob(noise(3)), q.log_prob(noise(3))

    assert torch.autograd.gradcheck(outputs, [p.clone().requires_grad_() for p in PARAMETERS])
