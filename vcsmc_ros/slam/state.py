"""The filter's memory: allocating it, and the changes that come from outside a step."""

import math
from dataclasses import astuple

import numpy as np

from vcsmc_ros.arrays import Floats
from vcsmc_ros.maps.landmarks import LandmarkMap
from vcsmc_ros.models.log import Log
from vcsmc_ros.models.measurements.base import MeasurementModel
from vcsmc_ros.models.model import Key, Model
from vcsmc_ros.models.motion import ONLINE_MOTION_TERMS
from vcsmc_ros.models.network import OUTPUTS
from vcsmc_ros.models.robot import TERMS
from vcsmc_ros.models.sensor import ONLINE_SENSOR_TERMS, kinds_in, prior_stddev
from vcsmc_ros.models.sightings import Source
from vcsmc_ros.models.viewpoint import DELAY
from vcsmc_ros.numerics.records import NONE, Record, Records
from vcsmc_ros.parameters.filter import FilterSettings
from vcsmc_ros.slam.batches import Batch, batch_of_log
from vcsmc_ros.slam.dead_reckoning import displacement_along
from vcsmc_ros.slam.mapping.prior_map import enter_features, features_of
from vcsmc_ros.slam.mapping.readout import MAPPED, read_map
from vcsmc_ros.slam.mapping.store import doubled, empty_store
from vcsmc_ros.slam.particles.particle import (
    CACHE_LINE,
    FIRST_SENSOR,
    LAG,
    MAX_SENSORS,
    MOTION_TERMS,
    PARTICLE,
    SENSOR_ROWS,
)
from vcsmc_ros.slam.particles.resampling import use_all_particles
from vcsmc_ros.slam.proposal.sampling import PROPOSALS
from vcsmc_ros.slam.step import PARTS, SPARE_SLOTS, run

_FEWEST = 8


class State:
    """The particles, the store, and the records of `step.PARTS` as attributes."""

    def __init__(
        self, model: Model, settings: FilterSettings, prior_map: LandmarkMap | None = None
    ) -> None:
        count = settings.num_particles
        self._settings, self._has_prior_map = settings, bool(prior_map)
        self.particles = _aligned_particles(count)
        self.particles["index"] = self.particles["ancestor"] = np.arange(count)
        self.particles["log_weight"] = -math.log(count)
        self.particles["last_rejected"], self.particles["last_accepted"] = NONE, -1000
        self.particles["head"] = FIRST_SENSOR + SENSOR_ROWS

        self._block = np.zeros(1, PARTS)
        parts = self._block[0]
        self.options, self.calibration = parts["options"], parts["calibration"]
        self.population, self.estimate = parts["population"], parts["estimate"]
        self.odometer, self.scan = parts["odometer"], parts["scan"]
        self.proposal, self.sensors = parts["proposal"], parts["sensors"]
        self.options["seed"], self.options["sampled_share"] = settings.seed, settings.sampled_share
        self.options["lost_at"] = math.inf
        self.proposal["kind"] = PROPOSALS.index(settings.proposal)
        self.population["resample_threshold"] = settings.resample_threshold
        self.population["count"] = self.population["effective_sample_size"] = count
        fewest = max(math.ceil(settings.settled_share * count), _FEWEST)
        self.population["fewest"] = min(fewest, count)
        self.sensors["terms"] = FIRST_SENSOR + SENSOR_ROWS * np.arange(MAX_SENSORS)
        self.sources: list[Source] = []
        """Of the sensors, in the order of their first scans."""
        self._kinds: list[list[MeasurementModel]] = []
        """Of measurement, in those scans."""

        height = settings.beacon_height or math.nan
        features = features_of(prior_map, height) if prior_map else np.zeros(0, MAPPED)
        self.store = empty_store(len(features) + 2 * SPARE_SLOTS, count)
        self.ledger = self.store.ledger[0]
        self.ledger["frozen"] = self._has_prior_map and not settings.extend_map
        self.ledger["max_landmarks"], self.ledger["beacon_height"] = settings.max_landmarks, height
        if prior_map:
            enter_features(features, self.store)
        self.set_model(model)

    def run(self, batch: Batch, first: int = 0) -> int:
        """Take steps from `first` on; return the next one to take. See `step.run`."""
        done = run(self.particles, self._block, self.store, batch, first)
        if len(self.store.slots) - self.ledger["used"] < SPARE_SLOTS:
            self.store = doubled(self.store)
        return done

    def run_all(self, batch: Batch) -> None:
        """Take every step of a batch, and make no search if the robot gets lost."""
        done = 0
        while done < len(batch.steps):
            done = self.run(batch, done)

    def lay_out(self, log: Log) -> Batch:
        """Return a log's scans as steps for this filter."""
        lags = np.array([self.model.sensor_for(source).lag for source in log.sources])
        batch, sources = batch_of_log(log, self.model.reference_lag, lags), log.source_of_scans()
        filled = np.flatnonzero(np.diff(log.starts))
        for scan in np.sort(filled[np.unique(sources[filled], return_index=True)[1]]).tolist():
            sensor = self.sensor_of(log.sources[sources[scan]], log.scan(scan))
            batch.steps["sensor"][sources == sources[scan]] = sensor
        return batch

    def sensor_of(self, source: Source, sightings: Floats) -> int:
        """Return the index of a source's sensor. A new source shows its kind by its sightings.

        Sources beyond `MAX_SENSORS` share the last sensor.
        """
        if source in self.sources:
            return self.sources.index(source)
        if len(self.sources) < MAX_SENSORS:
            if self.sources:
                self._widen_head()
            self.sources.append(source)
            self._kinds.append(kinds_in(sightings))
            self.calibration["sensor_count"] = len(self.sources)
            self._calibrate_sensor(len(self.sources) - 1)
        return len(self.sources) - 1

    def set_model(self, model: Model) -> None:
        """Take up a model, and forget the calibration that was estimated against the last one."""
        self.model, proposal = model, self.proposal
        self.calibration["motion"] = astuple(model.motion)
        proposal["weights"]["hidden"] = model.network.hidden
        proposal["weights"]["output"][:, :OUTPUTS] = model.network.output
        learned = self._settings.proposal == "learned"
        proposal["exponent"] = model.network.exponent if learned else 1.0
        proposal["slip_rate"] = model.motion.slip_rate
        stddevs = {
            name: model.uncertainty.get(Key(name), TERMS[name].prior_stddev)
            for name in ONLINE_MOTION_TERMS
        }
        if self._holds_scale("odometry"):
            stddevs["distance_scale"] = 0.0
        self._reset_terms(MOTION_TERMS, list(stddevs.values()))
        self._reset_block(slice(DELAY, DELAY + 1), model.motion.response_time, np.zeros((1, 1)))
        for index in range(max(len(self.sources), 1)):
            self._calibrate_sensor(index)

    def place(self, poses: Floats, covariances: Floats, log_weights: Floats) -> None:
        """Give each particle a pose that owes nothing to its map."""
        self.use_all_particles()
        self._reset_block(slice(0, 3), poses, covariances)
        weights = np.exp(log_weights - log_weights.max())
        self.particles["log_weight"] = log_weights - log_weights.max() - np.log(weights.sum())
        self.particles["rejections"] = self.estimate["rejections"] = 0.0
        best = int(np.argmax(weights))
        self.population["best"], self.population["effective_sample_size"] = best, len(weights)
        self.population["multimodal"] = np.ptp(poses, axis=0).any()
        self.estimate["pose"], self.estimate["covariance"] = poses[best], covariances[best]
        self.odometer["place"] += 1  # so that a standing robot's next scan counts in full
        self.odometer["standing"] = -1

    def use_all_particles(self) -> None:
        """Bring back the particles that were set aside, and keep them for a while."""
        seed, step = self.options["seed"], self.odometer["step"]
        use_all_particles(self.particles, self._block["population"], self.store, seed, step)

    def mapped(self) -> Records:
        """Return the best particle's confirmed features, as `MAPPED` records."""
        mapped = np.zeros(self.ledger["used"], MAPPED)
        return mapped[: read_map(self.particles, self.population["best"], self.store, mapped)]

    def corrections(self) -> dict[Key, float]:
        """Return the estimated error of each online term of the model."""
        values = self.estimate["corrections"].tolist()
        found = dict(zip(map(Key, ONLINE_MOTION_TERMS), values[MOTION_TERMS:], strict=False))
        for source, row in zip(self.sources, self.sensors["terms"].tolist(), strict=False):
            values[row + LAG] -= self.model.motion.response_time
            keys = (Key(name, self.model.entry_for(source)) for name in ONLINE_SENSOR_TERMS)
            found |= dict(zip(keys, values[row:], strict=False))
        return found

    def displacement(self, path: Floats) -> Record:
        """Return the calibrated motion along an odometry path."""
        model = self._block["calibration"]["motion"]
        corrections = self.estimate["corrections"][MOTION_TERMS:]
        return displacement_along(model, corrections, self.odometer["twist"], path)

    @property
    def poses(self) -> Floats:
        """(count, 3): of the particles in use."""
        return np.array(self.particles["mean"][: self.population["count"], :3])

    def _holds_scale(self, reference: str) -> bool:
        """A map fixes the scale. Without one, the reference must."""
        return not self._has_prior_map and self._settings.scale_reference == reference

    def _calibrate_sensor(self, index: int) -> None:
        model, sensor = self.model, self.sensors[index]
        entry = model.entry_for(self.sources[index] if self.sources else Source())
        terms, kinds = model.sensors[entry], self._kinds
        sensor["model"], sensor["excess_lag"] = astuple(terms), terms.lag - model.reference_lag
        sensor["coverage"]["detection_rate"] = terms.detection_rate
        stddevs = {
            name: model.uncertainty.get(Key(name, entry), prior_stddev(name, own))
            for own in kinds[index : index + 1] or [[]]
            for name in ONLINE_SENSOR_TERMS
        }
        pairs = zip(self.sources, kinds, strict=True)
        ranging = [s.topic for s, own in pairs if any("range_scale" in kind.terms for kind in own)]
        if self._holds_scale("range") and (not ranging or ranging[0] == self.sources[index].topic):
            stddevs["range_scale"] = 0.0
        self._reset_terms(sensor["terms"], list(stddevs.values()))
        row, delay = sensor["terms"] + LAG, model.motion.response_time
        self.particles["mean"][:, row] = self.estimate["corrections"][row] = delay

    def _reset_terms(self, row: int, stddevs: list[float]) -> None:
        block = slice(row, row + len(stddevs))
        spreads = np.array(stddevs) * self._settings.online_calibration
        self.calibration["uncertainty"][block], self.estimate["corrections"][block] = spreads, 0.0
        self._reset_block(block, 0.0, np.diag(spreads**2))

    def _widen_head(self) -> None:
        """Move every node down, to make room for another sensor's corrections."""
        head, mean, cov = self.particles["head"][0], self.particles["mean"], self.particles["cov"]
        size = head + 2 * self.particles["node_count"].max()
        old, new = slice(head, size), slice(head + SENSOR_ROWS, size + SENSOR_ROWS)
        mean[:, new] = mean[:, old]
        cov[:, :size, new] = cov[:, :size, old]
        cov[:, new, new] = cov[:, old, new]
        self.particles["head"] += SENSOR_ROWS

    def _reset_block(self, block: slice, mean: Floats | float, covariance: Floats) -> None:
        size = self.particles["head"][0] + 2 * self.particles["node_count"].max()
        cov = self.particles["cov"]
        cov[:, block, :size] = cov[:, :size, block] = 0.0
        cov[:, block, block] = covariance
        self.particles["mean"][:, block] = mean


def _aligned_particles(count: int) -> Records:
    """Start on a cache line, so that no vector load straddles two."""
    memory = np.zeros(count * PARTICLE.itemsize + CACHE_LINE, np.uint8)
    start = -memory.ctypes.data % CACHE_LINE
    return memory[start : start - CACHE_LINE].view(PARTICLE)
