"""Normalising the weights, and summing the particles up."""

import math

from vcsmc_ros.slam.kernel.algebra import wrap
from vcsmc_ros.slam.kernel.compilation import compiled
from vcsmc_ros.slam.kernel.layout import FIRST_TERM, HEAD, YAW, Record, Records
from vcsmc_ros.slam.kernel.sensing import base_pose


@compiled
def heaviest_of(particles: Records) -> int:
    """Return the first particle that has the greatest weight."""
    best = 0
    for i in range(len(particles)):
        if particles[i].log_weight > particles[best].log_weight:
            best = i
    return best


@compiled
def normalise(particles: Records, c: Record) -> float:
    """Make the weights sum to one, and return the log of what they summed to."""
    for i in range(len(particles)):
        if not math.isfinite(particles[i].log_weight):
            particles[i].log_weight = -1e4
    c.best = heaviest_of(particles)
    peak, total, squares = particles[c.best].log_weight, 0.0, 0.0
    for i in range(len(particles)):
        weight = math.exp(particles[i].log_weight - peak)
        total, squares = total + weight, squares + weight * weight
    log_total = peak + math.log(total)
    for i in range(len(particles)):
        particles[i].log_weight -= log_total
    c.effective_sample_size = total * total / squares
    return float(log_total)


@compiled
def summarise(particles: Records, c: Record) -> None:
    """Set the mean pose, its covariance, and the mean calibration and doubt."""
    centre, offset, mean = base_pose(particles[c.best], c), c.scratch.sample, c.scratch.scores
    # Once resampling has left one lineage, no particle knows of the share that was sampled.
    inflation = 1.0 / (1.0 - min(c.sampled_share, 0.75))
    c.doubt = 0.0
    for j in range(HEAD):
        c.calibration[j] = 0.0
    for a in range(3):
        mean[a] = c.covariance[a, 0] = c.covariance[a, 1] = c.covariance[a, 2] = 0.0
    for i in range(len(particles)):
        p = particles[i]
        weight, pose = math.exp(p.log_weight), base_pose(p, c)
        offset[0], offset[1] = pose[0] - centre[0], pose[1] - centre[1]
        offset[YAW] = wrap(pose[YAW] - centre[YAW])
        for a in range(3):
            mean[a] += weight * offset[a]
            for b in range(a + 1):
                c.covariance[a, b] += weight * (offset[a] * offset[b] + inflation * p.cov[a, b])
        for j in range(FIRST_TERM, HEAD):
            c.calibration[j] += weight * p.mean[j]
        c.doubt += weight * p.doubt
    for a in range(3):
        c.pose[a] = centre[a] + mean[a]
        for b in range(a + 1):
            c.covariance[a, b] = c.covariance[b, a] = c.covariance[a, b] - mean[a] * mean[b]
    c.pose[YAW] = wrap(c.pose[YAW])
