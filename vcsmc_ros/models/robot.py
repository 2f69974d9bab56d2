"""Every term of a robot that has one sensor."""

from dataclasses import dataclass

from vcsmc_ros.models.motion import MotionModel
from vcsmc_ros.models.sensor import SensorModel
from vcsmc_ros.models.terms import terms_of


@dataclass(frozen=True, kw_only=True)
class RobotModel(SensorModel, MotionModel):
    """A motion model and a sensor model in one, as the simulator takes them."""


MOTION_TERMS = terms_of(MotionModel)
SENSOR_TERMS = terms_of(SensorModel)
TERMS = MOTION_TERMS | SENSOR_TERMS
