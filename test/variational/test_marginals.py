import numpy as np
import pytest
import torch
from scipy import optimize, special, stats

from vcsmc_ros.variational.marginals import GaussianMixture, JoinedMarginals


def parameters(seed, shape=(2, 3), spread=2.0, dtype=torch.float64):
    generator = torch.Generator().manual_seed(seed)
    logits, means, log_scales = torch.randn(3, *shape, generator=generator, dtype=dtype)
    return logits, spread * means, 0.3 * spread * log_scales


def as_scipy(logits, means, log_scales):
    return special.softmax(logits.numpy(), -1), stats.norm(means.numpy(), log_scales.exp().numpy())


@pytest.mark.parametrize("components", [1, 3])
def test_density_and_score_match_scipy(components):
    values = parameters(0, (4, components))
    shares, parts = as_scipy(*values)
    x = np.linspace(-1.0, 1.5, 4)
    mixture = GaussianMixture(*values)
    density = (shares * parts.pdf(x[:, None])).sum(-1)
    score = stats.norm.ppf((shares * parts.cdf(x[:, None])).sum(-1))
    np.testing.assert_allclose(mixture.log_prob(torch.tensor(x)), np.log(density), atol=1e-10)
    np.testing.assert_allclose(mixture.normal_score(torch.tensor(x)), score, atol=1e-6)


@pytest.mark.parametrize("z", [-3.0, -0.4, 0.0, 1.0, 2.5])
def test_inverse_cdf_matches_brent(z):
    values = parameters(1, (1, 3))
    shares, parts = as_scipy(*values)
    root = optimize.brentq(lambda x: (shares * parts.cdf(x)).sum() - stats.norm.cdf(z), -99, 99)
    x = GaussianMixture(*values).from_normal_score(torch.tensor([z], dtype=torch.float64))
    assert x.item() == pytest.approx(root, abs=1e-9)


@pytest.mark.parametrize(("dtype", "tolerance"), [(torch.float64, 1e-8), (torch.float32, 5e-3)])
@pytest.mark.parametrize("spread", [0.01, 1.0, 5.0])
def test_scores_round_trip_into_the_far_tails(dtype, tolerance, spread):
    mixture = GaussianMixture(*parameters(2, (200, 3), spread, dtype))
    z = torch.tensor([-60, -12, -5, -1, -0.1, 0, 0.3, 2, 9, 60], dtype=dtype)[:, None]
    again = mixture.normal_score(mixture.from_normal_score(z))
    torch.testing.assert_close(again, z.expand_as(again), atol=tolerance, rtol=tolerance)


def test_far_tail_score_matches_scipy():
    values = parameters(3, (1, 3))
    shares, parts = as_scipy(*values)
    expected = -special.ndtri_exp(special.logsumexp(parts.logsf(300.0), b=shares))
    score = GaussianMixture(*values).normal_score(torch.tensor([300.0], dtype=torch.float64))
    assert score.item() == pytest.approx(expected, rel=1e-10)


@pytest.mark.parametrize("method", ["log_prob", "normal_score", "from_normal_score"])
@pytest.mark.parametrize("components", [1, 3])
def test_gradients_match_finite_differences(method, components):
    points = torch.tensor([[-14.0, 0.3], [0.0, 7.0], [-0.8, 1.9]], dtype=torch.float64)
    inputs = [
        tensor.clone().requires_grad_() for tensor in (points, *parameters(4, (2, components)))
    ]
    assert torch.autograd.gradcheck(
        lambda x, *values: getattr(GaussianMixture(*values), method)(x), inputs
    )


@pytest.mark.parametrize("method", ["normal_score", "from_normal_score"])
def test_gradients_stay_finite_with_distant_narrow_modes_in_float32(method):
    means = torch.tensor([[-500.0, 500.0]], requires_grad=True)
    log_scales = torch.full((1, 2), -5.0, requires_grad=True)
    mixture = GaussianMixture(torch.zeros(1, 2), means, log_scales)
    result = getattr(mixture, method)(torch.tensor([[-900.0], [-1.0], [0.0], [2.0]]))
    gradients = torch.autograd.grad(result.sum(), (means, log_scales))
    assert all(tensor.isfinite().all() for tensor in (result, *gradients))


def test_identical_components_are_one_gaussian():
    z = torch.linspace(-5, 5, 11)[:, None]
    mixture = GaussianMixture(torch.zeros(1, 3), torch.ones(1, 3), torch.zeros(1, 3))
    torch.testing.assert_close(mixture.from_normal_score(z), z + 1.0)


def test_joined_marginals_treat_each_variable_by_its_own_kind():
    first, second = GaussianMixture(*parameters(5, (1, 3))), GaussianMixture(*parameters(6, (2, 1)))
    x = torch.tensor([0.2, -1.0, 0.7], dtype=torch.float64)
    for method in ("log_prob", "normal_score", "from_normal_score"):
        expected = torch.cat([getattr(first, method)(x[:1]), getattr(second, method)(x[1:])])
        torch.testing.assert_close(getattr(JoinedMarginals([first, second]), method)(x), expected)
