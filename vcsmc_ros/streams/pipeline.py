"""The one path from events to estimates, which the live node and `vcsmc run` both feed."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from itertools import groupby, islice
from math import inf
from time import perf_counter
from typing import Any, NamedTuple

import numpy as np

from vcsmc_ros.arrays import Floats
from vcsmc_ros.errors import InputError
from vcsmc_ros.parameters.settings import Settings
from vcsmc_ros.slam.filter import Filter
from vcsmc_ros.slam.geometry import between, compose, inverse
from vcsmc_ros.slam.landmarks import LandmarkMap
from vcsmc_ros.slam.map_file import load_map
from vcsmc_ros.slam.model import Model, load_model
from vcsmc_ros.slam.robot import TERMS
from vcsmc_ros.streams.events import Event, Odometry
from vcsmc_ros.streams.intake import Intake, ReadyScan
from vcsmc_ros.streams.odometry_buffer import Sample
from vcsmc_ros.streams.prediction import carried_covariance
from vcsmc_ros.streams.tally import Tally

_BLIND_STEP = 20.0
"""With nothing in sight, the filter advances by so many seconds at a time."""
_PATIENCE = 10.0
"""How long past a blind step's end odometry must be before no earlier scan is expected."""
_LONGEST_RUN = 128
_MOST_ANCHORS = 4096
_FARTHEST = 1e8
_LARGEST_VARIANCES = (1e4, 1e4, np.pi**2)
_NO_SIGHTINGS = np.empty((0, 5))


class Estimate(NamedTuple):
    """The base in the map."""

    stamp: float
    pose: Floats
    covariance: Floats
    late: bool = False
    """For a scan that came after later ones: what was believed at its stamp, before it came."""


class _Anchor(NamedTuple):
    """What the filter believed at one odometry sample."""

    odometry: Sample
    pose: Floats
    covariance: Floats


class Pipeline:
    """Steps a filter at the stamps of scans. No event makes it raise; `tally` counts the faults."""

    def __init__(
        self, settings: Settings, model: Model, prior_map: LandmarkMap | None = None
    ) -> None:
        self._settings = settings
        self._model = model
        self._prior_map = _usable_map(prior_map, settings)
        self._history = settings.streams.max_lateness + np.ptp(TERMS["lag"].limits).item()
        self.tally = Tally()
        self._intake = Intake(settings.streams, self.tally)
        self.track = -1
        """Goes up whenever the filter is replaced by a new one."""
        self.on_restart: Callable[[Filter], None] | None = None
        """Is given the old filter when the clock jumps back."""
        self._restart()

    @classmethod
    def from_settings(cls, settings: Settings) -> "Pipeline":
        """Load the model and the map that the settings name."""
        map_file = settings.streams.map_file
        return cls(
            settings, load_model(settings.streams.model), load_map(map_file) if map_file else None
        )

    @property
    def odom_frame(self) -> str:
        """The frame of the odometry."""
        return self._intake.odom_frame

    @property
    def base_frame(self) -> str:
        """The frame whose pose is estimated."""
        return self._intake.base_frame

    @property
    def odometry_stamp(self) -> float | None:
        """The stamp of the newest odometry in use."""
        last = self._intake.odometry.last
        return last.stamp if last else None

    @property
    def dead_reckoning(self) -> Sample | None:
        """The cleaned odometry at the filter's last step."""
        return self._anchors[-1].odometry if self._anchors else None

    @property
    def queued(self) -> int:
        """How many scans wait for odometry."""
        return len(self._intake.queue)

    @property
    def unknown_frames(self) -> set[str]:
        """Frames of sightings that TF does not place on the robot."""
        return self._intake.frames.unknown_frames

    def add(self, event: Event) -> list[Estimate]:
        """Take an event, and return an estimate for each scan that could now be used."""
        started = perf_counter()
        if self._intake.add(event):
            if self.on_restart:
                self.on_restart(self.filter)
            self._restart()
        estimates = self._catch_up()
        self.tally.filter_seconds += perf_counter() - started
        return estimates

    def add_all(self, events: Iterable[Event]) -> Iterator[Estimate]:
        """Do as `add` for each event, but faster, by taking each run of odometry at once."""
        group: Iterator[Any]
        for kind, group in groupby(events, type):
            if kind is Odometry:
                while run := list(islice(group, _LONGEST_RUN)):
                    yield from self._add_run(run)
            else:
                for event in group:
                    yield from self.add(event)

    def finish(self) -> list[Estimate]:
        """End a recording: use what can still be used, and count the rest as dropped."""
        self._intake.odometry.finish()
        estimates = self._catch_up()
        self._intake.drop_waiting()
        return estimates

    def current(self) -> Estimate | None:
        """Return the estimate carried on to the newest odometry, or None before there is any."""
        if not self._anchors:
            return None
        return self._carried(self._anchors[-1], self._intake.odometry.buffer.times[-1])

    def map_to_odom(self) -> Floats | None:
        """Return the odometry frame's pose in the map (REP 105), which agrees with `current`."""
        last = self._intake.odometry.last
        if last is None:
            return None
        anchor = self._anchors[-1]
        path = self._intake.odometry.buffer.path(anchor.odometry, last.stamp)
        pose = compose(anchor.pose, self.filter.displacement(path))
        return compose(pose, inverse(np.array([last.x, last.y, last.yaw])))

    def set_pose(self, pose: Floats, covariance: Floats) -> None:
        """Say where the robot is at the newest odometry."""
        pose, covariance = np.array(pose, dtype=np.float64), np.array(covariance, dtype=np.float64)
        if not (np.abs(pose) < _FARTHEST).all() or np.isnan(covariance).any():
            raise InputError(
                f"The pose {pose.tolist()} or its covariance is not finite. Send it again, with a "
                "unit quaternion."
            )
        self._intervene(lambda: self.filter.set_pose(pose, _proper(covariance)))
        self._placed = True

    def localise_globally(self) -> None:
        """Forget where the robot is, and search the whole map."""
        if not len(self.filter.landmarks()):
            raise InputError("The map has no landmarks to localise by. Drive on, or set map_file.")
        self._intervene(self.filter.localise_globally)
        self._placed = True

    def set_model(self, model: Model) -> None:
        """Go on with another model, keeping the pose and the map."""
        self.filter.set_model(model)
        self._model = model

    def set_map(self, landmarks: LandmarkMap | None) -> None:
        """Start again in another map. If it is refused, nothing changes."""
        self._prior_map = _usable_map(landmarks, self._settings)
        self.reset()

    def reset(self) -> None:
        """Start again, as if no odometry or sighting had come."""
        self._intake.clear()
        self._restart()

    def _add_run(self, run: list[Odometry]) -> Iterator[Estimate]:
        while run:
            started = perf_counter()
            del run[: self._intake.add_ordinary(run)]
            estimates = self._catch_up()
            self.tally.filter_seconds += perf_counter() - started
            yield from estimates
            if run:
                yield from self.add(run.pop(0))

    def _restart(self) -> None:
        self.filter = Filter(self._model, self._settings.filter, self._prior_map)
        self.track += 1
        self._anchors: deque[_Anchor] = deque(maxlen=_MOST_ANCHORS)
        self._blind_step_due = -inf
        self._newest_stamp = -inf
        self._placed = self._prior_map is not None
        streams = self._settings.streams
        if streams.initial_pose is not None:
            spread = [streams.initial_position_stddev] * 2 + [streams.initial_yaw_stddev]
            # Without a map, the initial pose defines the frame, so it is exact.
            variances = np.square(spread) if self._placed else np.zeros(3)
            self.filter.set_pose(np.array(streams.initial_pose), np.diag(variances))
            self._placed = True

    def _begin(self, first: Sample) -> None:
        if not self._placed and any(first[1:]):
            self.filter.set_pose(np.array(first[1:]), np.zeros((3, 3)))
        self._anchor(first)

    def _catch_up(self) -> list[Estimate]:
        buffer = self._intake.odometry.buffer
        if not (buffer.times and (self._intake.queue or buffer.times[-1] >= self._blind_step_due)):
            return []
        if not self._anchors:
            self._begin(buffer[0])
        lag = self._model.robot.lag
        estimates = [self._use(scan, scan.stamp - lag) for scan in self._intake.release(lag)]
        if buffer.times[-1] >= self._blind_step_due:
            self._advance_blindly(buffer.times[-1] - _PATIENCE)
        return estimates

    def _advance_blindly(self, limit: float) -> None:
        """Cross a stretch without scans in steps that depend on the odometry's stamps alone."""
        buffer = self._intake.odometry.buffer
        while (earliest := self._anchors[-1].odometry[0] + _BLIND_STEP) < limit:
            time = buffer.first_time_from(earliest)
            if time >= limit:
                return
            self._step(time, _NO_SIGHTINGS, np.zeros(3))

    def _use(self, scan: ReadyScan, time: float) -> Estimate:
        buffer = self._intake.odometry.buffer
        self._advance_blindly(time)
        reached = self._anchors[-1].odometry
        sensor_pose = scan.sensor_pose
        if time < reached[0]:
            back = between(np.array(reached[1:]), np.array(buffer.at(time)[1:]))
            sensor_pose = compose(back, sensor_pose)
        late = scan.stamp < self._newest_stamp
        earlier = self._believed_at(time) if late else None
        self._count(scan, unused=self._step(time, scan.sightings, sensor_pose))
        if earlier:
            return Estimate(scan.stamp, earlier.pose, earlier.covariance, late=True)
        self._newest_stamp = scan.stamp
        anchor = self._anchors[-1]
        return Estimate(scan.stamp, anchor.pose, anchor.covariance)

    def _step(self, time: float, sightings: Floats, sensor_pose: Floats) -> int:
        path = self._intake.odometry.buffer.path(self._anchors[-1].odometry, time)
        unused = self.filter.step(path, sightings, sensor_pose)
        self._anchor(tuple(path[-1].tolist()))
        return unused

    def _anchor(self, odometry: Sample) -> None:
        """Note the filter's belief, and forget what no late scan can need."""
        anchors, time = self._anchors, odometry[0]
        if anchors and anchors[-1].odometry[0] == time:
            anchors.pop()
        anchors.append(_Anchor(odometry, self.filter.pose, self.filter.covariance))
        while len(anchors) > 1 and anchors[1].odometry[0] < time - self._history:
            anchors.popleft()
        buffer = self._intake.odometry.buffer
        if buffer.times[0] < anchors[0].odometry[0] - _BLIND_STEP:
            buffer.forget_before(min(anchors[0].odometry[0], time - self._history))
        self._blind_step_due = time + _BLIND_STEP + _PATIENCE

    def _count(self, scan: ReadyScan, unused: int) -> None:
        self.tally.steps += 1
        self.tally.sightings_used += len(scan.sightings) - unused
        if unused:
            limit = self._settings.filter.max_landmarks
            explanation = f"The map is full, at {limit} landmarks. Raise max_landmarks."
            self.tally.drop("map_full", explanation, unused)

    def _believed_at(self, time: float) -> Estimate:
        earlier = (anchor for anchor in reversed(self._anchors) if anchor.odometry[0] <= time)
        return self._carried(next(earlier, self._anchors[0]), time)

    def _carried(self, anchor: _Anchor, time: float) -> Estimate:
        path = self._intake.odometry.buffer.path(anchor.odometry, time)
        pose = compose(anchor.pose, self.filter.displacement(path))
        covariance = carried_covariance(anchor.pose, anchor.covariance, path, self._model.robot)
        return Estimate(time, pose, covariance)

    def _intervene(self, change: Callable[[], None]) -> None:
        """Change the filter's belief at the newest odometry."""
        if self._anchors:
            self._step(self._intake.odometry.buffer.times[-1], _NO_SIGHTINGS, np.zeros(3))
        change()
        if self._anchors:
            self._anchor(self._anchors[-1].odometry)


def _usable_map(landmarks: LandmarkMap | None, settings: Settings) -> LandmarkMap | None:
    if landmarks is None:
        return None
    if not len(landmarks):
        raise InputError("The map has no landmarks to localise by. Leave map_file empty to map.")
    if len(landmarks) > settings.filter.max_landmarks:
        raise InputError(
            f"The map has {len(landmarks)} landmarks, and max_landmarks is "
            f"{settings.filter.max_landmarks}. Raise max_landmarks."
        )
    return landmarks


def _proper(covariance: Floats) -> Floats:
    """Return a positive definite matrix of bounded size near any 3 by 3 matrix without NaN."""
    covariance = np.clip(covariance, -1e12, 1e12)
    variances = np.maximum(np.diag(covariance), 1e-6)
    scale = np.sqrt(np.outer(variances, variances))
    correlation = np.clip((covariance + covariance.T) / (2 * scale), -1.0, 1.0)
    np.fill_diagonal(correlation, 1.0)
    if np.linalg.eigvalsh(correlation)[0] < 1e-6:
        correlation = np.eye(3)
    stddevs = np.sqrt(np.minimum(variances, _LARGEST_VARIANCES))
    proper: Floats = correlation * np.outer(stddevs, stddevs)
    return proper
