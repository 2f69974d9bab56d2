"""Logs for the fit, cleaned exactly as the filter's input is."""

from collections.abc import Iterable

import numpy as np

from vcsmc_ros.parameters.streams import StreamSettings
from vcsmc_ros.slam.log import Log
from vcsmc_ros.streams.events import Event
from vcsmc_ros.streams.intake import Intake, ReadyScan
from vcsmc_ros.streams.odometry_buffer import OdometryBuffer
from vcsmc_ros.streams.tally import Tally


def build_logs(events: Iterable[Event], settings: StreamSettings, tally: Tally) -> list[Log]:
    """Return a log for each track that has scans. A clock that jumps back starts a new track."""
    intake = Intake(settings, tally)
    tracks: list[tuple[OdometryBuffer, list[ReadyScan]]] = [(intake.odometry.buffer, [])]
    for event in events:
        if intake.add(event):
            tracks.append((intake.odometry.buffer, []))
        if intake.queue:
            tracks[-1][1].extend(intake.release(lag=0.0))
    intake.odometry.finish()
    tracks[-1][1].extend(intake.release(lag=0.0))
    intake.drop_waiting()
    return [_log(odometry, scans) for odometry, scans in tracks if scans]


def _log(odometry: OdometryBuffer, scans: list[ReadyScan]) -> Log:
    scans.sort(key=lambda scan: scan.stamp)
    return Log(
        odometry=odometry.to_array(),
        stamps=np.array([scan.stamp for scan in scans]),
        starts=np.cumsum([0, *(len(scan.rows) for scan in scans)], dtype=np.int64),
        sightings=np.array([row for scan in scans for row in scan.rows], dtype=np.float64),
        sensor_poses=np.array([scan.sensor_pose for scan in scans]),
    )
