"""The online filter."""

import numpy as np

from vcsmc_ros.arrays import Floats
from vcsmc_ros.parameters.filter import FilterSettings
from vcsmc_ros.slam.batches import as_rows, batch_of
from vcsmc_ros.slam.geometry import wrap
from vcsmc_ros.slam.kernel import layout
from vcsmc_ros.slam.kernel.layout import MAX_SIGHTINGS, Batch
from vcsmc_ros.slam.kernel.readout import integrate_path
from vcsmc_ros.slam.landmarks import LandmarkMap, UnsettledLandmark
from vcsmc_ros.slam.model import Model
from vcsmc_ros.slam.naming import Names
from vcsmc_ros.slam.recovery import Recovery
from vcsmc_ros.slam.state import State

__all__ = ["MAX_SIGHTINGS", "Filter", "compile_filter"]

_NEGLIGIBLE_WEIGHT = 1e-3


class Filter:
    """Landmark SLAM, one scan at a time.

    Without a map the robot starts at the origin. With one it is localised globally, unless
    `set_pose` is called.
    """

    def __init__(
        self, model: Model, settings: FilterSettings, prior_map: LandmarkMap | None = None
    ) -> None:
        self.model = model
        self._state = State(model, settings, prior_map)
        self._names = Names(prior_map)
        self._frozen_map = prior_map if self._state.common["frozen"] else None
        self._recovery = Recovery(self._state, self.landmarks)
        self._steps, self._motion = np.zeros(1, layout.STEP), np.zeros(1, layout.MOTION)
        # Looking a field up by name takes longer than a particle's step.
        self._path, self._scan, self._sensor = (
            self._steps[name][0] for name in ("path", "scan", "sensor_pose")
        )
        common = self._state.common
        self._pose, self._covariance = common["pose"], common["covariance"]
        if prior_map:
            self.localise_globally()

    def step(self, path: Floats, sightings: Floats, sensor_pose: Floats) -> int:
        """Move along an odometry path and use the scan taken at its end.

        `path` is (k, 4): time, x, y and yaw, from the end of the last path to the scan's stamp
        less the model's lag. `sightings` is (n, 5) as in `Log`; n may be zero. `sensor_pose` is
        the sensor on the base. Returns how many sightings found no room in the map.
        """
        batch = batch_of(self._steps, path, sightings)
        if len(batch.paths) == 0 or len(batch.sightings) > MAX_SIGHTINGS:
            raise ValueError(f"A step needs a path, and at most {MAX_SIGHTINGS} sightings.")
        self._path[1], self._scan[1] = len(batch.paths), len(batch.sightings)
        self._sensor[:] = sensor_pose
        self._state.run(batch)
        self._recovery.after_step()
        return int(self._state.common["refused"])

    def run(self, batch: Batch) -> None:
        """Take many steps, with the same result as `step` and less overhead."""
        done = 0
        while done < len(batch.steps):
            done = self._state.run(batch, done)
            if self._recovery.after_step():
                batch.steps["pose"][done - 1] = self._pose
                batch.steps["covariance"][done - 1] = self._covariance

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
        return float(self._state.common["log_evidence"])

    @property
    def effective_sample_size(self) -> float:
        """From one to the number of particles in use."""
        return float(self._state.common["effective_sample_size"])

    @property
    def particles_in_use(self) -> int:
        """Fewer than `num_particles` while nothing is ambiguous."""
        return int(self._state.common["count"])

    @property
    def lost(self) -> bool:
        """Whether the filter is searching for its pose."""
        return self._recovery.lost

    def displacement(self, path: Floats) -> Floats:
        """Return the calibrated motion along an odometry path."""
        integrate_path(self._state.common_array, as_rows(path, 4), self._motion)
        return np.array(self._motion["delta"][0])

    def particles(self) -> Floats:
        """Return `num_particles` poses. While fewer are in use, they repeat."""
        poses = np.resize(self._state.poses, (len(self._state.particles), 3))
        poses[:, 2] = wrap(poses[:, 2])
        return poses

    def landmarks(self) -> LandmarkMap:
        """Return the best particle's confirmed landmarks. The cost grows with the map."""
        if self._frozen_map:
            return self._frozen_map
        mapped = self._state.mapped()
        mapped = mapped[np.lexsort((mapped["serial"], mapped["label"]))]
        ids, positions = mapped["label"].copy(), mapped["position"].copy()
        unnamed = ids < 0
        ids[unnamed] = self._names.assign(mapped["serial"][unnamed], positions[unnamed])
        covariances = 0.5 * (mapped["cov"] + mapped["cov"].swapaxes(1, 2))
        return LandmarkMap(ids=ids, positions=positions, covariances=covariances)

    def unsettled_landmarks(self) -> list[UnsettledLandmark]:
        """Return the best particle's rings and rays, without their negligible components."""
        best, unsettled = self._state.particles[self._state.common["best"]], []
        for k in range(best["mixture_count"]):
            track, parts = best["mixtures"][k], best["components"][k]
            parts = parts[parts["weight"] > _NEGLIGIBLE_WEIGHT]
            serial = self._state.store.columns["serial"][track["column"]]
            entries = np.column_stack([parts[name] for name in ("xx", "xy", "xy", "yy")])
            unsettled.append(
                UnsettledLandmark(
                    id=int(track["label"] if track["label"] >= 0 else -(serial % 2**31)),
                    weights=parts["weight"] / parts["weight"].sum(),
                    positions=np.column_stack([parts["x"], parts["y"]]),
                    covariances=entries.reshape(-1, 2, 2),
                )
            )
        return unsettled

    def set_pose(self, pose: Floats, covariance: Floats) -> None:
        """Put the robot at a pose in the map, with a (3, 3) covariance."""
        count = len(self._state.particles)
        self._recovery.stop()
        self._state.place(
            np.tile(pose, (count, 1)), np.tile(covariance, (count, 1, 1)), np.zeros(count)
        )

    def localise_globally(self) -> None:
        """Forget the pose, and search the map for it at the next sightings."""
        positions = self.landmarks().positions
        if len(positions):
            variance = positions.var(axis=0) + 25.0
            self.set_pose(self.pose, np.diag([*variance, np.pi**2 / 3]))
            self._recovery.start()

    def set_model(self, model: Model) -> None:
        """Take up another model, and keep the pose and the map."""
        self.model = model
        self._state.set_model(model)


def compile_filter() -> None:
    """Compile the kernel, or load it from the cache, so that no later step has to wait."""
    warm = Filter(Model(), FilterSettings(num_particles=1))
    warm.step(np.zeros((1, 4)), np.zeros((0, 5)), np.zeros(3))
    warm.set_pose(np.zeros(3), np.eye(3))
    warm.displacement(np.zeros((1, 4)))
    warm.landmarks()
