"""The online filter."""

from bisect import bisect_left
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from vcsmc_ros.arrays import Floats, Ints
from vcsmc_ros.maps.grid import Grid
from vcsmc_ros.maps.landmarks import LandmarkMap, UnsettledLandmark
from vcsmc_ros.models.free_space import NO_PROFILES
from vcsmc_ros.models.log import Log
from vcsmc_ros.models.model import Model
from vcsmc_ros.models.motion import Displacement
from vcsmc_ros.models.sightings import ANY_SOURCE, Source, widened
from vcsmc_ros.models.walls import NO_RETURNS, NO_VIEWS
from vcsmc_ros.numerics.records import NONE
from vcsmc_ros.parameters.filter import FilterSettings
from vcsmc_ros.slam.batches import Batch, Step, batch_of, batch_of_log, with_history
from vcsmc_ros.slam.dead_reckoning import displacement_along
from vcsmc_ros.slam.history import History, history_of
from vcsmc_ros.slam.mapping.readout import map_of, unsettled_landmarks
from vcsmc_ros.slam.memory import Memory
from vcsmc_ros.slam.naming import Names
from vcsmc_ros.slam.particle import MOTION_TERMS, UNNAMED
from vcsmc_ros.slam.places.walls import Walls
from vcsmc_ros.slam.recognition.recogniser import Recogniser
from vcsmc_ros.slam.scan import MAX_SIGHTINGS
from vcsmc_ros.slam.snapshot import Posterior

__all__ = ["MAX_SIGHTINGS", "Filter", "Observer"]


class Observer(NamedTuple):
    """Looks at a filter in the middle of its batches."""

    stride: int
    notify: Callable[[Batch, int], None]
    """Is given the batch and the step in it, after the first step and then every `stride`."""


class Filter:
    """SLAM among landmarks and walls, one scan at a time.

    Without a map the robot starts at the origin. With one it is localised globally, unless
    `set_pose` is called.
    """

    def __init__(
        self,
        model: Model,
        settings: FilterSettings,
        prior_map: LandmarkMap | None = None,
        *,
        keep_history: bool = False,
    ) -> None:
        self._batches: list[Batch] | None = [] if keep_history else None
        self._prior_map, self._names = prior_map, Names(prior_map)
        self.observer: Observer | None = None
        self.searches = True
        """Whether the recogniser is called for landmarks. A quick trial may do without."""
        self._unobserved = 1
        """Steps until it is next notified."""
        self.memory = Memory(model, settings, prior_map)
        self._recogniser, self._estimate = Recogniser(self.memory), self.memory.shared["estimate"]
        self.walls = Walls(self.memory, self._recogniser, prior_map.grid if prior_map else None)
        self._steps = 0
        """That earlier batches had."""
        self._placed_at: list[int] = []
        """The steps before which a pose was given, or forgotten."""
        self.lost = False
        """Whether the pose is unknown, or contradicted by the sightings."""
        if prior_map:
            self.localise_globally()

    def step(
        self, path: Floats, sightings: Floats, sensor_pose: Floats, source: Source = ANY_SOURCE
    ) -> int:
        """Move along an odometry path and use the scan taken at its end.

        `path` is (k, 4): time, x, y and yaw, from the end of the last path to the scan's stamp
        less the model's lag. `sightings` and `sensor_pose` are as in `Log`; there may be no
        sightings. Returns how many found no room in the map.
        """
        batch = batch_of(Step.zeros(), path, sightings)
        if len(batch.paths) == 0 or len(batch.sightings) > MAX_SIGHTINGS:
            raise ValueError(f"A step needs a path, and at most {MAX_SIGHTINGS} sightings.")
        step = batch.steps[0]
        step["path"][1], step["scan"][1] = len(batch.paths), len(batch.sightings)
        step["sensor"] = self.sensor_of(source, batch.sightings)
        step["sensor_pose"] = widened([sensor_pose], 4, 0.0)[0]
        self.run(batch)
        return int(step["refused"])

    def sensor_of(self, source: Source, sightings: Floats, *, swept: bool = False) -> int:
        """Return what stands for a source in a batch, given one of its scans."""
        return self.memory.sensor_of(source, sightings, swept=swept)

    def lay_out(self, log: Log) -> Batch:
        """Return a log's scans as a batch for this filter."""
        lags = np.array([self.model.sensor_for(source).lag for source in log.sources])
        batch, sources = batch_of_log(log, self.model.reference_lag, lags), log.source_of_scans()
        filled, shared = np.flatnonzero(np.diff(log.data_before)), self.memory.shared["scan"]
        shared["keys_given"] = max(
            shared["keys_given"], batch.steps["place"].max(initial=0) + 1 - UNNAMED
        )
        for scan in np.sort(filled[np.unique(sources[filled], return_index=True)[1]]).tolist():
            swept = bool(log.free_space[scan : scan + 1].any())
            sensor = self.sensor_of(log.sources[sources[scan]], log.scan(scan), swept=swept)
            batch.steps["sensor"][sources == sources[scan]] = sensor
        return batch

    def run(self, batch: Batch) -> None:
        """Take many steps, with the same result as `step` and less overhead."""
        done = 0
        if self._batches is not None:
            batch = with_history(batch, len(self.memory.particles))
            self._batches.append(batch._replace(free_space=NO_PROFILES, returns=NO_RETURNS))
        swept = [*np.flatnonzero(np.diff(batch.steps["returns"])).tolist(), len(batch.steps)]
        while done < len(batch.steps):
            first, observer, end = done, self.observer, swept[bisect_left(swept, done)]
            has_returns = end == first
            views = self.walls.before_step(batch, first) if has_returns else NO_VIEWS
            end = min(end + has_returns, first + self._unobserved if observer else end + 1)
            done = self.memory.run(Batch(batch.steps[:end], *batch[1:]), first, views)
            last = batch.steps[done - 1]
            self.lost = bool(last["lost"])
            if has_returns and self.walls.after_step(batch, first, self._steps + first):
                self._take_offer(last)
            if self.searches and self._recogniser.after_step():
                self._take_offer(last)
            self._unobserved -= done - first
            if observer and self._unobserved == 0:
                self._unobserved = observer.stride
                observer.notify(batch, done - 1)
        self._steps += done

    def _take_offer(self, last: Step) -> None:
        still = self._stand()
        last["log_likelihood"] += still["log_likelihood"]
        for name in ("pose", "covariance", "effective_sample_size"):
            last[name] = still[name]

    def _stand(self) -> Step:
        """Take a step without motion or scan, so that an offer takes effect at once."""
        batch = batch_of(Step.zeros(), np.zeros((1, 4)), np.zeros((0, 5)))
        batch.steps["path"][0, 1], batch.steps["sensor"] = 1, NONE
        self.memory.run(batch)
        step: Step = batch.steps[0]
        self.lost = bool(step["lost"])
        return step

    @property
    def model(self) -> Model:
        """The model in use."""
        return self.memory.model

    @property
    def pose(self) -> Floats:
        """The base in the map at the last step: x, y, yaw."""
        return np.array(self._estimate["pose"])

    @property
    def covariance(self) -> Floats:
        """(3, 3), of `pose`."""
        return np.array(self._estimate["covariance"])

    @property
    def log_evidence(self) -> float:
        """log Ẑ of all the sightings so far."""
        return float(self._estimate["log_evidence"])

    @property
    def effective_sample_size(self) -> float:
        """From one to the number of particles."""
        return float(self._estimate["effective_sample_size"])

    @property
    def is_multimodal(self) -> bool:
        """Whether the particles are in several places."""
        return bool(self._estimate["is_multimodal"])

    @property
    def reach(self) -> float:
        """About how far the last scan's sensor sees."""
        return float(self.memory.shared["scan"]["reach"])

    @property
    def surprise(self) -> float:
        """The mean normalised squared innovation of the landmarks that came back into view."""
        return float(self.memory.shared["consistency"]["surprise"])

    def displacement(self, path: Floats) -> Displacement:
        """Return the calibrated motion along an odometry path."""
        shared, corrections = self.memory.shared, self._estimate["corrections"][MOTION_TERMS:]
        model = np.array([shared["calibration"]["motion"]])
        return displacement_along(model, corrections, shared["odometer"]["displacement"], path)

    def posterior(self) -> Posterior:
        """Return the belief in the pose at the last step."""
        particles = self.memory.particles
        weights = np.exp(particles["log_weight"])
        alive = weights > 0.0  # the others need not be finite
        mixture = (weights[alive], particles["mean"][alive, :3], particles["cov"][alive, :3, :3])
        return Posterior(self.pose, self.covariance, *mixture, self.is_multimodal)

    def landmarks(self) -> LandmarkMap:
        """Return the best particle's confirmed landmarks. The cost grows with the map."""
        return self._landmarks()[0]

    def whole_map(self) -> LandmarkMap:
        """Return them with the grid."""
        return replace(self.landmarks(), grid=self.grid())

    @property
    def travel(self) -> float:
        """By how much the viewpoint has changed so far; see `models.persistence`."""
        return float(self.memory.shared["odometer"]["travel"])

    @property
    def has_walls(self) -> bool:
        """Whether there is a grid."""
        return bool(self.walls.given or self.walls.atlas.places)

    @property
    def grid_revision(self) -> int:
        """Rises whenever the grid would differ."""
        return self.walls.revision

    def grid(self) -> Grid | None:
        """Draw the best particle's walls. The cost grows with the ground that has been covered."""
        return self.walls.grid()

    def sweep_in_map(self) -> Floats:
        """Return (n, 2): where the last laser scan's returns are."""
        return self.walls.sweep_in_map()

    def unsettled_landmarks(self) -> list[UnsettledLandmark]:
        """Return the best particle's rings and rays."""
        return unsettled_landmarks(self.memory.best)

    @property
    def has_history(self) -> bool:
        """Whether it was told to `keep_history`, and has taken a step."""
        return bool(self._batches)

    def history(self) -> History:
        """Return every step so far. The filter must have been told to `keep_history`."""
        if not self._batches:
            raise ValueError("The filter has kept no history.")
        (landmarks, keys), partners = self._landmarks(), self._recogniser.partners
        history = history_of(
            self._batches, self.memory, landmarks, keys, self._prior_map, partners, self.walls
        )
        return replace(history, placed=np.isin(np.arange(self._steps), self._placed_at))

    def _landmarks(self) -> tuple[LandmarkMap, Ints]:
        """Return the map, and its landmarks' keys."""
        if self._prior_map and self.memory.frozen:
            ids = self._prior_map.ids
            return self._prior_map, np.where(ids >= 0, ids, UNNAMED + np.arange(len(ids)))
        nodes = self.memory.landmarks()
        keys = nodes["track"]["key"]
        ids, unnamed = keys.copy(), keys >= UNNAMED
        ids[unnamed] = self._names.assign(
            keys[unnamed], nodes["mean"][unnamed, :2], 0.1 * self.reach
        )
        return map_of(nodes, ids), keys

    def set_pose(self, pose: Floats, covariance: Floats) -> None:
        """Put the robot at a pose in the map, with a (3, 3) covariance."""
        self._recogniser.offer_pose(np.asarray(pose), np.asarray(covariance), is_open=False)
        self.walls.displace(is_lost=False)
        self._placed_at.append(self._steps)
        self._stand()

    def localise_globally(self) -> None:
        """Forget the pose, and search the map for it at the next sightings."""
        self.walls.displace(is_lost=True)
        self._placed_at.append(self._steps)
        positions = np.vstack([self.landmarks().positions, self.walls.outline()])
        if len(positions):
            centre = np.append(positions.mean(axis=0), self.pose[2])
            covariance = np.diag([*positions.var(axis=0) + self.reach**2, np.pi**2 / 3])
            self._recogniser.offer_pose(centre, covariance, is_open=True)
            self._stand()

    def set_model(self, model: Model) -> None:
        """Take up another model, and keep the pose and the map."""
        self.memory.set_model(model)
