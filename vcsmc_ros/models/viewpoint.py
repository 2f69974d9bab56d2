"""Where a sensor is at the moment of a scan, and how that depends on the base."""

import math

from vcsmc_ros.arrays import Floats
from vcsmc_ros.numerics.algebra import cos_and_sin
from vcsmc_ros.numerics.compilation import compiled
from vcsmc_ros.numerics.records import Record, Struct, array

X, Y, YAW, DELAY = range(4)
"""The base, in a state or a Jacobian. The delay is how long before that pose the scan was taken."""
SCALE, DEPTH, OFFSET, MOUNT_YAW = range(4, 8)
"""In a Jacobian: the sensor's `range_scale`, `range_depth`, `range_offset` and `mount_yaw`."""
SENSED = 8
"""A Jacobian has these columns, then two for the landmark, and one for the slack of a ring."""


class Viewpoint(Struct):
    """A sensor's pose in the map, and its corrected terms."""

    x: float
    y: float
    yaw: float
    height: float
    by_yaw: Floats = array(2)  # derivatives of x and y
    by_delay: Floats = array(3)  # of x, y and yaw
    range_scale: float
    range_depth: float
    range_offset: float


@compiled
def delayed_pose(base: Floats, delay: float, twist: Floats) -> tuple[float, float, float]:
    """Return the base's pose a short time earlier."""
    cos, sin = math.cos(base[YAW]), math.sin(base[YAW])
    return (
        base[X] - delay * (cos * twist[0] - sin * twist[1]),
        base[Y] - delay * (sin * twist[0] + cos * twist[1]),
        base[YAW] - delay * twist[2],
    )


@compiled
def mount_sensor(sensor: Record, stated: Floats, mount: Floats) -> None:
    """Set `mount` to the sensor's x, y, yaw and height on the base, with the model's correction."""
    mount[0], mount[1] = stated[0] + sensor.mount_x, stated[1] + sensor.mount_y
    mount[2], mount[3] = stated[2] + sensor.mount_yaw, stated[3]


@compiled
def place_sensor(base: Floats, twist: Floats, mount: Floats, view: Viewpoint) -> None:
    """Set the pose of a viewpoint and its derivatives. `base` is x, y, yaw and the delay."""
    cos, sin, delay = math.cos(base[YAW]), math.sin(base[YAW]), base[DELAY]
    x = base[X] - delay * (cos * twist[0] - sin * twist[1])
    y = base[Y] - delay * (sin * twist[0] + cos * twist[1])
    yaw, (along, back) = base[YAW] - delay * twist[2], cos_and_sin(delay * twist[2])
    cos, sin = cos * along + sin * back, sin * along - cos * back
    arm_x, arm_y = cos * mount[0] - sin * mount[1], sin * mount[0] + cos * mount[1]
    view.x, view.y, view.yaw, view.height = x + arm_x, y + arm_y, yaw + mount[2], mount[3]
    view.by_yaw[0], view.by_yaw[1] = base[Y] - view.y, view.x - base[X]
    view.by_delay[0] = twist[2] * arm_y - (cos * twist[0] - sin * twist[1])
    view.by_delay[1] = -twist[2] * arm_x - (sin * twist[0] + cos * twist[1])
    view.by_delay[2] = -twist[2]


@compiled
def calibrate_sensor(sensor: Record, corrections: Floats, view: Viewpoint) -> None:
    """Correct a viewpoint that has just been placed. They are in the order of the Jacobian."""
    view.range_scale = max(sensor.range_scale + corrections[0], 0.05)
    view.range_depth = sensor.range_depth + corrections[1]
    view.range_offset = sensor.range_offset + corrections[2]
    view.yaw += corrections[3]


@compiled
def set_pose_derivatives(view: Viewpoint, x: float, y: float, yaw: float, row: Floats) -> None:
    """Fill the columns of a Jacobian's row that move the sensor, given those by its pose."""
    row[X], row[Y], row[YAW] = x, y, x * view.by_yaw[0] + y * view.by_yaw[1] + yaw
    row[DELAY] = x * view.by_delay[0] + y * view.by_delay[1] + yaw * view.by_delay[2]
    row[MOUNT_YAW] = yaw
