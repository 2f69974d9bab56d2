"""exp(log Ẑ) against an exact answer.

The robot drives straight at a beacon and does not turn, so range is linear in its position. The
exact evidence is then a sum of Kalman filters, one for each sequence of slips and noise levels.
"""

from dataclasses import replace
from itertools import product

import numpy as np
import pytest
from scipy.stats import norm

from vcsmc_ros.models.log import Log
from vcsmc_ros.models.measurements.base import TAIL_VARIANCE
from vcsmc_ros.models.model import Model
from vcsmc_ros.models.model_file import load_model
from vcsmc_ros.models.motion import SLIP_VARIANCE
from vcsmc_ros.models.robot import RobotModel
from vcsmc_ros.parameters.filter import FilterSettings
from vcsmc_ros.slam.batches import batch_of_log
from vcsmc_ros.slam.state import State

STILL = dict.fromkeys(
    ["lateral_noise", "drift_noise", "turn_noise", "pivot_noise", "lag_noise"], 0.0
)
ROBOT = RobotModel(
    **STILL,
    forward_noise=0.2,
    range_noise=0.1,
    range_noise_growth=0.0,
    slip_rate=0.1,
    tail_rate=0.2,
    blocked_rate=0.0,
    outlier_rate=0.1,
    detection_rate=0.6,
    clutter_rate=0.5,
)
SHARE, RUNS = 0.6, 1500
RANGES = [9.25, 7.9, 7.45]
WITH_A_JUMP = [9.1, 6.5, 5.6]
WITH_A_BURST = [3.0, 3.3, 2.4]


def drive(label, ranges=RANGES):
    steps = np.arange(len(ranges) + 1.0)
    return Log(
        odometry=np.column_stack([steps, steps, 0 * steps, 0 * steps]),
        stamps=steps[1:],
        starts=steps.astype(np.int64),
        sightings=np.array([[label, measured, np.nan, 0, 0] for measured in ranges]),
        sensor_poses=np.zeros((len(ranges), 3)),
    )


def noise_modes(measured, blocked):
    """List each mode's chance, bias and variance, for a given chance of a blocked path."""
    noise, tail = ROBOT.range_noise, ROBOT.tail_rate
    clear = [(1 - tail, noise**2), (tail, TAIL_VARIANCE * noise**2)]
    detours = (8 * noise, max(0.3 * measured, 16 * noise)) if blocked else ()
    modes = [((1 - blocked) * chance, 0.0, variance) for chance, variance in clear]
    return modes + [(blocked / 2, detour, (0.4 * detour) ** 2) for detour in detours]


def kalman_sum(ranges, beacons, match_prior, outlier_rate, robot=ROBOT):
    """Sum over each step's slip, and each sighting's beacon and mode of noise, if it has one."""
    slips = [(1 - robot.slip_rate, 1.0), (robot.slip_rate, 1 - SHARE + SHARE * SLIP_VARIANCE)]
    after_clear = 0.2 * robot.blocked_rate
    after_blocked = after_clear + 0.8 * (robot.blocked_rate > 0)
    filters = [(1.0, 0.0, 0.0, robot.blocked_rate)]
    for step, measured in enumerate(ranges):
        outlier, grown = outlier_rate / (2 * np.mean(ranges[: step + 1])), []
        for (weight, x, variance, blocked), (chance, motion) in product(filters, slips):
            weight, x, variance = weight * chance, x + 1, variance + motion * ROBOT.forward_noise**2
            grown.append((weight * outlier, x, variance, after_blocked))
            for beacon, (share, bias, noise) in product(beacons, noise_modes(measured, blocked)):
                error, total = measured - bias - (beacon - x), variance + noise
                density = match_prior * share * norm.pdf(error, scale=np.sqrt(total))
                gain, then = variance / total, after_blocked if bias else after_clear
                grown.append((weight * density, x - gain * error, variance * (1 - gain), then))
        filters = grown
    return sum(weight for weight, *_ in filters)


def estimates(model, proposal, landmarks, log, steps, runs=RUNS):
    settings = FilterSettings(
        num_particles=4,
        proposal=proposal,
        sampled_share=SHARE,
        resample_threshold=0.9,
        online_calibration=False,
    )
    batch = batch_of_log(log, 0.0)
    batch, values = batch._replace(steps=batch.steps[:steps]), []
    for seed in range(runs):
        state = State(model, replace(settings, seed=seed), landmarks)
        state.run_all(batch)
        values.append(np.exp(state.estimate["log_evidence"]))
    return np.array(values)


def assert_unbiased(values, exact):
    standard_error = values.std() / np.sqrt(len(values))
    assert standard_error < 0.03 * exact
    assert abs(values.mean() - exact) < 4 * standard_error


@pytest.mark.parametrize("proposal", ["bootstrap", "guided", "learned"])
def test_the_evidence_estimate_is_unbiased(proposal, survey):
    model = Model.of(ROBOT, load_model().network)
    values = estimates(model, proposal, survey({7: (10, 0)}), drive(7), len(RANGES))
    assert_unbiased(values, kalman_sum(RANGES, [10], 1 - ROBOT.outlier_rate, ROBOT.outlier_rate))


def test_it_is_unbiased_across_a_jump(survey):
    model = Model.of(ROBOT, load_model().network)
    values = estimates(model, "learned", survey({7: (10, 0)}), drive(7, WITH_A_JUMP), 3, 6 * RUNS)
    exact = kalman_sum(WITH_A_JUMP, [10], 1 - ROBOT.outlier_rate, ROBOT.outlier_rate)
    assert_unbiased(values, exact)


def test_it_is_unbiased_across_a_burst_of_blocked_ranges(survey):
    robot = replace(ROBOT, blocked_rate=0.1, slip_rate=0.0)
    values = estimates(Model.of(robot), "guided", survey({7: (4, 0)}), drive(7, WITH_A_BURST), 3)
    exact = kalman_sum(WITH_A_BURST, [4], 1 - ROBOT.outlier_rate, ROBOT.outlier_rate, robot)
    assert_unbiased(values, exact)


def test_flattened_association_odds_leave_it_unbiased(survey):
    model = Model.of(ROBOT, replace(load_model().network, exponent=0.5))
    values = estimates(model, "learned", survey({1: (10, 0), 2: (10.6, 0)}), drive(-1), 1)
    # A surveyed landmark starts with even chances of being visible.
    exact = kalman_sum(
        RANGES[:1], [10, 10.6], 0.5 * ROBOT.detection_rate, ROBOT.clutter_rate + 0.002
    )
    assert_unbiased(values, exact)
