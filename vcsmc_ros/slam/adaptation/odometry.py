"""Learning the odometry's noise, from how far the sightings move the robot off it.

Good odometry is recognised by the weights: particles start in grades that differ in how well they
take the heading to be known. Bad odometry is recognised here, and raises the noise of each grade.

From one scan to the next, a sensor's persistent error looks like motion noise. So the evidence is
taken over a stretch of travel. Each particle's Gaussian has two rows that sum the stretch's noise,
along the path and in the heading, and the sightings correct these like any other.
"""

import math

from vcsmc_ros.models.motion import MOTION_MODEL, ONLINE_MOTION_TERMS, scale_noise
from vcsmc_ros.numerics.compilation import compiled
from vcsmc_ros.numerics.records import Record, Records, local, record
from vcsmc_ros.slam.adaptation.level import DENSITIES, FACTORS, POINTS, add_datum, likely_factor
from vcsmc_ros.slam.particles.gaussian import row_of
from vcsmc_ros.slam.particles.particle import (
    COMMANDED,
    DRIFT,
    GRADES,
    MAX_HEAD,
    MOTION_TERMS,
    WHEELS,
)

_STRETCH = 0.3
"""Of travel."""
_MEMORY = 100.0
"""Stretches over which the evidence fades."""
_SPREAD = 0.7
"""Of the prior of the log of a standard deviation."""
_FREEDOM = 4.0
"""Of the Student's t that keeps one slip from passing for a level of noise."""
_TURN_SCALE = MOTION_TERMS + ONLINE_MOTION_TERMS.index("turn_scale")
_ORDINARY = 0.15
"""Commands that prove this close to the true turns are as good as wheels, and join that grade."""

GRADE = record(
    usual=(float, 2),  # the least factors on the model's variances of position and heading
    factors=(float, 2),  # as they have been learned
    model=MOTION_MODEL,  # with those factors
    uncertainty=(float, MAX_HEAD),  # of the corrections, by the rows of the head
)

ODOMETRY_NOISE = record(
    model=MOTION_MODEL,  # to which the factors are relative
    grades=(GRADE, GRADES),
    log_likelihoods=(float, 2, POINTS),
    start=float,  # the odometer's travel at the start of the stretch
)


@compiled
def _student(value: float, variance: float) -> float:
    return float(
        (1.0 + value**2 / (_FREEDOM * variance)) ** (-0.5 * (_FREEDOM + 1.0)) / math.sqrt(variance)
    )


@compiled
def learn_odometry(noise: Record, particles: Records, best: Record, travel: float) -> None:
    """If a stretch is complete, learn from it, and start the next."""
    if travel - noise.start < _STRETCH:
        return
    densities = local(DENSITIES).values
    for axis in range(2):
        # The sightings amount to one measurement of the noise that was not sampled, with this gain.
        row, stretch, log_likelihood = DRIFT + axis, best.stretch[axis], noise.log_likelihoods[axis]
        gain = 1.0 - best.cov[row, row] / stretch.integrated
        if gain > 1e-9:
            measured, blur = stretch.drawn + best.mean[row] / gain, best.cov[row, row] / gain
            modelled = stretch.variance / noise.grades[best.grade].factors[axis]
            for k in range(POINTS):
                variance = modelled * FACTORS[k] + blur
                densities[k] = _student(measured, variance)
            add_datum(log_likelihood, densities, _MEMORY)
            for g in range(GRADES):
                grade = noise.grades[g]
                usual = grade.usual[axis]
                grade.factors[axis] = max(likely_factor(log_likelihood, usual, _SPREAD), usual)
                scale_noise(noise.model, grade.factors[0], grade.factors[1], grade.model)
    noise.start = travel
    for i in range(len(particles)):
        p = particles[i]
        error = abs(p.mean[_TURN_SCALE]) + math.sqrt(p.cov[_TURN_SCALE, _TURN_SCALE])
        if p.grade == COMMANDED and error < _ORDINARY:
            p.grade = WHEELS
        for axis in range(2):
            row, stretch = DRIFT + axis, p.stretch[axis]
            p.mean[row] = stretch.drawn = stretch.variance = stretch.integrated = 0.0
            for j in range(row_of(p, p.node_count)):
                p.cov[row, j] = 0.0
            for j in range(p.head):
                p.cov[j, row] = 0.0
