"""The filter's arrays: allocating them, and the changes that come from outside a step."""

import math
from dataclasses import astuple

import numpy as np

from vcsmc_ros.arrays import Floats
from vcsmc_ros.parameters.filter import FilterSettings
from vcsmc_ros.slam.kernel import layout, tracks
from vcsmc_ros.slam.kernel.layout import DELAY, FIRST_TERM, HEAD, LAG, NONE, Batch, Records, Store
from vcsmc_ros.slam.kernel.readout import read_map
from vcsmc_ros.slam.kernel.resampling import use_all_particles
from vcsmc_ros.slam.kernel.step import SPARE_COLUMNS, run
from vcsmc_ros.slam.landmarks import LandmarkMap
from vcsmc_ros.slam.model import Model
from vcsmc_ros.slam.robot import ONLINE_TERMS

_CACHE_LINE = 64
_FEWEST = 8
_PROPOSALS = {"bootstrap": layout.BOOTSTRAP, "guided": layout.GUIDED, "learned": layout.LEARNED}


class State:
    """Particles, what they have in common, and the store. `kernel.layout` has the fields."""

    def __init__(
        self, model: Model, settings: FilterSettings, prior_map: LandmarkMap | None = None
    ) -> None:
        count = settings.num_particles
        self._settings, self._has_prior_map = settings, bool(prior_map)
        self.particles = _aligned_particles(count)
        self.particles["index"] = self.particles["ancestor"] = np.arange(count)
        self.particles["log_weight"] = -math.log(count)
        self.particles["last_rejected"] = NONE
        self.particles["last_accepted"] = -1000
        self._common = np.zeros(1, layout.COMMON)
        self.common = c = self._common[0]
        c["proposal"], c["seed"] = _PROPOSALS[settings.proposal], settings.seed
        c["sampled_share"] = settings.sampled_share
        c["resample_threshold"] = settings.resample_threshold
        c["max_landmarks"], c["effective_sample_size"] = settings.max_landmarks, count
        c["count"] = count
        c["fewest"] = min(max(math.ceil(settings.settled_share * count), _FEWEST), count)
        c["frozen"] = self._has_prior_map and not settings.extend_map
        c["lost_at"] = math.inf
        self.store = _empty_store(len(prior_map or ()) + 2 * SPARE_COLUMNS, count)
        self.set_model(model)
        if prior_map:
            self._load_map(prior_map)

    def run(self, batch: Batch, first: int = 0) -> int:
        """Take steps from `first` on; return the next one to take. See `kernel.step.run`."""
        done = run(self.particles, self._common, self.store, batch, first)
        if len(self.store.columns) - self.common["columns_used"] < SPARE_COLUMNS:
            larger = _empty_store(2 * len(self.store.columns), len(self.particles))
            for old, new in zip(self.store, larger, strict=True):
                new[: len(old)] = old
            self.store = larger
        return done

    def run_all(self, batch: Batch) -> None:
        """Take every step of a batch, and make no search if the robot gets lost."""
        done = 0
        while done < len(batch.steps):
            done = self.run(batch, done)

    def set_model(self, model: Model) -> None:
        """Take up a model, and forget the calibration that was estimated against the last one."""
        c, settings = self.common, self._settings
        c["robot"] = astuple(model.robot)
        c["hidden_weights"], c["output_weights"] = model.network.hidden, model.network.output
        c["exponent"] = model.network.exponent if settings.proposal == "learned" else 1.0
        stddevs = dict(model.uncertainty)
        if not self._has_prior_map:  # a map fixes the scale
            stddevs["range_scale" if settings.scale_reference == "range" else "distance_scale"] = 0
        c["uncertainty"][FIRST_TERM:] = [stddevs[name] for name in ONLINE_TERMS]
        c["uncertainty"] *= settings.online_calibration
        c["calibration"] = 0.0
        self._reset_block(slice(DELAY, HEAD), 0.0, np.diag(c["uncertainty"][DELAY:] ** 2))
        self.particles["mean"][:, [DELAY, LAG]] = c["calibration"][LAG] = model.robot.response_time

    def place(self, poses: Floats, covariances: Floats, log_weights: Floats) -> None:
        """Give each particle a pose that owes nothing to its map."""
        use_all_particles(self.particles, self._common, self.store)
        self._reset_block(slice(0, 3), poses, covariances)
        weights = np.exp(log_weights - log_weights.max())
        self.particles["log_weight"] = log_weights - log_weights.max() - np.log(weights.sum())
        self.particles["doubt"] = self.common["doubt"] = 0.0
        best = int(np.argmax(weights))
        self.common["best"], self.common["effective_sample_size"] = best, len(weights)
        self.common["pose"], self.common["covariance"] = poses[best], covariances[best]
        self.common["rivals"] = np.ptp(poses, axis=0).any()
        self.common["place"] += 1  # so that a standing robot's next scan counts in full
        self.common["standing"] = -1

    def mapped(self) -> Records:
        """Return the best particle's confirmed landmarks, as `layout.MAPPED` records."""
        mapped = np.zeros(self.common["columns_used"], layout.MAPPED)
        return mapped[: read_map(self.particles, self._common, self.store, mapped)]

    @property
    def poses(self) -> Floats:
        """(count, 3): of the particles in use."""
        return np.array(self.particles["mean"][: self.common["count"], :3])

    @property
    def common_array(self) -> Records:
        """`common` as the array of one record that entry points take."""
        return self._common

    def _reset_block(self, block: slice, mean: Floats | float, covariance: Floats) -> None:
        size = HEAD + 2 * self.particles["node_count"].max()
        cov = self.particles["cov"]
        cov[:, block, :size] = cov[:, :size, block] = 0.0
        cov[:, block, block] = covariance
        self.particles["mean"][:, block] = mean

    def _load_map(self, landmarks: LandmarkMap) -> None:
        """Enter each landmark as dormant and without parents."""
        count, c = len(landmarks), self.common
        labels = np.maximum(landmarks.ids, layout.UNLABELLED)
        columns, dormant = self.store.columns[:count], np.zeros(count, layout.DORMANT)
        columns["label"], columns["stored"] = labels, True
        columns["serial"] = dormant["version"] = np.arange(1, count + 1)
        columns["x"], columns["y"] = landmarks.positions.T
        dormant["parents"], dormant["offset"] = NONE, landmarks.positions
        dormant["cov"] = 0.0 if c["frozen"] else landmarks.covariances
        track = dormant["track"]
        track["column"], track["label"], track["hits"] = np.arange(count), labels, tracks.SURVEYED
        track["support"], track["presence"], track["place"] = tracks.MAX_SUPPORT, 0.5, NONE
        self.store.dormant[:count] = dormant[:, None]
        c["columns_used"] = c["serial"] = count
        c["has_dormant"] = True


def _aligned_particles(count: int) -> Records:
    """Start on a cache line, so that no vector load straddles two."""
    memory = np.zeros(count * layout.PARTICLE.itemsize + _CACHE_LINE, np.uint8)
    start = -memory.ctypes.data % _CACHE_LINE
    return memory[start : start - _CACHE_LINE].view(layout.PARTICLE)


def _empty_store(capacity: int, particles: int) -> Store:
    return Store(
        columns=np.zeros(capacity, layout.COLUMN),
        dormant=np.zeros((capacity, particles), layout.DORMANT),
        watched=np.zeros(capacity, np.int64),
        nearby=np.zeros(capacity, np.int64),
    )
