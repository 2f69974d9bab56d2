"""Taking one filter along the odometry, from scan to scan."""

from array import array
from collections import deque
from collections.abc import Callable
from math import inf
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from vcsmc_ros.arrays import Floats
from vcsmc_ros.models.free_space import stacked
from vcsmc_ros.models.sightings import Source
from vcsmc_ros.numerics.geometry import between, compose
from vcsmc_ros.numerics.records import NONE
from vcsmc_ros.slam.batches import STEP, Batch, batch_of
from vcsmc_ros.slam.dead_reckoning import carried
from vcsmc_ros.slam.filter import Filter
from vcsmc_ros.streams.counters import Counters
from vcsmc_ros.streams.events import Row
from vcsmc_ros.streams.odometry_buffer import OdometryBuffer, Sample
from vcsmc_ros.streams.synchroniser import ReadyScan

_BLIND_STEP = 20.0
"""With nothing in sight, the filter advances by so many seconds at a time."""
_PATIENCE = 10.0
"""How long past a blind step's end odometry must be before no earlier scan is expected."""
_MOST_BELIEFS = 4096
_NO_SCAN = ReadyScan(0.0, [], np.zeros(4), Source())


class Estimate(NamedTuple):
    """The base in the map."""

    stamp: float
    pose: Floats
    covariance: Floats
    effective_sample_size: float
    odometry: Sample
    """The cleaned odometry at that moment."""
    late: bool = False
    """For a scan that came after later ones: what was believed at its stamp, before it came."""


class _Plan:
    """Steps that are yet to be taken, laid out as the filter takes them."""

    def __init__(self) -> None:
        self.paths = array("d")
        self.sightings: list[Row] = []
        self.bounds: list[tuple[int, int, int, int, int]] = []
        """Each step's rows of the paths and of the sightings, and its sensor."""
        self.sensor_poses: list[Floats] = []
        self.free_space: list[NDArray[np.uint8] | None] = []
        self.ends: list[tuple[Sample, float | None]] = []
        """Where each step ends, and the stamp of its estimate if one is wanted."""


class Stepper:
    """Plans steps, and takes them when asked. Many at once cost less, and give the same result."""

    def __init__(
        self,
        estimator: Filter,
        buffer: OdometryBuffer,
        history: float,
        counters: Counters,
        on_steps: Callable[[Batch], None],
    ) -> None:
        self._filter, self._buffer, self._history = estimator, buffer, history
        self._counters, self._on_steps = counters, on_steps
        self._reached = buffer[0]
        self._newest_stamp = -inf
        self._sensors: dict[Source, int] = {}
        self._plan = _Plan()
        self._estimates: list[Estimate] = []
        self._beliefs: deque[Estimate] = deque(maxlen=_MOST_BELIEFS)
        """After each step of the last `history` seconds."""
        self.note_belief()

    def plan_scan(self, scan: ReadyScan) -> None:
        """Plan a step to a scan's stamp, on the reference clock, and the use of the scan."""
        model = self._filter.model
        time = scan.stamp - model.reference_lag
        taken = scan.stamp - model.sensor_for(scan.source).lag
        self._plan_blind_steps(time)
        if taken != time or time < self._reached[0]:
            end = self._reached if time < self._reached[0] else self._buffer.at(time)
            back = between(end[1:], self._buffer.at(taken)[1:])
            pose = np.append(compose(back, scan.sensor_pose[:3]), scan.sensor_pose[3])
            scan = scan._replace(sensor_pose=pose)
        late = scan.stamp < self._newest_stamp
        if late and scan.rows:
            self._take_planned()
            self._estimates.append(self.believed_at(time)._replace(stamp=scan.stamp, late=True))
        self._newest_stamp = max(self._newest_stamp, scan.stamp)
        if scan.source not in self._sensors:
            self._take_planned()
            self._sensors[scan.source] = self._add_sensor(scan)
        has_news = bool(scan.rows) or scan.free_space is not None
        wanted = scan.stamp if has_news and not late else None
        self._plan_step(time, scan, self._sensors[scan.source], wanted)
        self._counters.steps += has_news

    def _add_sensor(self, scan: ReadyScan) -> int:
        model = self._filter.model
        if model.named_sources and model.entry_for(scan.source) not in model.named_sources:
            self._counters.notice(
                "unknown_source",
                f"The model has no sensor for {scan.source}, only for "
                f"{', '.join(map(str, model.named_sources))}. It is uncalibrated until a fit on a "
                "bag that has it.",
            )
        return self._filter.sensor_of(
            scan.source, np.array(scan.rows), swept=scan.free_space is not None
        )

    def plan_idle(self) -> None:
        """Keep up with odometry that brings no scans, so that its buffer stays short."""
        self._plan_blind_steps(self._buffer.times[-1] - _PATIENCE)

    def plan_to_newest(self) -> None:
        """Plan a step without sightings to the newest odometry."""
        self._plan_step(self._buffer.times[-1], _NO_SCAN, NONE, None)

    def take(self) -> list[Estimate]:
        """Take the planned steps, and return an estimate for each scan among them."""
        self._take_planned()
        estimates, self._estimates = self._estimates, []
        return estimates

    def note_belief(self) -> None:
        """Take note that the filter's belief was changed other than by a step."""
        estimator, odometry = self._filter, self._reached
        belief = (estimator.pose, estimator.covariance, estimator.effective_sample_size)
        self._beliefs.append(Estimate(odometry[0], *belief, odometry))

    def believed_at(self, time: float) -> Estimate:
        """Carry the last belief before a time of the odometry on to it."""
        earlier = (belief for belief in reversed(self._beliefs) if belief.odometry[0] <= time)
        belief = next(earlier, self._beliefs[0])
        path = self._buffer.path(belief.odometry, time)
        moved = carried(belief.pose, belief.covariance, self._filter.displacement(path))
        return Estimate(time, *moved, belief.effective_sample_size, self._buffer.at(time))

    def _plan_blind_steps(self, limit: float) -> None:
        """Cross a stretch without scans in steps that depend on the odometry's stamps alone."""
        while (earliest := self._reached[0] + _BLIND_STEP) < limit:
            time = self._buffer.first_time_from(earliest)
            if time >= limit:
                return
            self._plan_step(time, _NO_SCAN, NONE, None)

    def _plan_step(self, time: float, scan: ReadyScan, sensor: int, stamp: float | None) -> None:
        plan = self._plan
        path_start, scan_start = len(plan.paths) // 4, len(plan.sightings)
        self._reached = self._buffer.append_path(plan.paths, self._reached, time)
        plan.sightings += scan.rows
        path_end, scan_end = len(plan.paths) // 4, len(plan.sightings)
        plan.bounds.append((path_start, path_end, scan_start, scan_end, sensor))
        plan.sensor_poses.append(scan.sensor_pose)
        plan.free_space.append(scan.free_space)
        plan.ends.append((self._reached, stamp))

    def _take_planned(self) -> None:
        plan = self._plan
        if not plan.ends:
            return
        self._plan = _Plan()
        steps, bounds = np.zeros(len(plan.ends), STEP), np.array(plan.bounds)
        steps["path"], steps["scan"], steps["sensor"] = bounds[:, :2], bounds[:, 2:4], bounds[:, 4]
        steps["sensor_pose"] = plan.sensor_poses
        batch = batch_of(steps, np.frombuffer(plan.paths), np.array(plan.sightings))
        batch = batch._replace(free_space=stacked(plan.free_space))
        self._filter.run(batch)
        self._on_steps(batch)
        results = (steps["pose"], steps["covariance"], steps["effective_sample_size"].tolist())
        for (end, stamp), pose, covariance, size in zip(plan.ends, *results, strict=True):
            belief = Estimate(end[0] if stamp is None else stamp, pose, covariance, size, end)
            self._beliefs.append(belief)
            if stamp is not None:
                self._estimates.append(belief)
        self._count(len(plan.sightings), sum(steps["refused"].tolist()))
        self._forget()

    def _count(self, sightings: int, refused: int) -> None:
        self._counters.sightings_used += sightings - refused
        self._counters.drop("map_full", "The map has no more room. Raise max_landmarks.", refused)

    def _forget(self) -> None:
        """Keep only what a late scan can need."""
        beliefs, horizon = self._beliefs, self._reached[0] - self._history
        while len(beliefs) > 1 and beliefs[1].odometry[0] < horizon:
            beliefs.popleft()
        oldest = min(beliefs[0].odometry[0], horizon)
        if self._buffer.times[0] < oldest - _BLIND_STEP:
            self._buffer.forget_before(oldest)
