"""The robot's model: every term that a fit can calibrate, with its unit and prior."""

from dataclasses import dataclass, field, fields
from typing import Literal

Scale = Literal["linear", "log", "logit"]


@dataclass(frozen=True)
class Term:
    """One term of the model. Its prior is Gaussian about the default, on the given scale."""

    unit: str
    meaning: str
    prior_stddev: float
    scale: Scale
    limits: tuple[float, float]


def _offset(default: float, unit: str, meaning: str, stddev: float, reach: float) -> float:
    term = Term(unit, meaning, stddev, "linear", (default - reach, default + reach))
    return field(default=default, metadata={"term": term})


def _level(default: float, unit: str, meaning: str) -> float:
    return field(default=default, metadata={"term": Term(unit, meaning, 1.5, "log", (0.0, 100.0))})


def _rate(default: float, meaning: str, most: float = 0.999) -> float:
    return field(default=default, metadata={"term": Term("", meaning, 1.5, "logit", (0.0, most))})


@dataclass(frozen=True, kw_only=True)
class RobotModel:
    """How odometry and sightings err. `docs/how-it-works.md` gives the equations."""

    distance_scale: float = _offset(1.0, "", "True distance per odometry distance", 0.05, 0.9)
    turn_scale: float = _offset(1.0, "", "True turn per odometry turn", 0.05, 0.9)
    curvature: float = _offset(0.0, "rad/m", "Turn that odometry misses, per metre", 0.04, 2.0)
    turn_skew: float = _offset(0.0, "", "Leftward turn that odometry misses, per turn", 0.015, 0.5)
    crab_angle: float = _offset(0.0, "rad", "Direction of travel from the heading", 0.04, 1.6)
    lag: float = _offset(0.0, "s", "Sighting stamp less the matching odometry stamp", 0.15, 2.0)
    response_time: float = _offset(0.0, "s", "Lag that also smooths the motion", 0.04, 1.0)
    spin_up_loss: float = _offset(0.0, "s", "Turn lost, per rise in the rate of turn", 0.03, 1.0)
    bearing_scale: float = _offset(1.0, "", "True bearing per measured bearing", 0.01, 0.5)
    bearing_bend: float = _offset(0.0, "rad", "Bearing error, by 1 - cos(bearing)", 0.05, 0.4)
    range_scale: float = _offset(1.0, "", "Measured range per true range", 0.05, 0.9)
    range_depth: float = _offset(0.0, "", "0 if range is distance, 1 if it is depth", 0.7, 2.0)
    range_tilt: float = _offset(0.0, "", "Relative range error, by sin(bearing)", 0.015, 0.5)
    range_offset: float = _offset(0.0, "m", "Constant added to measured ranges", 0.02, 5.0)
    mount_x: float = _offset(0.0, "m", "Correction to the sensor's position, forward", 0.1, 10.0)
    mount_y: float = _offset(0.0, "m", "Correction to the sensor's position, left", 0.05, 10.0)
    mount_yaw: float = _offset(0.0, "rad", "Correction to the sensor's yaw", 0.01, 3.2)

    forward_noise: float = _level(0.04, "m/√m", "Noise along the path, by distance")
    lateral_noise: float = _level(0.02, "m/√m", "Noise across the path, by distance")
    drift_noise: float = _level(0.03, "rad/√m", "Heading noise, by distance")
    turn_noise: float = _level(0.06, "rad/√rad", "Heading noise, by turn")
    spin_up_noise: float = _level(0.02, "rad/√(rad/s)", "Heading noise, by rise in rate of turn")
    lag_noise: float = _level(0.01, "s", "Scatter of the lag, from scan to scan")
    pivot_noise: float = _level(0.01, "m/√rad", "Position noise, by turn")
    slip_rate: float = _rate(0.01, "Share of steps in which the wheels slip")

    range_noise: float = _level(0.04, "m", "Range noise at zero range")
    range_noise_growth: float = _level(0.02, "m/m", "Range noise, by range")
    bearing_noise: float = _level(0.02, "rad", "Bearing noise")
    tail_rate: float = _rate(0.05, "Share of sightings with three times the noise", most=0.3)
    outlier_rate: float = _rate(0.02, "Share of sightings with an id that are wrong")
    clutter_rate: float = _level(0.05, "1/scan", "Sightings that match no known landmark")
    detection_rate: float = _rate(0.5, "Chance that a landmark in view is sighted")


TERMS: dict[str, Term] = {entry.name: entry.metadata["term"] for entry in fields(RobotModel)}

ONLINE_TERMS = (
    "range_scale",
    "range_depth",
    "distance_scale",
    "turn_scale",
    "curvature",
    "crab_angle",
    "lag",
)
"""The terms that the filter goes on estimating, in the order of its state."""

TAIL_VARIANCE = 9.0
"""Variance of a sighting in the tail, relative to an ordinary one."""
SLIP_VARIANCE = 49.0
"""Variance of the sampled motion noise in a slip, relative to an ordinary step."""
SMOOTHING_SECONDS = 0.15
"""Time constant of the velocity that the response time and the spin-up loss act on."""
