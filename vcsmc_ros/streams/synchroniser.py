"""From events in any order to clean odometry and the scans that it covers.

The filter and the fit both take their input from here. Scans leave in their order of arrival, and
whether one is too late depends on other scans alone. So the result is the same however odometry
and sightings interleave.
"""

from collections import deque
from math import inf, isnan
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from vcsmc_ros.arrays import Floats
from vcsmc_ros.maps.landmarks import LandmarkMap
from vcsmc_ros.models.sightings import DIRECTION, Source
from vcsmc_ros.models.walls import NO_RETURNS
from vcsmc_ros.numerics.geometry import compose
from vcsmc_ros.parameters.streams import StreamSettings
from vcsmc_ros.streams.corrections import Corrections
from vcsmc_ros.streams.counters import Counters
from vcsmc_ros.streams.events import Event, Odometry, PointScan, Row, Scan, Transform
from vcsmc_ros.streams.frames import FrameTree, planar_pose
from vcsmc_ros.streams.laser.deskewing import MovingSweep
from vcsmc_ros.streams.laser.scanner import Scanner
from vcsmc_ros.streams.odometry import OdometryTrack
from vcsmc_ros.streams.odometry_sources import OnePublisher, TwistIntegrator
from vcsmc_ros.streams.orientations import Orientations
from vcsmc_ros.streams.screening import MOST_ROWS, Screen, drop_surplus
from vcsmc_ros.streams.staleness import Staleness

_CLOCKS_APART = 600.0
_HEAD_START = 0.1
"""A scan this long before the first odometry counts as taken at its pose."""
_ROUNDING = 1e-3
_MOST_DETECTORS = 64
_JOINT_WAIT = 0.5
"""Seconds of odometry for which a scan waits until TF has its sensor's joint at its stamp."""


class ReadyScan(NamedTuple):
    """A scan as the filter takes it."""

    stamp: float
    rows: list[Row]
    sensor_pose: Floats
    """x, y, yaw and height."""
    source: Source
    free_space: NDArray[np.uint8] | None = None
    """A laser scanner has this profile."""
    returns: NDArray[np.float32] = NO_RETURNS


class Synchroniser:
    """Holds the odometry, the sensor mounts and the scans that wait for odometry."""

    def __init__(self, settings: StreamSettings, counters: Counters) -> None:
        self._settings = settings
        self._counters = counters
        self._screen = Screen(settings, counters)
        self._staleness, self._publisher = Staleness(counters), OnePublisher(counters)
        self._orientations = Orientations(None, counters)
        self._corrections = Corrections(settings)
        self._twists = TwistIntegrator(settings, counters)
        self._converts = self._corrections.of_odometry or bool(settings.base_frame_id)
        """Whether odometry that has a pose may still need changing."""
        self._newest_used = -inf
        self._without_ids: set[tuple[str, str]] = set()
        """Detectors whose empty scans are evidence against the landmarks in view."""
        self._scanners: dict[Source, Scanner] = {}
        self.odometry = OdometryTrack(settings, counters)
        self.frames = FrameTree(settings, counters)
        self.queue: deque[Scan | PointScan] = deque()

    @property
    def odom_frame(self) -> str:
        """The parameter, or else what the odometry says."""
        last = self.odometry.last
        return (self._settings.odom_frame_id or (last and last.frame) or "odom").lstrip("/")

    @property
    def base_frame(self) -> str:
        """The parameter, or else what the odometry says."""
        last = self.odometry.last
        return (self._settings.base_frame_id or (last and last.child_frame) or "base_link").lstrip(
            "/"
        )

    def set_map(self, landmarks: LandmarkMap | None) -> None:
        """Test the orientations of tags against a map from now on."""
        self._orientations = Orientations(landmarks, self._counters)

    def add(self, event: Event) -> bool:
        """Take an event. Return whether the clock jumped back, so that a new track began."""
        if isinstance(event, Odometry):
            if not self._publisher.follows(event):
                return False
            if self._converts or not self._twists.has_pose:
                event = self._of_base(event)
            if self.odometry.add(event):
                self._forget_scans()
                return True
        elif isinstance(event, Transform):
            self.frames.add(event)
        elif event.rows or event.sweep or (event.topic, event.frame) in self._without_ids:
            self._enqueue(self._corrections.on_time(event))
        return False

    def release(self, lag: float, *, last: bool = False) -> list[ReadyScan]:
        """Return the waiting scans for which odometry has reached their end less `lag`.

        Unless this is the `last` call, a scan from a moving joint waits for that too.
        """
        times, queue = self.odometry.buffer.times, self.queue
        released = []
        while queue and times:
            scan, newest = queue[0], times[-1]
            stamp = scan.stamp
            if not abs(stamp - newest) < _CLOCKS_APART:
                self._drop_other_clock(queue.popleft(), newest)
            elif (
                stamp - lag + (max(scan.sweep.duration, 0.0) if scan.sweep and not last else 0.0)
                <= newest
            ):
                base, may_wait = self.base_frame, not last and newest < stamp + _JOINT_WAIT
                if may_wait and self.frames.known_until(scan, base) < stamp:
                    break
                if ready := self._prepared(queue.popleft(), base, times[0], lag):
                    released.append(ready)
            elif len(queue) > 2 and self._is_blocking(scan, newest + lag):
                self._drop_early(queue.popleft())
            else:
                break
        return released

    def clear(self) -> None:
        """Forget everything but the mounts, which are published only once."""
        self.odometry.clear()
        self._twists.clear()
        self._publisher.clear()
        self._forget_scans()

    def drop_waiting(self) -> None:
        """Count the scans that odometry never reached."""
        while self.queue:
            self._drop_early(self.queue.popleft())

    def _forget_scans(self) -> None:
        self.drop_waiting()
        self._screen.clear()
        self._without_ids.clear()
        self._newest_used = -inf

    def _of_base(self, message: Odometry) -> Odometry:
        """Complete and correct a message. That of a frame such as a camera becomes the base's."""
        if integrated := not self._twists.has_pose and self._twists.integrated(message):
            message = integrated
        elif self._corrections.of_odometry:
            message = self._corrections.odometry(message)
        if self._settings.base_frame_id in ("", message.child_frame):
            return message
        offset = self.frames.lookup(message.child_frame, self.base_frame)
        if offset is None or not np.isfinite(message[1:4]).all():
            return message
        x, y, yaw = compose(np.array(message[1:4]), planar_pose(offset)).tolist()
        return message._replace(x=x, y=y, yaw=yaw)

    def _enqueue(self, scan: Scan | PointScan) -> None:
        if len(scan.rows) > MOST_ROWS:
            drop_surplus(self._counters, len(scan.rows) - MOST_ROWS)
            scan = scan._replace(rows=scan.rows[:MOST_ROWS])  # type: ignore[arg-type]
        if not self._settings.use_ids:
            unlabelled: list[Any] = [(-1, *row[1:]) for row in scan.rows]
            scan = scan._replace(rows=unlabelled)
        if scan.rows and min(scan.rows)[0] < 0 and len(self._without_ids) < _MOST_DETECTORS:
            self._without_ids.add((scan.topic, scan.frame))
        elif scan.rows and self._without_ids:
            self._without_ids.discard((scan.topic, scan.frame))
        if isinstance(scan, PointScan) and not self._settings.use_orientation:
            scan = scan._replace(rotations=None)
        self.queue.append(scan)
        if len(self.queue) > self._settings.max_queued_scans:
            self._counters.drop(
                "queue_overflow",
                f"More than {self._settings.max_queued_scans} scans (max_queued_scans) waited for "
                f"odometry. Check that it arrives on {self._settings.odom_topic}.",
                len(self.queue.popleft().rows),
            )

    def _is_blocking(self, first: Scan | PointScan, reached: float) -> bool:
        """Tell whether the first scan's stamp is far ahead of odometry and of the latest scans."""
        limit = first.stamp - max(self._settings.max_lateness, 1.0) - _ROUNDING
        return max(reached, self.queue[-1].stamp, self.queue[-2].stamp) < limit

    def _prepared(
        self, scan: Scan | PointScan, base: str, first_odometry: float, lag: float
    ) -> ReadyScan | None:
        stamp = scan.stamp
        if stamp < self._newest_used - self._settings.max_lateness - _ROUNDING:
            self._counters.drop(
                "too_late",
                f"A scan came {self._newest_used - stamp:.2f} s after later ones, and max_lateness "
                f"is {self._settings.max_lateness:g} s. Check the detector's load and its clock.",
                len(scan.rows),
            )
            return None
        if stamp < first_odometry - _HEAD_START:
            self._counters.drop(
                "before_odometry",
                f"A scan is stamped {first_odometry - stamp:.2f} s before the oldest odometry. "
                "That is usual at the start; if it goes on, check the detector's clock.",
                len(scan.rows),
            )
            return None
        rows, sweep, frame, sensor_pose = self._corrections.level(scan, self.frames, base)
        source, profile, returns = Source(scan.topic, frame), None, NO_RETURNS
        if sweep:
            if not self._staleness.is_fresh(source, stamp, sweep, self.odometry.buffer):
                return None
            moving = MovingSweep(sweep, sensor_pose, self.odometry.buffer, stamp - lag)
            rows, profile, returns = self._scanner(source).read(rows, moving)
        rows = self._screen.passing(stamp, scan.frame, rows)
        if not sweep:
            rows = self._staleness.fresh(source, stamp, rows, self.odometry.buffer)
        if not all(isnan(row[DIRECTION]) for row in rows):
            heading = self.odometry.buffer.at(stamp)[3] + sensor_pose[2]
            rows = self._orientations.screened(rows, heading)
        if stamp > self._newest_used:
            if not rows and scan.rows and not sweep:
                return None
            self._newest_used = stamp
        elif not rows and not len(returns):
            return None
        return ReadyScan(stamp, rows, sensor_pose, source, profile, returns)

    def _scanner(self, source: Source) -> Scanner:
        if source not in self._scanners:
            if len(self._scanners) >= _MOST_DETECTORS:
                self._scanners.clear()
            maps = not self._settings.map_file
            self._scanners[source] = Scanner(str(source), self._counters, maps=maps)
        return self._scanners[source]

    def _drop_other_clock(self, scan: Scan | PointScan, odometry: float) -> None:
        remedy = (
            "Have the detector fill header.stamp."
            if scan.stamp == 0.0
            else "If wall time is mixed with simulated time, set use_sim_time alike on every node."
        )
        self._counters.drop(
            "clock_mismatch",
            f"Sightings are stamped {scan.stamp:.1f} s and odometry {odometry:.1f} s. {remedy}",
            len(scan.rows),
        )

    def _drop_early(self, scan: Scan | PointScan) -> None:
        self._counters.drop(
            "ahead_of_odometry",
            f"Odometry did not reach the scan stamped {scan.stamp:.3f} s. That is usual at the "
            "end of a bag; if it is frequent, check both clocks.",
            len(scan.rows),
        )
