"""The messages that a simulated robot's drivers publish, with their mistakes."""

import heapq
import itertools
from collections.abc import Iterable, Iterator
from math import atan2, cos, hypot, isnan, pi, remainder, sin, tau

import numpy as np

from vcsmc_ros.arrays import Floats
from vcsmc_ros.models.sightings import BEARING, DIRECTION, ID, RANGE
from vcsmc_ros.numerics.geometry import between, compose
from vcsmc_ros.simulation.drive import START_TIME, Tick, stream
from vcsmc_ros.simulation.scenario import Scenario
from vcsmc_ros.streams.events import Event, LaserScan, Odometry, PointScan, Scan, Transform
from vcsmc_ros.streams.log_events import BASE_FRAME, ODOM_FRAME

SENSOR_FRAME, CAMERA_FRAME = "sensor", "camera"
_TAG_RISE = 0.2
"""Metres above the camera, where positions are published in three axes."""

Message = Event | LaserScan
Arrival = tuple[float, Message]
"""When an event is received."""


class Publisher:
    """Turns ticks into events. `prefix` goes before each frame, and `offset` is added to stamps."""

    def __init__(self, scenario: Scenario, prefix: str = "", offset: float = 0.0) -> None:
        self._sensor, self._drivers, self._offset = scenario.sensor, scenario.drivers, offset
        self._odom, self._base, self._frame = (
            prefix + frame for frame in (ODOM_FRAME, BASE_FRAME, SENSOR_FRAME)
        )
        self._lidar, self._camera = scenario.lidar, scenario.camera
        self._sighting_frame = prefix + CAMERA_FRAME if self._camera else self._frame
        self._last: Tick | None = None
        self._under_way: list[tuple[float, int, Message]] = []
        self._numbers, self._ids = itertools.count(), itertools.count()
        self._sightings = np.zeros((0, 5))
        self._sweep: LaserScan | None = None
        self._stalled: Floats | None = None
        """The odometry's pose, once it has missed some motion."""
        self._second = np.zeros(3)
        """The pose that a second node publishes."""

    def static_transforms(self) -> list[Transform]:
        """Return the sensors' mounts, but for one that moves."""
        mounts = [] if self._sensor.pan else [self._mount(0.0, None)]
        if self._camera:
            x, y, yaw = self._camera.pose
            place, rotation = (x, y, self._camera.height), (0.0, 0.0, sin(yaw / 2), cos(yaw / 2))
            mounts.append(Transform(self._base, self._sighting_frame, place, rotation))
        return mounts

    def events(self, tick: Tick) -> list[Message]:
        """Return what arrives by the end of a tick. The base's transform is among it."""
        step = between((self._last or tick).odometry[1:], tick.odometry[1:])
        odometry, drivers = self._odometry(tick, step), self._drivers
        rotation = (0.0, 0.0, sin(odometry.yaw / 2), cos(odometry.yaw / 2))
        link = Transform(self._odom, self._base, (*odometry[1:3], 0.0), rotation, odometry.stamp)
        forms: dict[str, list[Message]] = {
            "pose": [odometry, link],
            "twist": [odometry._replace(x=0.0, y=0.0, yaw=0.0)],
            "tf": [link],
        }
        events = forms[drivers.odometry]
        if drivers.second_odometry:
            self._second = compose(self._second, step * (1.0, 1.0, drivers.second_odometry))
            x, y, yaw = self._second.tolist()
            events.append(Odometry(odometry.stamp + 0.01, x, y, yaw, self._odom, "chassis"))
        if self._sensor.pan:
            events.append(self._mount(self._sensor.pan_at(tick.time), tick.time + self._offset))
        for scan in self._sensed(tick, self._offset + drivers.clock_offset):
            heapq.heappush(
                self._under_way, (tick.time + drivers.latency, next(self._numbers), scan)
            )
        while self._under_way and self._under_way[0][0] <= tick.time:
            events.append(heapq.heappop(self._under_way)[2])
        return events

    def _sensed(self, tick: Tick, offset: float) -> Iterator[Message]:
        (start, end), factor = self._drivers.frozen, self._drivers.bearing_factor
        is_frozen = start <= tick.time - START_TIME < end
        if tick.laser_scan:
            self._sweep = sweep = (is_frozen and self._sweep) or tick.laser_scan
            yield sweep._replace(
                stamp=tick.laser_scan.stamp + offset,
                frame=self._frame,
                angle_min=factor * sweep.angle_min,
                angle_increment=factor * sweep.angle_increment,
            )
        if tick.sightings is not None and (self._camera or not self._lidar):
            if not (is_frozen and len(self._sightings)):
                self._sightings = tick.sightings
            moment, angle = self._drivers.knock
            turn = angle * (tick.time - START_TIME >= moment)
            yield self._scan(tick.time + offset, self._sightings.tolist(), turn)

    def _mount(self, pan: float, stamp: float | None) -> Transform:
        x, y, yaw = self._sensor.pose
        rotation = (0.0, 0.0, sin((yaw + pan) / 2), cos((yaw + pan) / 2))
        if self._lidar and self._lidar.upside_down:
            rotation = (rotation[3], rotation[2], 0.0, 0.0)
        return Transform(self._base, self._frame, (x, y, self._sensor.height), rotation, stamp)

    def _odometry(self, tick: Tick, step: Floats) -> Odometry:
        last, self._last = self._last or tick, tick
        stamp, factors = float(tick.odometry[0]), self._drivers.odometry_factors
        start, end = self._drivers.odometry_stall
        if start <= tick.time - START_TIME < end:
            step = np.zeros(3)
            self._stalled = last.odometry[1:] if self._stalled is None else self._stalled
        if self._stalled is not None:
            self._stalled = compose(self._stalled, step)
        counted = tick.odometry[1:] if self._stalled is None else self._stalled
        x, y, yaw = (counted * factors).tolist()
        forward, left, turn = (step * factors / max(tick.time - last.time, 1e-9)).tolist()
        pose = (x, y, remainder(yaw, tau))
        return Odometry(stamp + self._offset, *pose, self._odom, self._base, (forward, left, turn))

    def _scan(self, stamp: float, rows: list[list[float]], turn: float) -> Scan | PointScan:
        drivers = self._drivers
        for row in rows:
            if 0 <= row[ID] < len(drivers.range_offsets):
                row[RANGE] += drivers.range_offsets[int(row[ID])]
            if 0 <= row[ID] < len(drivers.range_factors):
                row[RANGE] *= drivers.range_factors[int(row[ID])]
            if drivers.depth_factor != 1.0:
                ahead, left = drivers.depth_factor * cos(row[BEARING]), sin(row[BEARING])
                row[RANGE], row[BEARING] = row[RANGE] * hypot(ahead, left), atan2(left, ahead)
            if drivers.faces_camera:
                row[DIRECTION] = pi
            if drivers.fresh_ids:
                row[ID] = next(self._ids)
            row[RANGE] *= drivers.range_factor
            for column in {BEARING, DIRECTION}.intersection(range(len(row))):
                row[column] = (row[column] - turn) * drivers.bearing_factor
        if not drivers.optical_axes:
            return Scan(stamp, self._sighting_frame, [(int(row[0]), *row[1:]) for row in rows])
        points = [
            (int(landmark), -distance * sin(bearing), -_TAG_RISE, distance * cos(bearing))
            for landmark, distance, bearing, *_ in rows
            if not isnan(distance + bearing)
        ]
        return PointScan(stamp, self._sighting_frame, points, optical=True)


def arrivals(
    scenario: Scenario, *, seed: int = 0, duration: float | None = None
) -> Iterator[Arrival]:
    """Yield the events of the drive that `simulate` gives for the same arguments."""
    publisher, seconds = Publisher(scenario), duration or scenario.duration
    static: Iterable[Event] = publisher.static_transforms()
    for index, tick in enumerate(stream(scenario, seed=seed)):
        yield from ((tick.time, event) for event in (*static, *publisher.events(tick)))
        static = ()
        if index >= seconds * scenario.odometry_rate:
            return
