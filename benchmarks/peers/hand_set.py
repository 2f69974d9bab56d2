"""The noise that a careful user would give a peer: outdoors, the best of a few trials.

Nothing is calibrated. The filter itself always starts from the default model.
"""

from dataclasses import replace

from vcsmc_ros.models.robot import RobotModel

INDOORS = RobotModel(spin_up_noise=0.0, lag_noise=0.0)
RADIO_RANGING = replace(
    INDOORS,
    range_noise=0.5,
    range_noise_growth=0.0,
    forward_noise=0.05,
    drift_noise=0.003,
    turn_noise=0.003,
)
CAR_AMONG_TREES = replace(
    INDOORS,
    range_noise=0.25,
    range_noise_growth=0.0,
    bearing_noise=0.012,
    forward_noise=0.1,
    lateral_noise=0.05,
    drift_noise=0.01,
    turn_noise=0.03,
)
