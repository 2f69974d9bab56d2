"""A log as the events that a robot would have published."""

import heapq
from collections.abc import Iterator
from math import cos, sin

import numpy as np

from vcsmc_ros.models.log import Log
from vcsmc_ros.models.sightings import widened
from vcsmc_ros.streams.events import Event, Odometry, Scan, Transform

ODOM_FRAME, BASE_FRAME = "odom", "base_link"


def log_events(log: Log) -> Iterator[Event]:
    """Yield a transform for each distinct sensor pose, then odometry and scans by their stamps."""
    sources = log.source_of_scans()
    described = np.column_stack([sources, widened(log.sensor_poses, 4, 0.0)])
    mounts, sensors = np.unique(described, axis=0, return_inverse=True)
    frames = []
    for index, (source, x, y, yaw, height) in enumerate(mounts.tolist()):
        own = log.sources[int(source)].frame if np.sum(mounts[:, 0] == source) == 1 else ""
        frames.append(own or ("sensor" if len(mounts) == 1 else f"sensor_{index}"))
        rotation = (0.0, 0.0, sin(yaw / 2), cos(yaw / 2))
        yield Transform(BASE_FRAME, frames[-1], (x, y, height), rotation)
    odometry = (
        Odometry(stamp, x, y, yaw, ODOM_FRAME, BASE_FRAME)
        for stamp, x, y, yaw in map(np.ndarray.tolist, log.odometry)
    )
    pairs = enumerate(zip(sensors.ravel().tolist(), sources.tolist(), strict=True))
    scans = (
        _scan(log, i, frames[sensor], log.sources[source].topic) for i, (sensor, source) in pairs
    )
    stamped: Iterator[Odometry | Scan] = heapq.merge(odometry, scans, key=lambda event: event[0])
    yield from stamped


def _scan(log: Log, index: int, frame: str, topic: str) -> Scan:
    rows = [(int(row[0]), *row[1:]) for row in log.scan(index).tolist()]
    return Scan(float(log.stamps[index]), frame, rows, topic=topic)
