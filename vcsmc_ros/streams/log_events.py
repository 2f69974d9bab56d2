"""A log as the events that a robot would have published."""

import heapq
from collections.abc import Iterator
from math import cos, sin

import numpy as np

from vcsmc_ros.slam.log import Log
from vcsmc_ros.streams.events import Event, Odometry, Scan, Transform

ODOM_FRAME, BASE_FRAME = "odom", "base_link"


def log_events(log: Log) -> Iterator[Event]:
    """Yield a transform for each distinct sensor pose, then odometry and scans by their stamps."""
    poses, sensors = np.unique(log.sensor_poses, axis=0, return_inverse=True)
    frames = ["sensor"] if len(poses) == 1 else [f"sensor_{index}" for index in range(len(poses))]
    for frame, (x, y, yaw) in zip(frames, poses.tolist(), strict=True):
        yield Transform(BASE_FRAME, frame, (x, y, 0.0), (0.0, 0.0, sin(yaw / 2), cos(yaw / 2)))
    odometry = (
        Odometry(stamp, x, y, yaw, ODOM_FRAME, BASE_FRAME)
        for stamp, x, y, yaw in map(np.ndarray.tolist, log.odometry)
    )
    scans = (_scan(log, index, frames[sensor]) for index, sensor in enumerate(sensors.ravel()))
    stamped: Iterator[Odometry | Scan] = heapq.merge(odometry, scans, key=lambda event: event[0])
    yield from stamped


def _scan(log: Log, index: int, frame: str) -> Scan:
    rows = [(int(row[0]), row[1], row[2], row[3], row[4]) for row in log.scan(index).tolist()]
    return Scan(float(log.stamps[index]), frame, rows)
