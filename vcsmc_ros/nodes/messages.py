"""The filter's inputs as messages, for the simulator and the player."""

import math
from array import array
from collections.abc import Iterable, Sequence
from typing import Any

from builtin_interfaces.msg import Time
from geometry_msgs.msg import Point, Pose, PoseArray, Quaternion, TransformStamped, Vector3
from nav_msgs.msg import Odometry
from rclpy.qos import DurabilityPolicy, QoSProfile
from sensor_msgs.msg import LaserScan
from tf2_msgs.msg import TFMessage

from vcsmc_ros.msg import Sighting, SightingArray
from vcsmc_ros.nodes.cdr import nanoseconds
from vcsmc_ros.streams import events
from vcsmc_ros.streams.events import Transform

LATCHED = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)


def time_message(seconds: float) -> Time:
    """Return a stamp."""
    whole, part = divmod(nanoseconds(seconds), 10**9)
    return Time(sec=whole, nanosec=part)


def odometry_message(
    stamp: float, frame: str, child_frame: str, pose: Any, twist: Any = (0.0, 0.0, 0.0)
) -> Odometry:
    """Return odometry with a pose and a twist, each of x, y and yaw."""
    x, y, yaw = map(float, pose)
    message = Odometry(child_frame_id=child_frame)
    message.header.stamp, message.header.frame_id = time_message(stamp), frame
    position, orientation = message.pose.pose.position, message.pose.pose.orientation
    position.x, position.y = x, y
    orientation.z, orientation.w = math.sin(yaw / 2), math.cos(yaw / 2)
    linear, angular = message.twist.twist.linear, message.twist.twist.angular
    linear.x, linear.y, angular.z = map(float, twist)
    return message


def pose_array(stamp: float, frame: str, points: Iterable[Sequence[float]]) -> PoseArray:
    """Return the positions in rows of id, x, y and z. This type has no room for the ids."""
    message = PoseArray(poses=[Pose(position=Point(x=x, y=y, z=z)) for _, x, y, z in points])
    message.header.stamp, message.header.frame_id = time_message(stamp), frame
    return message


def sighting_array(stamp: float, frame: str, rows: Iterable[Sequence[float]]) -> SightingArray:
    """Return sightings from rows of id, range, bearing and their standard deviations."""
    message = SightingArray(sightings=[_sighting(*map(float, row)) for row in rows])
    message.header.stamp, message.header.frame_id = time_message(stamp), frame
    return message


def laser_scan(scan: events.LaserScan) -> LaserScan:
    """Return a sweep."""
    fields = scan.message_fields()
    beams = {name: array("f", fields.pop(name).tobytes()) for name in ("ranges", "intensities")}
    message = LaserScan(**beams, **{name: float(value) for name, value in fields.items()})
    message.header.stamp, message.header.frame_id = time_message(scan.stamp), scan.frame
    return message


def _sighting(landmark: float, distance: float, bearing: float, *stddevs: float) -> Sighting:
    return Sighting(
        id=int(landmark) if 0 <= landmark < 2**31 else -1,
        range=distance,
        bearing=bearing,
        range_stddev=stddevs[0],
        bearing_stddev=stddevs[1],
    )


def planar_transform(parent: str, child: str, pose: Any) -> Transform:
    """Return the transform of a pose of x, y, yaw and perhaps a height."""
    x, y, yaw, z = map(float, [*pose, 0.0][:4])
    return Transform(parent, child, (x, y, z), (0.0, 0.0, math.sin(yaw / 2), math.cos(yaw / 2)))


def tf_message(stamp: float, transforms: Iterable[Transform]) -> TFMessage:
    """Return transforms that share a stamp."""
    return TFMessage(transforms=[_stamped(stamp, transform) for transform in transforms])


def _stamped(stamp: float, transform: Transform) -> TransformStamped:
    message = TransformStamped(child_frame_id=transform.child)
    message.header.stamp, message.header.frame_id = time_message(stamp), transform.parent
    x, y, z = map(float, transform.translation)
    message.transform.translation = Vector3(x=x, y=y, z=z)
    x, y, z, w = map(float, transform.rotation)
    message.transform.rotation = Quaternion(x=x, y=y, z=z, w=w)
    return message
