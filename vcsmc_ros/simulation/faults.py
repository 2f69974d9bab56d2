"""Rooms in which something is wrong, or at least unusual. A seed draws the fault too."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from vcsmc_ros.models.robot import RobotModel
from vcsmc_ros.simulation.scenario import Drivers, Flaws, Scenario

Spoiler = Callable[[Scenario, np.random.Generator], Scenario]


class Fault(NamedTuple):
    """One kind of fault."""

    room: str
    """The kind of sound room that it is planted in."""
    spoil: Spoiler
    code: str
    """Of the finding that it should give, if any."""
    description: str


def _either_sign(rng: np.random.Generator, low: float, high: float) -> float:
    return float(rng.choice((-1, 1)) * rng.uniform(low, high))


def _drivers(**mistakes: Any) -> Spoiler:
    """Without orientations, a bag has plain ranges and bearings, as drivers of such mistakes do."""
    plain: dict[str, Any] = {"directions": None} if "bearing_factor" in mistakes else {}
    return lambda room, rng: replace(room, drivers=Drivers(**mistakes), **plain)


def _mounted(room: Scenario, **terms: float) -> Scenario:
    return replace(room, robot=replace(room.robot or RobotModel(), **terms))


def _turned_camera(room: Scenario, rng: np.random.Generator) -> Scenario:
    return _mounted(room, mount_yaw=_either_sign(rng, 0.4, 2.0))


def _shifted_camera(room: Scenario, rng: np.random.Generator) -> Scenario:
    direction = rng.uniform(0.0, math.tau)
    return _mounted(room, mount_x=0.6 * math.cos(direction), mount_y=0.6 * math.sin(direction))


def _wrong_tag_size(room: Scenario, rng: np.random.Generator) -> Scenario:
    factor = math.exp(_either_sign(rng, math.log(1.25), math.log(2.0)))
    return replace(room, drivers=Drivers(range_factor=factor))


def _clock_offset(room: Scenario, rng: np.random.Generator) -> Scenario:
    return replace(room, drivers=Drivers(clock_offset=_either_sign(rng, 1.0, 5.0)))


def _pan_camera(room: Scenario, rng: np.random.Generator) -> Scenario:
    return replace(room, sensor=replace(room.sensor, pan=0.7), drivers=Drivers(latency=0.15))


def _stuck_wheels(room: Scenario, rng: np.random.Generator) -> Scenario:
    start = rng.uniform(30.0, 90.0)
    return replace(room, held=(start, start + 5.0))


def _moved_tag(room: Scenario, rng: np.random.Generator) -> Scenario:
    """It is moved by a metre along its wall."""
    assert room.directions is not None
    survey, tag = room.landmarks.copy(), rng.integers(len(room.landmarks))
    along = room.directions[tag] + rng.choice((-1, 1)) * math.pi / 2
    survey[tag] += (math.cos(along), math.sin(along))
    return replace(room, surveyed_at=survey, needs_map=True)


def _twin_id(room: Scenario, rng: np.random.Generator) -> Scenario:
    ids = np.arange(len(room.landmarks))
    first, second = rng.choice(ids, 2, replace=False)
    ids[second] = first
    return replace(room, ids=ids)


def _survey_in_feet(room: Scenario, rng: np.random.Generator) -> Scenario:
    return replace(room, surveyed_at=room.landmarks / 0.3048, needs_map=True)


def _anchor_offsets(room: Scenario, rng: np.random.Generator) -> Scenario:
    return replace(room, drivers=Drivers(range_offsets=tuple(rng.uniform(-0.8, 0.0, 4))))


def _swapped(room: Scenario, rng: np.random.Generator) -> Scenario:
    survey, pair = room.landmarks.copy(), rng.choice(len(room.landmarks), 2, replace=False)
    survey[pair] = survey[pair[::-1]]
    return replace(room, surveyed_at=survey)


def _moved_anchor(room: Scenario, rng: np.random.Generator) -> Scenario:
    survey, direction = room.landmarks.copy(), rng.uniform(0.0, math.tau)
    survey[rng.integers(len(survey))] += (math.cos(direction), math.sin(direction))
    return replace(room, surveyed_at=survey)


def _flat_survey(room: Scenario, rng: np.random.Generator) -> Scenario:
    return replace(room, surveys_heights=False)


def _focus(low: float, high: float) -> Spoiler:
    return lambda room, rng: replace(room, drivers=Drivers(depth_factor=rng.uniform(low, high)))


def _turned_tag(room: Scenario, rng: np.random.Generator) -> Scenario:
    return replace(room, surveyed_turn=rng.choice(np.eye(len(room.landmarks))) * math.pi / 2)


def _frozen(room: Scenario, rng: np.random.Generator) -> Scenario:
    start = rng.uniform(30.0, 90.0)
    return replace(room, drivers=Drivers(frozen=(start, start + 10.0)))


def _survey_facing(room: Scenario, rng: np.random.Generator) -> Scenario:
    return replace(room, surveyed_turn=math.pi)


def _strafe_slip(room: Scenario, rng: np.random.Generator) -> Scenario:
    return replace(room, flaws=Flaws(sideways_scale=rng.uniform(1.2, 1.3)))


def _gyro_bias(room: Scenario, rng: np.random.Generator) -> Scenario:
    return replace(room, flaws=Flaws(gyro_drift=_either_sign(rng, 0.02, 0.05)))


def _wrong_track(room: Scenario, rng: np.random.Generator) -> Scenario:
    return _mounted(room, turn_scale=math.exp(_either_sign(rng, math.log(1.4), math.log(2.0))))


def _uneven_wheels(room: Scenario, rng: np.random.Generator) -> Scenario:
    return _mounted(room, curvature=_either_sign(rng, 0.15, 0.3))


def _odd_tag(room: Scenario, rng: np.random.Generator) -> Scenario:
    factors = np.ones(len(room.landmarks))
    factors[rng.integers(len(factors))] = math.exp(_either_sign(rng, math.log(1.25), math.log(2.0)))
    return replace(room, drivers=Drivers(range_factors=tuple(factors)))


def _knocked_camera(room: Scenario, rng: np.random.Generator) -> Scenario:
    knock = (rng.uniform(30.0, 90.0), _either_sign(rng, 0.25, 0.5))
    return replace(room, drivers=Drivers(knock=knock))


def _stalled_odometry(room: Scenario, rng: np.random.Generator) -> Scenario:
    start = rng.uniform(30.0, 90.0)
    return replace(room, drivers=Drivers(odometry_stall=(start, start + 10.0)))


def _wrong_wheels(room: Scenario, rng: np.random.Generator) -> Scenario:
    factor = math.exp(_either_sign(rng, math.log(1.25), math.log(2.0)))
    return replace(room, drivers=Drivers(odometry_factors=(factor, factor, 1.0)))


def _of_scanner(misplace: Spoiler) -> Spoiler:
    """Give a laser scanner the error of mount that a camera would get."""

    def spoil(room: Scenario, rng: np.random.Generator) -> Scenario:
        robot = misplace(room, rng).robot
        assert robot and room.lidar
        error = (robot.mount_x, robot.mount_y, robot.mount_yaw)
        return replace(room, lidar=replace(room.lidar, mount_error=error))

    return spoil


FAULTS = {
    "twist_only": Fault(
        "tags", _drivers(odometry="twist"), "twist_only", "odometry with a twist and no pose"
    ),
    "odom_in_tf": Fault("tags", _drivers(odometry="tf"), "odometry_on_tf", "odometry only on /tf"),
    "pan_camera": Fault("tags", _pan_camera, "", "a camera that pans, and sightings that are late"),
    "stuck_wheels": Fault("tags", _stuck_wheels, "wheel_slip", "the robot is held for 5 s"),
    "moved_tag": Fault("tags", _moved_tag, "landmark_moved", "a tag is 1 m from its survey"),
    "twin_id": Fault("tags", _twin_id, "duplicate_id", "two tags have one id"),
    "optical_as_body": Fault(
        "tags", _drivers(optical_axes=True), "sensor_axes", "optical axes under a body frame"
    ),
    "mirrored_odometry": Fault(
        "tags",
        _drivers(odometry_factors=(1.0, -1.0, -1.0)),
        "wrong_direction",
        "odometry turns the wrong way",
    ),
    "reversed_odometry": Fault(
        "tags",
        _drivers(odometry_factors=(-1.0, -1.0, 1.0)),
        "wrong_direction",
        "odometry runs backwards",
    ),
    "mirrored_bearings": Fault(
        "tags", _drivers(bearing_factor=-1.0), "wrong_direction", "bearings count clockwise"
    ),
    "turned_camera": Fault("tags", _turned_camera, "sensor_mount", "TF has the wrong yaw"),
    "shifted_camera": Fault("tags", _shifted_camera, "sensor_mount", "TF is 0.6 m off"),
    "wrong_tag_size": Fault(
        "tags", _wrong_tag_size, "scale_mismatch", "ranges are off by a factor of 1.25 to 2"
    ),
    "millimetres": Fault(
        "anchors", _drivers(range_factor=1000.0), "wrong_unit", "radio ranges in millimetres"
    ),
    "degrees": Fault(
        "tags", _drivers(bearing_factor=180 / math.pi), "wrong_unit", "bearings in degrees"
    ),
    "survey_in_feet": Fault("tags", _survey_in_feet, "wrong_unit", "the survey is in feet"),
    "clock_offset": Fault(
        "tags", _clock_offset, "clock_offset", "a camera's clock is 1 to 5 s off"
    ),
    "wrong_focus": Fault(
        "tags", _focus(1.25, 1.4), "depth_scale", "the focal length is 25 to 40 % too long"
    ),
    "strafe_slip": Fault(
        "mecanum", _strafe_slip, "sideways_scale", "sideways odometry is 20 to 30 % long"
    ),
    "anchor_offsets": Fault(
        "ceiling_anchors", _anchor_offsets, "range_offsets", "each anchor reads up to 0.8 m short"
    ),
    "swapped_anchors": Fault(
        "anchors", _swapped, "wrong_survey", "two anchors hang in each other's places"
    ),
    "short_focus": Fault(
        "tags", _focus(0.7, 0.8), "depth_scale", "the focal length is 20 to 30 % too short"
    ),
    "moved_anchor": Fault(
        "anchors", _moved_anchor, "wrong_survey", "an anchor is 1 m from its survey"
    ),
    "flat_survey": Fault(
        "ceiling_anchors", _flat_survey, "wrong_survey", "the survey of high anchors has no z"
    ),
    "swapped_tags": Fault(
        "tags_surveyed", _swapped, "landmark_moved", "two tags are in each other's places"
    ),
    "turned_tag": Fault(
        "tags_surveyed", _turned_tag, "wrong_orientations", "one tag's surveyed yaw is 90° off"
    ),
    "frozen_radio": Fault("anchors", _frozen, "stale_sightings", "a range is sent on for 10 s"),
    "fresh_ids": Fault("tags", _drivers(fresh_ids=True), "unstable_ids", "no id is seen twice"),
    "two_odometries": Fault(
        "tags", _drivers(second_odometry=1.05), "two_odometries", "two nodes publish odometry"
    ),
    "frozen_camera": Fault(
        "tags_surveyed", _frozen, "stale_sightings", "detections are sent on for 10 s"
    ),
    "survey_facing": Fault(
        "tags_surveyed", _survey_facing, "wrong_orientations", "the survey's tags face the walls"
    ),
    "homography": Fault(
        "tags_surveyed",
        _drivers(faces_camera=True),
        "wrong_orientations",
        "orientations always face the camera",
    ),
    "gyro_bias": Fault("tags", _gyro_bias, "", "the odometry turns by 1 to 3° a second of itself"),
    "wrong_track": Fault(
        "tags", _wrong_track, "turn_scale", "the odometry's turns are off by 1.4 to 2 times"
    ),
    "uneven_wheels": Fault(
        "tags", _uneven_wheels, "curvature", "the robot veers by 9 to 17° a metre"
    ),
    "wide_bearings": Fault(
        "tags", _drivers(bearing_factor=1.25), "bearing_scale", "bearings are a quarter too wide"
    ),
    "odd_tag": Fault("tags", _odd_tag, "landmark_scale", "one tag is printed at another size"),
    "knocked_camera": Fault(
        "tags", _knocked_camera, "sensor_mount", "the camera is knocked askew during the drive"
    ),
    "stalled_odometry": Fault(
        "tags", _stalled_odometry, "odometry_stall", "the odometry counts nothing for 10 s"
    ),
    "lidar_mirrored": Fault(
        "bare_lidar",
        _drivers(bearing_factor=-1.0),
        "wrong_direction",
        "a scanner is upside down, and TF does not say so",
    ),
    "lidar_turned": Fault(
        "bare_lidar", _of_scanner(_turned_camera), "sensor_mount", "TF has a scanner's yaw wrong"
    ),
    "lidar_shifted": Fault(
        "bare_lidar", _of_scanner(_shifted_camera), "sensor_mount", "TF has a scanner 0.6 m off"
    ),
    "lidar_clock": Fault(
        "bare_lidar", _clock_offset, "clock_offset", "a scanner's clock is 1 to 5 s off"
    ),
    "lidar_frozen": Fault("bare_lidar", _frozen, "stale_sightings", "a scan is sent on for 10 s"),
    "lidar_narrow": Fault(
        "bare_lidar", _drivers(bearing_factor=0.75), "bearing_scale", "360° of beams pass for 270°"
    ),
    "lidar_wheels": Fault(
        "bare_lidar", _wrong_wheels, "scale_mismatch", "among walls, the wheels' radius is wrong"
    ),
    "lidar_track": Fault(
        "bare_lidar", _wrong_track, "turn_scale", "among walls, turns are off by 1.4 to 2 times"
    ),
}
