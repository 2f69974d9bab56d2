"""The online filter."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from vcsmc_ros.arrays import Floats, Ints
from vcsmc_ros.maps.landmarks import LandmarkMap, UnsettledLandmark
from vcsmc_ros.models.free_space import NO_PROFILES
from vcsmc_ros.models.log import Log
from vcsmc_ros.models.measurements.base import POSITION
from vcsmc_ros.models.model import Model
from vcsmc_ros.models.sightings import ANY_SOURCE, Source, widened
from vcsmc_ros.models.size import REFERENCE_RANGE
from vcsmc_ros.numerics.records import Record
from vcsmc_ros.parameters.filter import FilterSettings
from vcsmc_ros.slam.batches import STEP, Batch, batch_of, with_history
from vcsmc_ros.slam.closure.loops import LoopCloser
from vcsmc_ros.slam.history import History, history_of
from vcsmc_ros.slam.mapping.naming import Names
from vcsmc_ros.slam.mapping.prior_map import map_of
from vcsmc_ros.slam.relocalisation.recovery import Recovery
from vcsmc_ros.slam.scan import MAX_SIGHTINGS
from vcsmc_ros.slam.snapshot import Posterior
from vcsmc_ros.slam.state import State

__all__ = ["MAX_SIGHTINGS", "Filter", "Observer"]

_NEGLIGIBLE_WEIGHT = 1e-3


class Observer(NamedTuple):
    """Looks at a filter in the middle of its batches."""

    stride: int
    look: Callable[[Batch, int], None]
    """Is given the batch and the step in it, after the first step and then every `stride`."""


class Filter:
    """Landmark SLAM, one scan at a time.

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
        self._prior_map = prior_map
        self.observer: Observer | None = None
        self._unobserved = 1
        """Steps until its next look."""
        self.state = State(model, settings, prior_map)
        self._names = Names(prior_map)
        self._frozen_map = prior_map if self.state.ledger["frozen"] else None
        self._recovery, self._loops = Recovery(self.state), LoopCloser(self.state)
        # Looking a field up by name takes longer than a particle's step.
        estimate = self.state.estimate
        self._pose, self._covariance = estimate["pose"], estimate["covariance"]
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
        batch = batch_of(np.zeros(1, STEP), path, sightings)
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
        return self.state.calibration.sensor_of(source, sightings, swept=swept)

    def lay_out(self, log: Log) -> Batch:
        """Return a log's scans as a batch for this filter."""
        return self.state.lay_out(log)

    def run(self, batch: Batch) -> None:
        """Take many steps, with the same result as `step` and less overhead."""
        done = 0
        if self._batches is not None:
            batch = with_history(batch, len(self.state.particles))
            self._batches.append(batch._replace(free_space=NO_PROFILES))
        while done < len(batch.steps):
            first, observer = done, self.observer
            steps = batch.steps[: first + self._unobserved] if observer else batch.steps
            done = self.state.run(Batch(steps, *batch[1:]), first)
            if self._loops.after_step() or self._recovery.after_step():
                self.state.take_stock(batch, done - 1)
            self._unobserved -= done - first
            if observer and self._unobserved == 0:
                self._unobserved = observer.stride
                observer.look(batch, done - 1)

    @property
    def model(self) -> Model:
        """The model in use."""
        return self.state.calibration.model

    @property
    def pose(self) -> Floats:
        """The base in the map at the last step: x, y, yaw."""
        pose: Floats = self._pose.copy()
        return pose

    @property
    def covariance(self) -> Floats:
        """(3, 3), of `pose`."""
        covariance: Floats = self._covariance.copy()
        return covariance

    @property
    def log_evidence(self) -> float:
        """log Ẑ of all the sightings so far."""
        return float(self.state.estimate["log_evidence"])

    @property
    def effective_sample_size(self) -> float:
        """From one to the number of particles in use."""
        return float(self.state.population["effective_sample_size"])

    @property
    def particles_in_use(self) -> int:
        """Fewer than `num_particles` while nothing is ambiguous."""
        return int(self.state.population["count"])

    @property
    def lost(self) -> bool:
        """Whether the filter is searching for its pose."""
        return self._recovery.lost

    @property
    def is_multimodal(self) -> bool:
        """Whether the particles are in several of the places that a search found."""
        return bool(self.state.population["multimodal"])

    @property
    def reach(self) -> float:
        """About how far the last scan's sensor sees."""
        return float(self.state.scan["reach"]) or 2.0 * REFERENCE_RANGE * (self.model.size or 1.0)

    @property
    def surprise(self) -> float:
        """The mean normalised squared innovation of the landmarks that came back into view."""
        return float(self.state.estimate["surprise"])

    def displacement(self, path: Floats) -> Record:
        """Return the calibrated motion along an odometry path, as a `DISPLACEMENT`."""
        return self.state.displacement(path)

    def posterior(self) -> Posterior:
        """Return the belief in the pose at the last step."""
        particles, count = self.state.particles, self.particles_in_use
        weights, covariances = (
            np.exp(particles["log_weight"][:count]),
            particles["cov"][:count, :3, :3],
        )
        alive = weights > 0.0  # the others need not be finite
        mixture = (weights[alive], self.state.poses[alive], covariances[alive])
        return Posterior(self.pose, self.covariance, *mixture, self.is_multimodal)

    def landmarks(self) -> LandmarkMap:
        """Return the best particle's confirmed landmarks. The cost grows with the map."""
        return self._landmarks()[0]

    @property
    def has_history(self) -> bool:
        """Whether it was told to `keep_history`, and has taken a step."""
        return bool(self._batches)

    def history(self) -> History:
        """Return every step so far. The filter must have been told to `keep_history`."""
        if not self._batches:
            raise ValueError("The filter has kept no history.")
        return history_of(
            self._batches, self.state, *self._landmarks(), self._prior_map, self._loops.partners
        )

    def _landmarks(self) -> tuple[LandmarkMap, Ints]:
        """Return the map, and its landmarks' serial numbers."""
        if self._frozen_map:
            return self._frozen_map, np.arange(1, len(self._frozen_map) + 1)
        mapped = self.state.mapped()
        is_position = mapped["track"]["feature"] == POSITION
        points, facings = mapped[is_position], mapped[~is_position]
        serials = self.state.store.slots["serial"][points["track"]["slot"]]
        order = np.lexsort((serials, points["track"]["label"]))
        points, serials = points[order], serials[order]
        ids, unnamed = points["track"]["label"].copy(), points["track"]["label"] < 0
        places = np.column_stack([points["place"]["x"], points["place"]["y"]])
        ids[unnamed] = self._names.assign(serials[unnamed], places[unnamed], self.model.size or 1.0)
        return map_of(points, ids, facings), serials

    def unsettled_landmarks(self) -> list[UnsettledLandmark]:
        """Return the best particle's rings and rays, without their negligible components."""
        best, unsettled = self.state.particles[self.state.population["best"]], []
        for k in range(best["mixture_count"]):
            track, parts = best["mixtures"][k], best["components"][k]
            parts = parts[parts["weight"] > _NEGLIGIBLE_WEIGHT]
            serial = self.state.store.slots["serial"][track["slot"]]
            entries = np.column_stack([parts["place"][name] for name in ("xx", "xy", "xy", "yy")])
            unsettled.append(
                UnsettledLandmark(
                    id=int(track["label"] if track["label"] >= 0 else -(serial % 2**31)),
                    weights=parts["weight"] / parts["weight"].sum(),
                    positions=np.column_stack([parts["place"]["x"], parts["place"]["y"]]),
                    covariances=entries.reshape(-1, 2, 2),
                )
            )
        return unsettled

    def set_pose(self, pose: Floats, covariance: Floats) -> None:
        """Put the robot at a pose in the map, with a (3, 3) covariance."""
        self._recovery.stop()
        self.state.place(np.array([pose]), np.array([covariance]), np.zeros(1))

    def localise_globally(self) -> None:
        """Forget the pose, and search the map for it at the next sightings."""
        positions = self.landmarks().positions
        if len(positions):
            variance = positions.var(axis=0) + (5.0 * (self.model.size or 1.0)) ** 2
            centre = np.append(positions.mean(axis=0), self.pose[2])
            self.set_pose(centre, np.diag([*variance, np.pi**2 / 3]))
            self._recovery.start()

    def set_model(self, model: Model) -> None:
        """Take up another model, and keep the pose and the map."""
        self.state.calibration.set_model(model)
