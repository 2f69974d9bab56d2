"""The likelihood of a log with ids, as a smooth function of the robot's model."""

from vcsmc_ros.parameters.filter import FilterSettings
from vcsmc_ros.slam.batches import batch_of_log, with_history
from vcsmc_ros.slam.kernel.layout import Batch
from vcsmc_ros.slam.log import Log
from vcsmc_ros.slam.model import Model
from vcsmc_ros.slam.robot import RobotModel
from vcsmc_ros.slam.state import State

_SETTINGS = FilterSettings(num_particles=1, sampled_share=0.0, online_calibration=False)


def evaluate(log: Log, robot: RobotModel, *, history: bool = False) -> Batch:
    """Run one particle that samples nothing, and return its steps.

    This is log Ẑ with every sampled part integrated out or moment-matched, so that its gradient
    has neither the noise nor the resampling bias of the particle estimate.
    """
    state = State(Model(robot=robot), _SETTINGS)
    state.common["blend"] = True
    batch = batch_of_log(log, robot.lag)
    batch = with_history(batch, 1) if history else batch
    state.run_all(batch)
    return batch
