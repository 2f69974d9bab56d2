"""The filter's memory: allocating it, and giving it a model and its sensors."""

import math
from dataclasses import replace

import numpy as np

from vcsmc_ros.arrays import Floats, Ints
from vcsmc_ros.maps.landmarks import LandmarkMap
from vcsmc_ros.models.measurements import range_bearing
from vcsmc_ros.models.model import Key, Model
from vcsmc_ros.models.motion import ONLINE_MOTION_TERMS, MotionModel
from vcsmc_ros.models.sensor import ONLINE_SENSOR_TERMS, kinds_in
from vcsmc_ros.models.sightings import ANY_SOURCE, ID, RANGE, Source, widened
from vcsmc_ros.models.size import REFERENCE_RANGE
from vcsmc_ros.models.walls import NO_VIEWS, View
from vcsmc_ros.numerics.records import NONE, Array
from vcsmc_ros.parameters.filter import FilterSettings
from vcsmc_ros.slam.batches import Batch
from vcsmc_ros.slam.calibration import (
    Traits,
    set_motion,
    set_motion_priors,
    set_sensor,
    set_yaw_priors,
)
from vcsmc_ros.slam.mapping.readout import confirmed_nodes, nodes_of
from vcsmc_ros.slam.mapping.store import Node, store_of, with_room
from vcsmc_ros.slam.particle import FIRST_SENSOR, MAX_SENSORS, MOTION_TERMS, SENSOR_ROWS, Particle
from vcsmc_ros.slam.places.readout import foresee
from vcsmc_ros.slam.proposal.network import Weights
from vcsmc_ros.slam.proposal.sampling import Kind
from vcsmc_ros.slam.resampling import FLATTENING
from vcsmc_ros.slam.shared import Shared
from vcsmc_ros.slam.step import run


class Memory:
    """The particles, what they share, and the store. They start as one exact pose at the origin."""

    def __init__(
        self, model: Model, settings: FilterSettings, prior_map: LandmarkMap | None = None
    ) -> None:
        count, height = settings.num_particles, settings.beacon_height or math.nan
        self._settings, self._has_map = settings, bool(prior_map)
        self.frozen = self._has_map and not settings.extend_map
        given = nodes_of(prior_map, height, frozen=self.frozen) if prior_map else Node.zeros(0)
        self.store = store_of(given, count)

        self.particles = particles = Particle.aligned_zeros(count)
        particles["index"] = particles["ancestor"] = np.arange(count)
        particles["head"] = particles["size"] = FIRST_SENSOR
        particles["landmark_count"], particles["last_rejected"] = len(given), NONE
        particles["log_weight"] = -math.log(count)

        self._block = Shared.aligned_zeros()
        self.shared: Shared = self._block[0]
        shared, scan, proposal = self.shared, self.shared["scan"], self.shared["proposal"]
        shared["seed"], shared["adapting"] = settings.seed, settings.online_calibration
        shared["resample_threshold"] = settings.resample_threshold
        shared["sensors"]["terms"] = FIRST_SENSOR + SENSOR_ROWS * np.arange(MAX_SENSORS)
        shared["estimate"]["effective_sample_size"] = count
        scan["frozen"], scan["max_landmarks"] = self.frozen, settings.max_landmarks
        scan["beacon_height"], scan["keys_given"] = height, len(given)
        scan["reach"] = 2.0 * REFERENCE_RANGE * (model.size or 1.0)
        proposal["kind"] = Kind[settings.proposal.upper()]
        proposal["sampled_share"] = settings.sampled_share
        proposal["flattening"] = FLATTENING if count > 1 else 1.0

        self.sources: list[Source] = []
        """Of the sensors, in the order of their first scans."""
        self._traits: list[Traits] = []
        self.set_model(model)

    @property
    def best(self) -> Particle:
        """The heaviest particle."""
        best: Particle = self.particles[self.shared["estimate"]["best"]]
        return best

    def landmarks(self) -> Array[Node]:
        """Return the best particle's confirmed landmarks, in the order of their keys."""
        return confirmed_nodes(self.particles, int(self.best["index"]), self.store)

    def foresee(self, path: Floats, sensor: int, sensor_pose: Floats, keys: Ints) -> Floats:
        """Return where a scanner will be in some places; see `places.readout`."""
        return foresee(self.particles, self._block, self.store, path, sensor, sensor_pose, keys)

    def run(self, batch: Batch, first: int = 0, views: tuple[View, View] = NO_VIEWS) -> int:
        """Take at least one step from `first` on, and return the next one to take."""
        while (done := run(self.particles, self._block, self.store, batch, views, first)) == first:
            rows = int(np.diff(batch.steps["scan"][first])[0])
            self.store = with_room(self.store, 2 * (rows + self.shared["offer"]["pair_count"]))
        return done

    def set_model(self, model: Model) -> None:
        """Take up a model. The next step forgets what was estimated against the last one."""
        self.model, proposal = model, self.shared["proposal"]
        for name in Weights.dtype.names or ():
            proposal["weights"][name] = getattr(model.network, name)
            proposal["wall_weights"][name] = getattr(model.wall_network, name)
        proposal["exponent"] = model.network.exponent if proposal["kind"] == Kind.LEARNED else 1.0
        self.shared["consistency"]["surprise"], self.shared["estimate"]["corrections"] = 1.0, 0.0
        set_motion(self.shared["calibration"], model)
        for index in range(max(len(self.sources), 1)):
            self._set_sensor(index)

    def sensor_of(self, source: Source, sightings: Floats, *, swept: bool = False) -> int:
        """Return the index of a source's sensor. A new source shows its kind by its sightings.

        Sources beyond `MAX_SENSORS` share the last sensor.
        """
        if source in self.sources:
            return self.sources.index(source)
        if len(self.sources) < MAX_SENSORS:
            self.sources.append(source)
            kinds = [range_bearing.MODEL] if swept else kinds_in(sightings)
            has_ids = bool(np.any(widened(sightings)[:, ID] >= 0))
            self._traits.append(Traits(tuple(kinds), has_ids, swept))
            self.shared["sensor_count"] = len(self.sources)
            self._set_sensor(len(self.sources) - 1)
        return len(self.sources) - 1

    def corrections(self) -> dict[Key, float]:
        """Return the estimated error of each online term of the model."""
        values = self.shared["estimate"]["corrections"].tolist()
        found = dict(zip(map(Key, ONLINE_MOTION_TERMS), values[MOTION_TERMS:], strict=False))
        for source, row in zip(self.sources, self.shared["sensors"]["terms"], strict=False):
            keys = (Key(name, self.model.entry_for(source)) for name in ONLINE_SENSOR_TERMS)
            found |= dict(zip(keys, values[row:], strict=False))
        return found

    def learned_model(self) -> Model:
        """Return the model at the size of its world, with the odometry's noise as learned."""
        terms, size = self.shared["calibration"]["motion"], self.shared["calibration"]["size"]
        motion = MotionModel(**{name: float(terms[name]) for name in terms.dtype.names})
        return replace(self.model.at_size(self.model.size or float(size)), motion=motion)

    def _set_sensor(self, index: int) -> None:
        """Until its first scan, the first sensor has no corrections."""
        settings, calibration, maps = self._settings, self.shared["calibration"], not self._has_map
        set_motion_priors(calibration, self.model, settings, self._traits, maps)
        source, traits = ANY_SOURCE, Traits()
        if self.sources:
            source, traits = self.sources[index], self._traits[index]
        else:
            settings = replace(settings, online_calibration=False)
        sensors = dict(zip(self.sources, self._traits, strict=True))
        ranging = [s.topic for s, own in sensors.items() if own.measures(RANGE) and not own.swept]
        is_first = traits.swept or ranging[:1] == [source.topic]
        is_ruler = maps and settings.scale_reference != "odometry" and is_first
        sensor = self.shared["sensors"][index]
        set_sensor(calibration, sensor, self.model, settings, source, traits, is_ruler=is_ruler)
        set_yaw_priors(calibration, self.model, settings, sensors)
