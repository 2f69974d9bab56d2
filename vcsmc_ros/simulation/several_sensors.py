"""A robot with several sensors, each with its own landmarks, errors and clock."""

from dataclasses import replace

import numpy as np

from vcsmc_ros.models.log import Log
from vcsmc_ros.models.sightings import ID, Source, widened
from vcsmc_ros.simulation.detector import Detector
from vcsmc_ros.simulation.drive import DEFAULT_ROBOT, Drive, simulate
from vcsmc_ros.simulation.scenario import Scenario

ID_BLOCK = 100
"""Each sensor's landmarks have their ids in a block of this size."""


def simulate_sensors(
    scenarios: dict[str, Scenario], *, seed: int = 0, duration: float | None = None
) -> Drive:
    """Drive the first scenario's route with the sensor of each, whose key is its topic.

    The odometry is on the true clock, and each sensor's stamps are late by its robot's lag.
    """
    first = next(iter(scenarios.values()))
    drive = simulate(
        first, replace(first.robot or DEFAULT_ROBOT, lag=0.0), seed=seed, duration=duration
    )
    scans, path = [], drive.path
    for index, scenario in enumerate(scenarios.values()):
        robot, sensor = scenario.robot or DEFAULT_ROBOT, scenario.sensor
        detector = Detector(scenario, robot, np.random.default_rng([seed, index]))
        for time, *pose in path[index :: round(first.odometry_rate / scenario.scan_rate)]:
            rows = widened(detector.scan(np.array(pose), time))
            rows[:, ID] += ID_BLOCK * index * (rows[:, ID] >= 0)
            if time + robot.lag <= path[-1, 0]:
                scans.append((time + robot.lag, index, rows, (*sensor.pose, sensor.height)))
    stamps, indices, sightings, mounts = zip(*sorted(scans, key=lambda scan: scan[:2]), strict=True)
    log = Log(
        odometry=drive.log.odometry,
        stamps=np.array(stamps),
        starts=np.cumsum([0, *map(len, sightings)]),
        sightings=np.concatenate(sightings),
        sensor_poses=np.array(mounts),
        sources=tuple(Source(topic, topic.strip("/")) for topic in scenarios),
        source_indices=np.array(indices),
    )
    poses = np.column_stack([np.interp(log.stamps, path[:, 0], values) for values in path.T[1:]])
    return Drive(log=log, path=path, poses=poses)
