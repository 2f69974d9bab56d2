import itertools
import math

import pytest
import torch

from vcsmc_ros.variational.training import TrainingOptions, maximise


def scalar():
    return torch.zeros(1, requires_grad=True)


def hill(theta, eta):
    return -((theta - 1) ** 2 + (eta + 2) ** 2 + (theta + eta + 1) ** 2).sum()


def test_it_finds_the_top_and_says_that_it_converged():
    theta, eta = scalar(), scalar()
    options = TrainingOptions(learning_rate=0.05, tolerance=1e-6, max_steps=5000)
    history = maximise(lambda: hill(theta, eta), [theta], [eta], options)
    assert history.converged
    assert len(history.bounds) < 2500
    assert (theta.item(), eta.item()) == pytest.approx((1.0, -2.0), abs=0.01)


def test_each_phase_moves_only_its_own_parameters():
    theta, eta = scalar(), scalar()
    points = [(0.0, 0.0)]
    history = maximise(
        lambda: hill(theta, eta) + theta.sum(),
        [theta],
        [eta],
        TrainingOptions(max_steps=10, max_phase_steps=3),
        callback=lambda _: points.append((theta.item(), eta.item())),
    )
    assert history.phases == ["copula"] * 3 + ["marginals"] * 3 + ["copula"] * 3 + ["marginals"]
    assert not history.converged
    moved = [(a[0] != b[0], a[1] != b[1]) for a, b in itertools.pairwise(points)]
    assert moved == [(phase == "copula", phase == "marginals") for phase in history.phases]


def test_the_default_is_adam_at_one_hundredth():
    eta = scalar()
    maximise(lambda: 1e3 * eta.sum(), [], [eta], TrainingOptions(max_steps=5))
    assert eta.item() == pytest.approx(0.05)


def test_robbins_monro_steps_average_the_noise_away():
    draws = 3.0 + torch.randn(400, generator=torch.Generator().manual_seed(0))
    eta, stream = scalar(), iter(draws)
    options = TrainingOptions(
        optimiser="sgd",
        schedule="robbins-monro",
        learning_rate=1.0,
        decay_steps=1,
        max_steps=400,
        tolerance=-math.inf,
        spike_limit=math.inf,
    )
    maximise(lambda: -0.5 * (eta - next(stream)).square().sum(), [], [eta], options)
    assert eta.item() == pytest.approx(draws.mean().item(), abs=1e-4)  # Steps of 1/k are a mean.


@pytest.mark.parametrize(
    ("slope", "total", "skipped"), [(math.nan, 3.0, 1), (math.inf, 3.0, 1), (1e6, 6.0, 0)]
)
def test_one_wild_gradient_does_little_harm(slope, total, skipped):
    eta, slopes = scalar(), iter([1.0, 1.0, slope, 1.0])
    options = TrainingOptions(optimiser="sgd", learning_rate=1.0, max_steps=4)
    history = maximise(lambda: next(slopes) * eta.sum(), [], [eta], options)
    assert (eta.item(), history.skipped) == (pytest.approx(total), skipped)


def test_the_averaged_objective_and_gradient_are_the_ones_used():
    eta = scalar()
    history = maximise(
        lambda: 2.0 * eta.sum() + 1.0,
        [],
        [eta],
        TrainingOptions(optimiser="sgd", learning_rate=1.0, max_steps=1),
        average=lambda own: (own + torch.tensor([5.0, -8.0])) / 2,
    )
    assert (history.bounds, eta.item()) == ([3.0], -3.0)


@pytest.mark.parametrize("option", [{"window": 0}, {"schedule": "cosine"}, {"optimiser": "lbfgs"}])
def test_a_bad_option_is_named(option):
    with pytest.raises(ValueError, match=next(iter(option))):
        TrainingOptions(**option)
