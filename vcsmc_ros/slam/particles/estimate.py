"""Summing the particles up."""

import math

from vcsmc_ros.models.viewpoint import YAW, delayed_pose
from vcsmc_ros.numerics.algebra import wrap
from vcsmc_ros.numerics.compilation import compiled
from vcsmc_ros.numerics.records import Record, Records, local, record
from vcsmc_ros.slam.particles.particle import MAX_HEAD, MOTION_TERMS

ESTIMATE = record(
    pose=(float, 3),
    covariance=(float, 3, 3),
    corrections=(float, MAX_HEAD),  # by the rows of the head
    surprise=float,  # see `note_surprise`; one in a filter that is as sure as it should be
    rejections=float,
    log_evidence=float,
)

_OFFSETS = record(own=(float, 3), mean=(float, 3), speed=(float, 3))
"""From the best particle's pose."""


@compiled
def summarise(
    particles: Records,
    best: Record,
    twist: Record,
    clock: tuple[int, float],
    widening: float,
    multimodal: bool,
    estimate: Record,
) -> None:
    """Set the estimate to the particles' weighted mean or, between a search's poses, to the best.

    The pose is that at the scan's stamp. The row `clock[0]` of the state, plus `clock[1]`, is how
    much earlier than the state's pose that is. Each particle's own covariance is times `widening`.
    """
    offsets, cov = local(_OFFSETS), estimate.covariance
    centre = delayed_pose(best.mean, best.mean[clock[0]] + clock[1], twist)
    estimate.rejections = 0.0
    for j in range(best.head):
        estimate.corrections[j] = 0.0
    for a in range(3):
        offsets.mean[a] = cov[a, 0] = cov[a, 1] = cov[a, 2] = 0.0
    for i in range(len(particles)):
        p, own = particles[i], offsets.own
        weight = math.exp(p.log_weight)
        if weight == 0.0:
            continue
        pose = delayed_pose(p.mean, p.mean[clock[0]] + clock[1], twist)
        own[0], own[1] = pose[0] - centre[0], pose[1] - centre[1]
        own[YAW] = wrap(pose[YAW] - centre[YAW])
        cos, sin, speed, delay = (
            math.cos(pose[YAW]),
            math.sin(pose[YAW]),
            offsets.speed,
            p.cov[clock[0]],
        )
        speed[0], speed[1] = cos * twist[0] - sin * twist[1], sin * twist[0] + cos * twist[1]
        speed[YAW] = twist[YAW]
        for a in range(3):
            offsets.mean[a] += weight * own[a]
            for b in range(a + 1):
                late = speed[a] * (speed[b] * delay[clock[0]] - delay[b]) - speed[b] * delay[a]
                cov[a, b] += weight * (own[a] * own[b] + widening * (p.cov[a, b] + late))
        for j in range(MOTION_TERMS, p.head):
            estimate.corrections[j] += weight * p.mean[j]
        estimate.rejections += weight * p.rejections
    for a in range(3 if multimodal else 0):
        offsets.mean[a] = 0.0
    for a in range(3):
        estimate.pose[a] = centre[a] + offsets.mean[a]
        for b in range(a + 1):
            cov[a, b] = cov[b, a] = cov[a, b] - offsets.mean[a] * offsets.mean[b]
    estimate.pose[YAW] = wrap(estimate.pose[YAW])
