"""What the odometry says of a step, which is the same for all particles."""

from vcsmc_ros.models.motion import DISPLACEMENT, integrate
from vcsmc_ros.numerics.algebra import cholesky
from vcsmc_ros.numerics.compilation import compiled
from vcsmc_ros.numerics.records import Record, record

_SAMPLED_TIME = 1.0
"""Seconds of a longer step whose noise is sampled. Noise that no sighting has checked is only lost
to resampling, and a slip that lasted the whole step could excuse any false loop closure."""
_NEW_PLACE = 0.002
"""Metres or radians after which the robot no longer counts as standing."""

ODOMETER = record(
    step=int,
    place=int,  # counts the places that the robot has moved to
    standing=int,  # steps since then
    creep=(float, 3),  # motion since then
    twist=(float, 3),  # the smoothed velocity
    displacement=DISPLACEMENT,  # in this step
    moving=bool,
    sampled_share=float,  # of its variance
    sampled_root=(float, 3, 3),  # Cholesky factor of that share
)


@compiled
def advance(
    odometer: Record, model: Record, corrections: Record, path: Record, sampled_share: float
) -> None:
    """Start a step that moves along a path."""
    d = odometer.displacement
    integrate(model, corrections, odometer.twist, path, d)
    odometer.step += 1
    odometer.standing += 1
    odometer.moving = d.cov[0, 0] + d.cov[1, 1] + d.cov[2, 2] > 1e-14
    odometer.sampled_share = sampled_share * (_SAMPLED_TIME / max(d.duration, _SAMPLED_TIME))
    creep = odometer.creep
    for i in range(3):
        odometer.twist[i] = d.twist[i]
        creep[i] += d.odometry[i]
        for j in range(3):
            odometer.sampled_root[i, j] = odometer.sampled_share * d.cov[i, j]
    cholesky(odometer.sampled_root, 3)
    if max(abs(creep[0]), abs(creep[1]), abs(creep[2])) > _NEW_PLACE or odometer.place == 0:
        odometer.place += 1
        odometer.standing = 0
        creep[0] = creep[1] = creep[2] = 0.0
