"""Undoing the motion during a sweep, so that all of it is as seen at its stamp."""

import cmath

import numpy as np
from numpy.typing import NDArray

from vcsmc_ros.arrays import Floats
from vcsmc_ros.models.free_space import SECTORS
from vcsmc_ros.streams.events import Row, Sweep
from vcsmc_ros.streams.laser.beams import fill_profile
from vcsmc_ros.streams.odometry_buffer import OdometryBuffer


def deskewed(
    rows: list[Row], sweep: Sweep, sensor_pose: Floats, odometry: OdometryBuffer, time: float
) -> tuple[list[Row], NDArray[np.uint8]]:
    """Return level sightings and the `free_space`, from where the first beam left at `time`."""
    x, y, yaw, _ = sensor_pose.tolist()

    def sensor_at(when: float) -> tuple[complex, float]:
        _, base_x, base_y, heading = odometry.at(when)
        return complex(base_x, base_y) + complex(x, y) * cmath.rect(1.0, heading), heading + yaw

    (start, heading), moved = sensor_at(time), []
    for (label, distance, bearing, *others), beam in zip(rows, sweep.beams, strict=True):
        place, turned = sensor_at(time + beam * sweep.period)
        point = (place - start + cmath.rect(distance, turned + bearing)) * cmath.rect(1.0, -heading)
        moved.append((label, *cmath.polar(point), *others))
    turn = (sensor_at(time + sweep.duration)[1] - heading) / max(len(sweep.ranges), 1)
    profile = np.empty(SECTORS, np.uint8)
    fill_profile(sweep.ranges, float(sweep.first), sweep.step + turn, sweep.scale, profile)
    return moved, profile
