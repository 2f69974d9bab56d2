"""The filter's memory: allocating it, and the changes that come from outside a step."""

import math

import numpy as np

from vcsmc_ros.arrays import Floats
from vcsmc_ros.maps.landmarks import LandmarkMap
from vcsmc_ros.models.log import Log
from vcsmc_ros.models.model import Model
from vcsmc_ros.models.sightings import ID
from vcsmc_ros.numerics.records import NONE, Record, Records
from vcsmc_ros.parameters.filter import FilterSettings
from vcsmc_ros.slam.adaptation.offset import offset_scores
from vcsmc_ros.slam.batches import Batch, batch_of_log
from vcsmc_ros.slam.calibration import Calibration, reset_block
from vcsmc_ros.slam.dead_reckoning import displacement_along
from vcsmc_ros.slam.mapping.prior_map import enter_features, features_of
from vcsmc_ros.slam.mapping.readout import MAPPED, read_map
from vcsmc_ros.slam.mapping.store import doubled, empty_store
from vcsmc_ros.slam.particles.particle import (
    CACHE_LINE,
    GRADES,
    MOTION_TERMS,
    PARTICLE,
)
from vcsmc_ros.slam.particles.resampling import use_all_particles
from vcsmc_ros.slam.proposal.sampling import PROPOSALS
from vcsmc_ros.slam.step import PARTS, SPARE_SLOTS, run, take_stock

FEWEST = 8
"""Particles that are worth sampling with."""


class State:
    """The particles, the store, and the records of `step.PARTS` as attributes."""

    def __init__(
        self, model: Model, settings: FilterSettings, prior_map: LandmarkMap | None = None
    ) -> None:
        count = settings.num_particles
        self.particles = _aligned_particles(count)
        self.particles["index"] = self.particles["ancestor"] = np.arange(count)
        self.particles["last_rejected"], self.particles["last_accepted"] = NONE, -1000
        self.particles["witness"], self.particles["offset_score"] = NONE, offset_scores(count)

        self._block = np.zeros(1, PARTS)
        parts = self._block[0]
        self.options = parts["options"]
        self.population, self.estimate = parts["population"], parts["estimate"]
        self.odometer, self.scan = parts["odometer"], parts["scan"]
        self.proposal, self.sensors = parts["proposal"], parts["sensors"]
        self.watch = parts["watch"]
        parts["stall"]["log_odds"] = -math.inf
        self.options["seed"], self.options["sampled_share"] = settings.seed, settings.sampled_share
        self.options["lost_at"], self.options["adapting"] = math.inf, settings.online_calibration
        self.proposal["kind"] = PROPOSALS.index(settings.proposal)
        self.population["resample_threshold"] = settings.resample_threshold
        self.population["count"] = self.population["effective_sample_size"] = count
        fewest = max(math.ceil(settings.settled_share * count), FEWEST)
        self.population["fewest"] = min(fewest, count)
        self.population["collapses"] = settings.settled_share == 0.0

        height = settings.beacon_height or math.nan
        features = features_of(prior_map, height) if prior_map else np.zeros(0, MAPPED)
        self.store = empty_store(len(features) + 2 * SPARE_SLOTS, count)
        self.ledger = self.store.ledger[0]
        self.ledger["frozen"] = bool(prior_map) and not settings.extend_map
        self.ledger["max_landmarks"], self.ledger["beacon_height"] = settings.max_landmarks, height
        if prior_map:
            enter_features(features, self.store)
        self.calibration = Calibration(self.particles, parts, settings, has_map=bool(prior_map))
        self.calibration.set_model(model)
        self._set_weights(self.calibration.deal_grades(np.arange(count)))

    def run(self, batch: Batch, first: int = 0) -> int:
        """Take steps from `first` on; return the next one to take. See `step.run`."""
        if self.calibration.wants_sightings:
            self._note_first_sightings(batch.sightings[slice(*batch.steps["scan"][first])])
            batch = batch._replace(steps=batch.steps[: first + 1])
        done = run(self.particles, self._block, self.store, batch, first)
        if len(self.store.slots) - self.ledger["used"] < SPARE_SLOTS:
            self.store = doubled(self.store)
        return done

    def run_all(self, batch: Batch) -> None:
        """Take every step of a batch, and make no search for a lost robot or for a loop."""
        done = 0
        while done < len(batch.steps):
            done = self.run(batch, done)

    def take_stock(self, batch: Batch, index: int) -> None:
        """Sum the last step up again, after a change to the particles and their weights."""
        take_stock(self.particles, self._block, batch, index)

    def lay_out(self, log: Log) -> Batch:
        """Return a log's scans as steps for this filter."""
        model = self.calibration.model
        lags = np.array([model.sensor_for(source).lag for source in log.sources])
        batch, sources = batch_of_log(log, model.reference_lag, lags), log.source_of_scans()
        filled = np.flatnonzero(np.diff(log.starts))
        for scan in np.sort(filled[np.unique(sources[filled], return_index=True)[1]]).tolist():
            swept = bool(log.free_space[scan : scan + 1].any())
            sensor = self.calibration.sensor_of(
                log.sources[sources[scan]], log.scan(scan), swept=swept
            )
            batch.steps["sensor"][sources == sources[scan]] = sensor
        return batch

    def place(self, poses: Floats, covariances: Floats, log_weights: Floats) -> None:
        """Give each particle one of some poses, by turns. These owe nothing to its map."""
        self.use_all_particles()
        ranks, chosen = np.divmod(np.arange(len(self.particles)), len(poses))
        reset_block(self.particles, slice(0, 3), poses[chosen], covariances[chosen])
        shares = np.zeros(len(chosen))
        if self.calibration.is_graded and not self.calibration.has_learned:
            shares = self.calibration.deal_grades(ranks)
        self._set_weights(
            shares + (log_weights - np.log(np.bincount(chosen, np.exp(shares))))[chosen]
        )
        self.particles["rejections"] = self.estimate["rejections"] = 0.0
        self.particles["witness"], self.particles["corroborated"] = NONE, False
        self.store.slots["reference"]["sensor"], self._block["stall"]["log_odds"] = 0, -math.inf
        best = chosen[self.population["best"]]
        self.population["effective_sample_size"] = len(chosen)
        self.population["multimodal"] = len(poses) > 1
        self.estimate["pose"], self.estimate["covariance"] = poses[best], covariances[best]
        self.odometer["travel"] += 1.0  # so that a standing robot's next scan counts in full

    def use_all_particles(self) -> None:
        """Bring back the particles that were set aside."""
        seed, step = self.options["seed"], self.odometer["step"]
        use_all_particles(self.particles, self._block["population"], self.store, seed, step)

    def mapped(self) -> Records:
        """Return the best particle's confirmed features, as `MAPPED` records."""
        mapped = np.zeros(self.ledger["used"], MAPPED)
        return mapped[: read_map(self.particles, self.population["best"], self.store, mapped)]

    def displacement(self, path: Floats) -> Record:
        """Return the calibrated motion along an odometry path."""
        model = self.calibration.grades["model"][[self.calibration.grade]]
        corrections = self.estimate["corrections"][MOTION_TERMS:]
        return displacement_along(model, corrections, self.odometer["twist"], path)

    @property
    def poses(self) -> Floats:
        """(count, 3): of the particles in use."""
        return np.array(self.particles["mean"][: self.population["count"], :3])

    def _note_first_sightings(self, sightings: Floats) -> None:
        """They give the size of the world, and the very first say which grades are needed."""
        calibration, has_no_ids = self.calibration, len(sightings) and sightings[:, ID].max() < 0
        if has_no_ids and calibration.is_graded and not calibration.has_sightings:
            self.use_all_particles()
            calibration.grade_count = GRADES
            self._set_weights(calibration.deal_grades(np.arange(len(self.particles))))
        calibration.note_sightings(sightings)

    def _set_weights(self, log_weights: Floats) -> None:
        self.particles["log_weight"] = log_weights - np.logaddexp.reduce(log_weights)
        self.population["best"] = np.argmax(log_weights)


def _aligned_particles(count: int) -> Records:
    """Start on a cache line, so that no vector load straddles two."""
    memory = np.zeros(count * PARTICLE.itemsize + CACHE_LINE, np.uint8)
    start = -memory.ctypes.data % CACHE_LINE
    return memory[start : start - CACHE_LINE].view(PARTICLE)
