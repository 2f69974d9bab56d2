"""Training the proposal on the variational bound."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np
import torch

from vcsmc_ros.fitting.bound import draw_noise, sweep_windows
from vcsmc_ros.fitting.evidence import Judge
from vcsmc_ros.fitting.proposal import Proposal
from vcsmc_ros.fitting.ranks import Ranks
from vcsmc_ros.fitting.windows import STEPS, Window, stack
from vcsmc_ros.slam.model import Model
from vcsmc_ros.slam.network import Network, untrained_network
from vcsmc_ros.variational.training import TrainingOptions, maximise

_PARTICLES = 8
"""Few, since the gradient's signal falls as they grow (Rainforth et al. 2018)."""
_BATCH = 48
EXPONENTS = (0.6, 0.8, 1.0)
_RESAMPLE_THRESHOLD = 0.25


def fit_exponent(judge: Judge, model: Model) -> Model:
    """Choose the proposal over associations. Its draws are discrete, so it has no gradient."""
    networks = [replace(model.network, exponent=exponent) for exponent in EXPONENTS]
    return judge.best([replace(model, network=network) for network in networks])


def train_proposal(
    windows: list[Window],
    start: Network,
    *,
    steps: int,
    learning_rate: float,
    seed: int,
    ranks: Ranks,
    progress: Callable[[float], None],
) -> tuple[Network, list[float]]:
    """Return the trained network, and each batch's gain a step over the guided proposal.

    Each rank draws batches from its own windows, and the gradients are averaged.
    """
    contributing = sum(ranks.gather(bool(windows)))
    if not contributing:
        return start, []
    proposal, guided = Proposal(start), Proposal(untrained_network())
    generator = torch.Generator().manual_seed(seed * 4096 + ranks.rank)
    pool = stack(windows) if windows else None

    def gain() -> torch.Tensor:
        if pool is None:
            return torch.zeros((), dtype=torch.float64)
        batch = pool.select(torch.randint(len(pool), (_BATCH,), generator=generator))
        noise = draw_noise(batch, _PARTICLES, generator)
        with torch.no_grad():
            baseline = sweep_windows(guided, batch, noise, _RESAMPLE_THRESHOLD).log_evidence
        bound = sweep_windows(proposal, batch, noise, _RESAMPLE_THRESHOLD).log_evidence
        return (bound - baseline).mean() / STEPS

    options = TrainingOptions(
        max_steps=steps,
        learning_rate=learning_rate,
        schedule="robbins-monro",
        decay_steps=max(steps // 6, 1),
        max_phase_steps=min(max(steps // 4, 1), 25),
        tolerance=-math.inf,
    )
    history = maximise(
        gain,
        [proposal.copula],
        [proposal.hidden, proposal.marginals],
        options,
        callback=lambda history: progress(len(history.bounds) / steps),
        average=lambda values: ranks.total(values) / contributing,
    )
    trained = replace(proposal.weights(), exponent=start.exponent)
    return trained, [bound for bound in history.bounds if np.isfinite(bound)]
