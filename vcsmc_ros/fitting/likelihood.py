"""The likelihood of a log with ids, as a smooth function of the robot's model."""

from dataclasses import replace

from vcsmc_ros.parameters.filter import FilterSettings
from vcsmc_ros.slam.batches import batch_of_log
from vcsmc_ros.slam.kernel.layout import Batch
from vcsmc_ros.slam.log import Log
from vcsmc_ros.slam.model import Model
from vcsmc_ros.slam.robot import RobotModel
from vcsmc_ros.slam.state import State

_SETTINGS = FilterSettings(num_particles=1, sampled_share=0.0, online_calibration=False)


def evaluate(log: Log, robot: RobotModel) -> Batch:
    """Run one particle that samples nothing, and return its steps.

    This is log Ẑ with every sampled part integrated out or moment-matched, so that its gradient
    has neither the noise nor the resampling bias of the particle estimate.
    """
    return _run(log, Model(robot=robot), _SETTINGS)


def evaluate_online(log: Log, model: Model, scale_reference: str) -> Batch:
    """Do the same while estimating the online terms."""
    settings = replace(_SETTINGS, online_calibration=True, scale_reference=scale_reference)
    return _run(log, model, settings)


def _run(log: Log, model: Model, settings: FilterSettings) -> Batch:
    state, batch = State(model, settings), batch_of_log(log, model.robot.lag)
    state.common["blend"] = True
    state.run_all(batch)
    return batch
