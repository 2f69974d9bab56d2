"""All that the filter has learned: one motion model, a model for each sensor, and the proposal."""

from collections.abc import Iterable, Mapping
from dataclasses import asdict, dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

from vcsmc_ros.models.motion import MotionModel
from vcsmc_ros.models.network import Network, untrained_network
from vcsmc_ros.models.robot import MOTION_TERMS, SENSOR_TERMS, TERMS, RobotModel
from vcsmc_ros.models.sensor import SensorModel
from vcsmc_ros.models.sightings import ANY_SOURCE, Source, closest_source


class Key(NamedTuple):
    """The address of a term in a model."""

    name: str
    source: Source = ANY_SOURCE
    """Of a sensor's term."""


@dataclass(frozen=True, kw_only=True, eq=False)
class Model:
    """A robot's errors, and the proposal that suits them."""

    motion: MotionModel = field(default_factory=MotionModel)
    sensors: dict[Source, SensorModel] = field(default_factory=lambda: {ANY_SOURCE: SensorModel()})
    """That of `ANY_SOURCE` serves each source that is like none of the others."""
    uncertainty: dict[Key, float] = field(default_factory=dict)
    """Standard deviations of the terms that the filter goes on estimating, and of the mounts."""
    network: Network = field(default_factory=untrained_network)
    wall_network: Network = field(default_factory=untrained_network)
    """The proposal of a scanner's pose among walls."""
    size: float | None = 1.0
    """Of the world that its terms are for; see `size_of`. None leaves it to the data."""
    margin: float = 3.0
    """A field of the released files that nothing reads. It is kept so that they open whole."""

    @classmethod
    def of(cls, robot: RobotModel, proposal: Network | None = None) -> "Model":
        """Return the model of a robot with one sensor."""
        model = cls(network=proposal or untrained_network())
        return model.with_terms({Key(name): value for name, value in asdict(robot).items()})

    @property
    def robot(self) -> RobotModel:
        """The motion model, with the sensor model of any source."""
        return RobotModel(**asdict(self.motion), **asdict(self.sensors[ANY_SOURCE]))

    @cached_property
    def named_sources(self) -> list[Source]:
        """The sources that have a sensor model of their own."""
        return [source for source in self.sensors if source != ANY_SOURCE]

    @cached_property
    def sensors_in_use(self) -> list[SensorModel]:
        """Those of the named sources, if there are any."""
        return [self.sensors[source] for source in self.named_sources or [ANY_SOURCE]]

    @cached_property
    def reference_lag(self) -> float:
        """The lag of the sensor whose clock agrees best with the odometry's. Poses are on it."""
        return min((sensor.lag for sensor in self.sensors_in_use), key=abs)

    def entry_for(self, source: Source) -> Source:
        """Return the key in `sensors` that serves a source."""
        return closest_source(source, self.named_sources) if self.named_sources else ANY_SOURCE

    def sensor_for(self, source: Source) -> SensorModel:
        """Return the sensor model that serves a source."""
        return self.sensors[self.entry_for(source)]

    def term(self, key: Key) -> float:
        """Return the value of one term."""
        owner = self.motion if key.name in MOTION_TERMS else self.sensors[key.source]
        return float(getattr(owner, key.name))

    def with_terms(self, values: Mapping[Key, float]) -> "Model":
        """Return the same model with some terms changed."""

        def changes(terms: Mapping[str, object], source: Source) -> dict[str, float]:
            return {k.name: v for k, v in values.items() if k.name in terms and k.source == source}

        sensors = {s: replace(m, **changes(SENSOR_TERMS, s)) for s, m in self.sensors.items()}
        motion = replace(self.motion, **changes(MOTION_TERMS, ANY_SOURCE))
        return replace(self, motion=motion, sensors=sensors)

    def with_sensor_noise(self, factor: float, sources: Iterable[Source]) -> "Model":
        """Return the same model with a factor on some sensors' noise of range and of bearing."""
        names = ("range_noise", "range_noise_growth", "bearing_noise")
        keys = [Key(name, source) for source in sources for name in names]
        return self.with_terms({key: factor * self.term(key) for key in keys})

    def at_size(self, size: float) -> "Model":
        """Return the model of the same robot in a world of another size."""
        ratio = size / (self.size or 1.0)
        keys = [*map(Key, MOTION_TERMS), *(Key(n, s) for s in self.sensors for n in SENSOR_TERMS)]
        factors = {key: ratio ** TERMS[key.name].size_power for key in keys}
        spreads = {key: factors[key] * spread for key, spread in self.uncertainty.items()}
        scaled = self.with_terms({key: factors[key] * self.term(key) for key in keys})
        return replace(scaled, uncertainty=spreads, size=size)

    def without_copula(self) -> "Model":
        """Return the same model with independent marginals, for comparisons."""
        sightings, walls = (
            replace(one, copula_output=0.0 * one.copula_output)
            for one in (self.network, self.wall_network)
        )
        return replace(self, network=sightings, wall_network=walls)
