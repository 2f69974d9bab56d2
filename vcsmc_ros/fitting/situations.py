"""What the proposal is trained on: steps of the filter, each with the posterior of its noise.

The filter records each step's measurements as it linearised them. Every mode of their noise is
Gaussian, so the posterior is a mixture of Gaussians, and no equation of the robot is needed here.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from vcsmc_ros.arrays import Floats
from vcsmc_ros.fitting.excerpts import Excerpt
from vcsmc_ros.models.measurements.base import MAX_MODES
from vcsmc_ros.models.model import Model
from vcsmc_ros.models.motion import SLIP_VARIANCE
from vcsmc_ros.numerics.records import Records
from vcsmc_ros.parameters.filter import FilterSettings
from vcsmc_ros.slam.proposal.guide import GUIDING, SITUATION

_COMPONENTS = 12
"""Only the heaviest of the posterior's components are kept."""
_SAMPLING = 1e-9
"""A `settled_share` with which the fewest particles draw at every step."""
_TINY = 1e-300


class Situations(NamedTuple):
    """B steps. The posterior of each one's noise has K components."""

    features: Floats  # (B, FEATURES)
    guide_mean: Floats  # (B, 3)
    guide_root: Floats  # (B, 3, 3)
    slip_mean: Floats  # (B, 3)
    slip_rate: Floats  # (B,)
    log_weights: Floats  # (B, K)
    means: Floats  # (B, K, 3)
    covariances: Floats  # (B, K, 3, 3)


def collect_situations(
    excerpt: Excerpt, model: Model, settings: FilterSettings, most: int
) -> Situations:
    """Filter an excerpt, and return up to `most` evenly spaced steps."""
    estimator, situations = (
        excerpt.filter(model, replace(settings, settled_share=settings.settled_share or _SAMPLING)),
        np.zeros(len(excerpt.log.stamps), SITUATION),
    )
    estimator.run(estimator.lay_out(excerpt.log)._replace(situations=situations))
    recorded = situations[situations["count"] > 0]
    return situations_of(recorded[:: len(recorded) // most + 1], model.motion.slip_rate)


def situations_of(records: Records, slip_rate: float) -> Situations:
    """Work out the posteriors of `SITUATION` records."""
    guides = records["guides"]
    return Situations(
        records["features"].copy(),
        guides["mean"][:, 0].copy(),
        np.tril(guides["root"][:, 0]),
        guides["mean"][:, 1].copy(),
        np.full(len(records), slip_rate),
        *_posterior(records, slip_rate),
    )


def _posterior(records: Records, slip_rate: float) -> tuple[Floats, Floats, Floats]:
    """Condition the joint Gaussian of the noise and the predictions on each measurement in turn."""
    count, size = len(records), 3 + 2 * GUIDING
    in_use = np.arange(2 * GUIDING) < 2 * records["count"][:, None]
    response = records["response"] * in_use[:, None]
    loading = np.concatenate([np.broadcast_to(np.eye(3), (count, 3, 3)), response], axis=2)
    spread = np.tril(records["spread"]) * in_use[:, :, None]
    covariances = np.zeros((count, _COMPONENTS, size, size))
    covariances[:, :, 3:, 3:] = (spread + np.tril(spread, -1).swapaxes(1, 2))[:, None]
    variances = np.resize([1.0, SLIP_VARIANCE], _COMPONENTS)[:, None, None]
    covariances += variances * (loading.swapaxes(1, 2) @ loading)[:, None]
    log_weights, means = np.full((count, _COMPONENTS), -np.inf), np.zeros(covariances.shape[:3])
    log_weights[:, :2] = np.log([1.0 - slip_rate, max(slip_rate, _TINY)])
    for k in range(GUIDING):
        has = records["count"] > k
        mixture = _condition(records[has], k, log_weights[has], means[has], covariances[has])
        log_weights[has], means[has], covariances[has] = mixture
    log_weights -= np.logaddexp.reduce(log_weights, axis=1, keepdims=True)
    return log_weights, means[..., :3].copy(), covariances[..., :3, :3].copy()


def _condition(
    records: Records, k: int, log_weights: Floats, means: Floats, covariances: Floats
) -> tuple[Floats, Floats, Floats]:
    """Split each component by the measurement's modes, and by its being an outlier."""
    rows, innovation, modes = (
        slice(3 + 2 * k, 5 + 2 * k),
        records["innovations"][:, k],
        records["modes"][:, k],
    )
    exists = np.arange(MAX_MODES) < records["mode_count"][:, k, None]
    shifts = np.stack([modes["shift"] * exists, np.zeros(exists.shape)], axis=-1)
    errors = (innovation["linear"]["error"][:, None] - shifts)[:, None] - means[:, :, None, rows]
    noise = np.where(exists, modes["inflation"], 1.0)[..., None] * innovation["noise"][:, None]
    totals = covariances[:, :, None, rows, rows] + noise[:, None, :, :, None] * np.eye(2)
    precisions = np.linalg.inv(totals)
    energy = 0.5 * np.einsum("bkmi,bkmij,bkmj->bkm", errors, precisions, errors)
    priors = np.where(exists, modes["weight"], 0.0) * records["match_weight"][:, k, None]
    matched = (
        np.log(priors + _TINY)[:, None] - energy - 0.5 * np.linalg.slogdet(2 * np.pi * totals)[1]
    )
    outlier = np.log(records["outlier_density"][:, k])[:, None, None] + np.zeros((_COMPONENTS, 1))
    split = log_weights[..., None] + np.concatenate([matched, outlier], axis=-1)
    split = split.reshape(len(records), _COMPONENTS * (MAX_MODES + 1))

    heaviest, each = np.argsort(-split, axis=1)[:, :_COMPONENTS], np.arange(len(records))[:, None]
    parent, mode = np.divmod(heaviest, MAX_MODES + 1)
    chosen, means, covariances = (
        (each, parent, mode % MAX_MODES),
        means[each, parent],
        covariances[each, parent],
    )
    gain = covariances[..., rows] @ precisions[chosen] * (mode < MAX_MODES)[..., None, None]
    means = means + (gain @ errors[chosen][..., None])[..., 0]
    return split[each, heaviest], means, covariances - gain @ covariances[..., rows, :]
