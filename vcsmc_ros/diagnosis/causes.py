"""The mistakes that a set-up commonly has, each as the change that undoes it."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from vcsmc_ros.diagnosis.findings import Finding, typed
from vcsmc_ros.parameters.catalogue import values_of
from vcsmc_ros.parameters.streams import StreamSettings
from vcsmc_ros.slam.consistency import LIMITS

DEGREE = 0.017453
_METRIC = {0.001: "millimetres", 0.01: "centimetres"}
UNITS = _METRIC | {0.0254: "inches", 0.3048: "feet"}
_RATIOS = (0.45, 0.6, 0.8, 1.25, 1.65, 2.2)
"""Each is within the filter's own reach of the next."""
_ANY_RATIO = (*UNITS, *_RATIOS)
_LEAST_TURN, _LEAST_SHIFT, _LEAST_CLOCK = 0.25, 0.1, 0.75
"""In radians, typical ranges and seconds. Anything less is for a fit to calibrate."""
_ODOMETRY_SIGNS = {
    (1, -1, -1): "The odometry turns the wrong way, as with the left and right wheels swapped",
    (-1, -1, 1): "The odometry runs backwards",
    (-1, 1, -1): "The odometry runs backwards and turns the wrong way, as with both wheels negated",
    (1, 1, -1): "The odometry's yaw has the wrong sign",
    (1, -1, 1): "The odometry's y has the wrong sign",
}
GAINS = {
    "depth": "Depth is {:.2f} times what it should be, while widths are right. Check the camera's "
    "calibration: its focal length, and that it is for this resolution",
    "bearing": "Bearings are {:.2f} times what they should be, while ranges are right. Check the "
    "camera's field of view in its calibration, or the scanner's angle_increment",
    "sideways": "The odometry's sideways motion is {:.2f} times what it should be, as when mecanum "
    "wheels slip. Give that axis a scale of its own in the driver",
    "turn": "The odometry's turns are {:.2f} times what they should be. Check the distance between "
    "the wheels, or run `vcsmc fit`",
}
"""Factors on one axis, which the filter cannot take up. Each has a `correction` parameter."""
_LEAST_GAINS = dict.fromkeys(GAINS, 0.1) | {"turn": math.log1p(LIMITS["turn_scale"])}
"""Of each one's logarithm. Anything less is what any robot has."""
_AXES = {
    "optical": "Positions have a camera's axes, with z forward, but their frame has x forward. "
    "Stamp them with the camera's optical frame",
    "body": "Positions have x forward, but their frame is an optical one. Stamp them with the "
    "camera's body frame",
}


@dataclass(frozen=True)
class Cause:
    """A change on top of the `correction` parameters. `kind` says which mistake it stands for."""

    kind: str = "none"
    odometry: tuple[float, ...] = (1.0, 1.0, 1.0)
    length: float = 1.0
    angle: float = 1.0
    axes: str = ""
    mount: tuple[float, ...] = (0.0, 0.0, 0.0)
    clock: float = 0.0
    gain: float = 1.0

    def undone(self, streams: StreamSettings) -> StreamSettings:
        """Return settings in which it is undone."""
        if self.kind in GAINS:
            name = f"{self.kind}_factor"
            return replace(streams, **{name: getattr(streams, name) * self.gain})
        return replace(
            streams,
            odometry_factors=tuple(np.multiply(streams.odometry_factors, self.odometry).tolist()),
            range_factor=streams.range_factor * self.length,
            bearing_factor=streams.bearing_factor * self.angle,
            axes=self.axes or streams.axes,
            mount_correction=tuple(np.add(streams.mount_correction, self.mount).tolist()),
            clock_correction=streams.clock_correction + self.clock,
        )

    @property
    def ratio(self) -> float:
        """Of a cause of scale: the factor on the lengths that are wrong."""
        return self.odometry[0] if self.kind == "odometry scale" else self.length

    def is_large(self, typical_range: float) -> bool:
        """Tell a mistake from what any robot has a little of."""
        if self.kind.endswith("scale"):
            return abs(math.log(self.ratio)) > LIMITS["scale"]
        if self.kind in GAINS:
            return abs(math.log(self.gain)) > _LEAST_GAINS[self.kind]
        if self.kind == "mount":
            shift = math.hypot(*self.mount[:2]) / typical_range
            return abs(self.mount[2]) > _LEAST_TURN or shift > _LEAST_SHIFT
        return self.kind != "clock" or abs(self.clock) > _LEAST_CLOCK


def scaled(kind: str, ratio: float) -> Cause:
    """Return the cause in which ranges, odometry, or both against the map, are off by a ratio."""
    ratio = next((unit for unit in _units() if abs(math.log(ratio / unit)) < 0.1), ratio)
    odometry = (1.0, 1.0, 1.0) if kind == "range scale" else (ratio, ratio, 1.0)
    return Cause(kind, odometry, 1.0 if kind == "odometry scale" else ratio)


def _units() -> list[float]:
    return [*UNITS, *(1.0 / unit for unit in UNITS)]


def robot_causes(
    *,
    bearings: bool,
    degrees: bool,
    points: bool,
    swept: bool,
    arrival_lag: float,
    shift: tuple[float, float],
    sensor: tuple[float, ...],
) -> list[list[Cause]]:
    """List the guesses at each mistake that sets the odometry and a sensor at odds.

    `arrival_lag` is by how much odometry is newer than the scans that arrive with it. `sensor` is
    where TF puts the sensor on the base, and `shift` is how far from there it seems to be.
    Bearings may be in `degrees` if some exceed a whole turn. A sensor that is `swept` is a laser
    scanner, whose ranges are right in some metric unit.
    """
    families = [[Cause("direction", signs)] for signs in _ODOMETRY_SIGNS]
    families.append([Cause("odometry degrees", (1.0, 1.0, DEGREE))])
    of_ranges, of_wheels = (_METRIC, _ANY_RATIO) if swept else (_ANY_RATIO, UNITS)
    families.append([scaled("range scale", ratio) for ratio in of_ranges])
    families.append([scaled("odometry scale", ratio) for ratio in of_wheels])
    offsets = {*np.arange(1.0, 6.1, 0.5).tolist(), *(-np.arange(1.0, 6.1, 0.5)).tolist()}
    families.append([Cause("clock", clock=offset) for offset in sorted({*offsets, arrival_lag})])
    families.append([Cause("mount", mount=(*shift, 0.0))])
    gains = ["depth"] * (bearings and not swept) + ["bearing"] * bearings + ["sideways", "turn"]
    families += [[Cause(kind, gain=gain) for gain in (0.6, 0.8, 1.25, 1.65)] for kind in gains]
    if bearings:
        families += [[Cause("bearing sign", angle=-1.0)]]
        families += [[Cause("bearing degrees", angle=a) for a in (DEGREE, -DEGREE)]] * degrees
        turns = (math.remainder(k * math.pi / 6, math.tau) for k in range(1, 12))
        back_to_front = (-2.0 * sensor[0], -2.0 * sensor[1], math.pi)
        mounts = [*((0.0, 0.0, turn) for turn in turns), back_to_front]
        families.append([Cause("mount", mount=mount) for mount in mounts])
    return families + [[Cause("axes", axes=axes)] for axes in _AXES if points]


def map_causes() -> list[list[Cause]]:
    """List the guesses at each mistake that sets a consistent robot and its map at odds."""
    ratios = (*_units(), *_RATIOS)
    mirrored = Cause("map direction", (1.0, -1.0, -1.0), angle=-1.0)
    return [[scaled("map scale", ratio) for ratio in ratios], [mirrored]]


def finding_of(cause: Cause, streams: StreamSettings, margin: float) -> Finding:
    """Word a cause that improves each sighting's log likelihood by `margin`."""
    code, text = _worded(cause)
    before, after = values_of(streams), values_of(cause.undone(streams))
    changes = {name: _rounded(value) for name, value in after.items() if value != before[name]}
    better = f", and by {margin:.1f} nats a sighting better" * (margin >= 0.1)
    gain = f"With that undone, the data fit{better}."
    if cause.kind.startswith("map"):
        return Finding(code, f"{text}. {gain}")
    if streams.corrected_topic and any("odometry" not in name for name in changes):
        changes["correction.topic"] = streams.corrected_topic
    return Finding(code, f"{text}. {gain} {typed(changes)}", changes)


def _worded(cause: Cause) -> tuple[str, str]:
    x, y, yaw = cause.mount
    if cause.kind.endswith("scale"):
        return _worded_scale(cause.kind, cause.ratio)
    if cause.kind in GAINS:
        return f"{cause.kind}_scale", GAINS[cause.kind].format(1.0 / cause.gain)
    if cause.kind == "direction":
        return "wrong_direction", _ODOMETRY_SIGNS[cause.odometry]  # type: ignore[index]
    if cause.kind == "axes":
        return "sensor_axes", _AXES[cause.axes]
    if cause.kind == "mount":
        place = f"is {_signed(x, 'm ahead', 'm behind')} and {_signed(y, 'm left', 'm right')}"
        turn = f"faces {_signed(yaw, 'rad left', 'rad right')}"
        errors = [turn] * bool(yaw) + [place] * bool(x or y)
        return "sensor_mount", f"Against TF, the sensor {', and '.join(errors)}. Correct TF"
    side = "behind" if cause.clock > 0 else "ahead of"
    return {
        "clock": (
            "clock_offset",
            f"The sensor's clock is {abs(cause.clock):.2f} s {side} the odometry's. Synchronise "
            "them, as with chrony, and set use_sim_time alike on every node",
        ),
        "bearing sign": (
            "wrong_direction",
            "Bearings count clockwise, or the sensor is upside down",
        ),
        "bearing degrees": ("wrong_unit", "Bearings are in degrees, and should be in radians"),
        "odometry degrees": ("wrong_unit", "The odometry's turns are in degrees, not radians"),
        "map direction": (
            "wrong_direction",
            "The map is a mirror image. Negate its y, or swap x and y",
        ),
    }[cause.kind]


def _signed(value: float, positive: str, negative: str) -> str:
    return f"{abs(value):.2f} {positive if value >= 0 else negative}"


def _worded_scale(kind: str, ratio: float) -> tuple[str, str]:
    if kind == "map scale":
        if unit := next((name for size, name in UNITS.items() if ratio == 1.0 / size), ""):
            return "wrong_unit", f"The map is in {unit}. Multiply its lengths by {1 / ratio:.4g}"
        code = "wrong_unit" if ratio in UNITS else "scale_mismatch"
        return code, f"The map's lengths are {ratio:.3g} times those of both ranges and odometry"
    what = "Ranges are" if kind == "range scale" else "The odometry's lengths are"
    if ratio in UNITS:
        return "wrong_unit", f"{what} in {UNITS[ratio]}, and should be in metres"
    hint = (
        "Check the tag size that the detector is given. Without a map, wheels of the wrong radius "
        "would look the same"
        if kind == "range scale"
        else "Check the wheels' radius"
    )
    return "scale_mismatch", f"{what} {1 / ratio:.2f} times what they should be. {hint}"


def _rounded(value: Any) -> Any:
    if isinstance(value, list):
        return [_rounded(item) for item in value]
    if isinstance(value, float):
        return round(value, 3) + 0.0 if abs(value) > 0.31 else float(f"{value:.5g}")
    return value
