"""Training the proposal: a warm start, the variational bound, and the associations' exponent."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
import torch
from torch import Tensor

from vcsmc_ros.fitting.evidence import Judge
from vcsmc_ros.fitting.proposal import Proposal, Steps
from vcsmc_ros.fitting.ranks import Ranks
from vcsmc_ros.fitting.situations import Situations
from vcsmc_ros.models.model import Model
from vcsmc_ros.models.network import Network, untrained_network
from vcsmc_ros.variational.training import TrainingOptions, maximise

_PARTICLES = 8
"""Few, since the gradient's signal falls as they grow (Rainforth et al. 2018)."""
_WARM_BATCH, _BOUND_BATCH = 1024, 256
_BOUND_RATE = 0.002
_EXPONENTS = (0.6, 0.8, 1.0)


@dataclass(frozen=True, kw_only=True)
class Schedule:
    """How long to train."""

    warm_steps: int
    warm_rate: float
    bound_steps: int
    trains_copula: bool = True


def exponent_choices(network: Network) -> list[Network]:
    """Return the proposals over associations to try. Their draws are discrete: no gradient."""
    return [replace(network, exponent=exponent) for exponent in _EXPONENTS]


def fit_exponent(judge: Judge, model: Model) -> Model:
    """Return the model with the proposal over associations that gives the most evidence."""
    return judge.best([replace(model, network=one) for one in exponent_choices(model.network)])


def train_proposal(
    situations: list[Situations],
    start: Network,
    schedule: Schedule,
    *,
    seed: int,
    ranks: Ranks,
    progress: Callable[[float], None],
) -> tuple[Network, list[float]]:
    """Return the trained network, and the curve of its bound's gain a step over the guided one.

    Each rank draws batches from its own situations, and the gradients are averaged.
    """
    pool = Situations(*map(np.concatenate, zip(*situations, strict=True))) if situations else None
    size = len(pool.features) if pool else 0
    contributing = sum(ranks.gather(size > 0))
    if not contributing:
        return start, []
    proposal, guided = Proposal(start), Proposal(untrained_network())

    def batch(count: int) -> Steps:
        chosen = torch.randint(size, (count,)).numpy()
        return Steps(Situations(*(part[chosen] for part in pool or ())))

    def warm() -> Tensor:
        return proposal.log_likelihood(batch(_WARM_BATCH))

    def gain() -> Tensor:
        steps, branch = batch(_BOUND_BATCH), torch.rand(_BOUND_BATCH, _PARTICLES).double()
        normal = torch.randn(_BOUND_BATCH, _PARTICLES, 3).double()
        with torch.no_grad():
            baseline = guided.bound(steps, normal, branch)
        return proposal.bound(steps, normal, branch) - baseline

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
            objective if size else lambda: torch.zeros((), dtype=torch.float64),
            [proposal.copula] if schedule.trains_copula else [],
            [proposal.hidden, proposal.marginals],
            options,
            callback=lambda history: progress((half + len(history.bounds) / steps) / 2),
            average=lambda values: ranks.total(values) / contributing,
        ).bounds

    with torch.random.fork_rng(devices=[]):
        torch.manual_seed(seed * 4096 + ranks.rank)
        climb(warm, schedule.warm_steps, schedule.warm_rate, 0)
        curve = climb(gain, schedule.bound_steps, _BOUND_RATE, 1)
    return replace(proposal.weights(), exponent=start.exponent), list(filter(math.isfinite, curve))
