"""Random robots, sensors and worlds, on which the default model is trained."""

import math

import numpy as np
from numpy.typing import NDArray

from vcsmc_ros.models.robot import TERMS, RobotModel
from vcsmc_ros.models.sightings import BEARING, RANGE
from vcsmc_ros.simulation.layout import figure_of_eight, oval, scatter_around
from vcsmc_ros.simulation.scenario import Scenario, Sensor

_FULL, _NO_ID = (True, True, True), (False, True, True)
_RANGE_ONLY, _BEARING_ONLY = (True, True, False), (True, False, True)
_PROBLEMS = (
    [_FULL],
    [_NO_ID],
    [_RANGE_ONLY],
    [_BEARING_ONLY],
    [_FULL, _NO_ID, _RANGE_ONLY, _BEARING_ONLY],
)
_LEVEL_SPREAD = 3.0
"""Noise levels and rates lie within this factor of the default model's."""
_DRAWN = (
    "distance_scale", "turn_scale", "curvature", "turn_skew", "crab_angle", "lag", "response_time",
    "spin_up_loss", "bearing_scale", "bearing_bend", "range_scale", "range_depth", "range_tilt",
    "range_offset", "mount_x", "mount_y", "mount_yaw", "forward_noise", "lateral_noise",
    "drift_noise", "turn_noise", "spin_up_noise", "lag_noise", "pivot_noise", "slip_rate",
    "range_noise", "range_noise_growth", "bearing_noise", "tail_rate", "outlier_rate",
    "clutter_rate", "detection_rate",
)  # fmt: skip
"""In a fixed order, so that a seed keeps its robot."""


def random_setup(seed: int) -> tuple[Scenario, RobotModel]:
    """Draw a scenario and a robot.

    Consecutive seeds take turns at the five problems: ids, no ids, range only, bearing only and
    a mix.
    """
    rng = np.random.default_rng(seed)
    kinds = np.array(_PROBLEMS[seed % len(_PROBLEMS)])
    scenario = _random_scenario(kinds, rng)
    return scenario, _random_robot(scenario.sensor, rng)


def _random_scenario(kinds: NDArray[np.bool_], rng: np.random.Generator) -> Scenario:
    length = _log_uniform(6.0, 40.0, rng)
    shape = oval if rng.random() < 0.5 else figure_of_eight
    route = shape(length, length * rng.uniform(0.5, 1.0)) * (1.0, rng.choice([-1.0, 1.0]))
    beacons = not kinds[:, BEARING].any()
    count = int(rng.integers(4, 9) if beacons else rng.integers(12, 41))
    narrowest = 1.0 if kinds[:, RANGE].any() else 2.0
    sensor = Sensor(
        pose=(rng.uniform(0.0, 0.3), rng.normal(0.0, 0.05), rng.normal(0.0, 0.1)),
        field_of_view=math.tau if beacons else _log_uniform(narrowest, math.tau, rng),
        max_range=length * (2.0 if beacons else rng.uniform(0.4, 0.8)),
    )
    return Scenario(
        landmarks=scatter_around(route, count, 0.2 * length, rng),
        measured=kinds[np.arange(count) % len(kinds)],
        route=route,
        sensor=sensor,
        movers=route[rng.integers(len(route), size=rng.integers(3))],
        speed=length / rng.uniform(14.0, 25.0),
        odometry_rate=20.0,
        scan_rate=_log_uniform(1.0, 10.0, rng),
    )


def _random_robot(sensor: Sensor, rng: np.random.Generator) -> RobotModel:
    """Offsets come from the model's priors, narrowed by half. Only cameras distort."""
    values = {}
    for name in _DRAWN:
        term, default = TERMS[name], TERMS[name].default
        if term.scale == "linear":
            values[name] = rng.normal(default, term.prior_stddev / 2)
        else:
            values[name] = default * _log_uniform(1.0 / _LEVEL_SPREAD, _LEVEL_SPREAD, rng)
    depth_camera = sensor.field_of_view < 1.6 and rng.random() < 0.5
    values.update(
        range_scale=1.0, range_depth=float(depth_camera), detection_rate=rng.uniform(0.3, 0.95)
    )
    if sensor.field_of_view > math.pi:
        values.update(bearing_scale=1.0, bearing_bend=0.0, range_tilt=0.0)
    return RobotModel(**values, blocked_rate=0.0)


def _log_uniform(low: float, high: float, rng: np.random.Generator) -> float:
    return math.exp(rng.uniform(math.log(low), math.log(high)))
