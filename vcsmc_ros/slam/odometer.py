"""What the odometry says of a step, which is the same for all particles."""

import math

from vcsmc_ros.models.motion import DISPLACEMENT, integrate
from vcsmc_ros.models.persistence import travel_of
from vcsmc_ros.numerics.algebra import cholesky
from vcsmc_ros.numerics.compilation import compiled
from vcsmc_ros.numerics.records import Record, Records, record
from vcsmc_ros.slam.particles.particle import GRADES

_SAMPLED_TIME = 1.0
"""Seconds of a longer step whose noise is sampled. Noise that no sighting has checked is only lost
to resampling, and a slip that lasted the whole step could excuse any false loop closure."""
_JITTER = 0.001
"""Travel within which a standing robot's odometry may wander."""

MOTION = record(
    displacement=DISPLACEMENT,
    sampled_share=float,  # of its variance
    sampled_root=(float, 3, 3),  # Cholesky factor of the sampled share of its covariance
)

ODOMETER = record(
    step=int,
    travel=float,  # the sum of the changes of viewpoint; see `persistence`
    creep=(float, 3),  # motion that it does not yet include
    twist=(float, 3),  # the smoothed velocity
    motions=(MOTION, GRADES),  # in this step
    moving=bool,
)


@compiled
def advance(
    odometer: Record,
    particles: Records,
    grades: Record,
    corrections: Record,
    path: Record,
    sampled_share: float,
    typical_range: float,
) -> None:
    """Start a step that moves along a path, for each grade that a particle has."""
    done = 0
    for i in range(len(particles)):
        grade = particles[i].grade
        if not done & 1 << grade:
            done |= 1 << grade
            d, root = odometer.motions[grade].displacement, odometer.motions[grade].sampled_root
            integrate(grades[grade].model, corrections, odometer.twist, path, d)
            share = odometer.motions[grade].sampled_share = (
                sampled_share * _SAMPLED_TIME / max(d.duration, _SAMPLED_TIME)
            )
            for a in range(3):
                for b in range(3):
                    root[a, b] = share * d.cov[a, b]
            cholesky(root, 3)
    d, creep = odometer.motions[particles[0].grade].displacement, odometer.creep
    odometer.step += 1
    odometer.moving = d.cov[0, 0] + d.cov[1, 1] + d.cov[2, 2] > 1e-14
    for i in range(3):
        odometer.twist[i] = d.twist[i]
        creep[i] += d.odometry[i]
    travel = travel_of(math.hypot(creep[0], creep[1]), creep[2], typical_range)
    if travel > _JITTER:
        odometer.travel += travel
        creep[0] = creep[1] = creep[2] = 0.0
