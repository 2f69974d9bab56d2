"""Training the proposal: a warm start, the variational bound, and the associations' exponent."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import count

import torch
from torch import Tensor

from vcsmc_ros.fitting.bound import bound, draw_noise
from vcsmc_ros.fitting.evidence import Judge
from vcsmc_ros.fitting.proposal import Proposal
from vcsmc_ros.fitting.ranks import Ranks
from vcsmc_ros.fitting.warm_start import likelihood_objective
from vcsmc_ros.fitting.windows import STEPS, Window, Windows, stack
from vcsmc_ros.slam.model import Model
from vcsmc_ros.slam.network import Network, untrained_network
from vcsmc_ros.variational.training import TrainingOptions, maximise

_PARTICLES = 8
"""Few, since the gradient's signal falls as they grow (Rainforth et al. 2018)."""
_BATCH = 32
_CURVE_EVERY = 2
"""The guided proposal is run on the same noise only for the curve, and only this often."""
_BOUND_RATE = 0.002
_EXPONENTS = (0.6, 0.8, 1.0)


@dataclass(frozen=True, kw_only=True)
class Schedule:
    """How long to train."""

    warm_steps: int
    warm_rate: float
    bound_steps: int


def exponent_choices(network: Network) -> list[Network]:
    """Return the proposals over associations to try. Their draws are discrete: no gradient."""
    return [replace(network, exponent=exponent) for exponent in _EXPONENTS]


def fit_exponent(judge: Judge, model: Model) -> Model:
    """Return the model with the proposal over associations that gives the most evidence."""
    return judge.best([replace(model, network=one) for one in exponent_choices(model.network)])


def train_proposal(
    windows: list[Window],
    start: Network,
    schedule: Schedule,
    *,
    seed: int,
    ranks: Ranks,
    progress: Callable[[float], None],
) -> tuple[Network, list[float]]:
    """Return the trained network, and the curve of its bound's gain a step over the guided one.

    Each rank draws batches from its own windows, and the gradients are averaged.
    """
    contributing = sum(ranks.gather(bool(windows)))
    if not contributing:
        return start, []
    proposal, generator = Proposal(start), torch.Generator().manual_seed(seed * 4096 + ranks.rank)

    def climb(objective: Callable[[], Tensor], steps: int, rate: float, half: int) -> list[float]:
        options = TrainingOptions(
            max_steps=steps,
            learning_rate=rate,
            schedule="robbins-monro",
            decay_steps=max(steps // 10, 1),
            max_phase_steps=min(max(steps // 4, 1), 25),
            tolerance=-math.inf,
        )
        return maximise(
            objective,
            [proposal.copula],
            [proposal.hidden, proposal.marginals],
            options,
            callback=lambda history: progress((half + len(history.bounds) / steps) / 2),
            average=lambda values: ranks.total(values) / contributing,
        ).bounds

    warm: Callable[[], Tensor] = _nothing
    gain = warm
    if windows:
        pool = stack(windows)
        warm = likelihood_objective(proposal, pool, generator)
        gain = _gain_objective(proposal, pool, generator)
    climb(warm, schedule.warm_steps, schedule.warm_rate, 0)
    curve = climb(gain, schedule.bound_steps, _BOUND_RATE, 1)[::_CURVE_EVERY]
    return replace(proposal.weights(), exponent=start.exponent), list(filter(math.isfinite, curve))


def _nothing() -> Tensor:
    return torch.zeros((), dtype=torch.float64)


def _gain_objective(
    proposal: Proposal, pool: Windows, generator: torch.Generator
) -> Callable[[], Tensor]:
    guided, calls = Proposal(untrained_network()), count()

    def gain() -> Tensor:
        batch = pool.select(torch.randint(len(pool), (_BATCH,), generator=generator))
        noise = draw_noise(batch, _PARTICLES, generator)
        baseline = learned = bound(proposal.draw, batch, noise)
        if next(calls) % _CURVE_EVERY == 0:
            with torch.no_grad():
                baseline = bound(guided.draw, batch, noise)
        return (learned - baseline.detach()).mean() / STEPS

    return gain
