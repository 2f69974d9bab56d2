"""exp(log Ẑ) against an exact answer.

The exact evidence is a sum of Kalman filters, one for each sequence of modes. In the first case the
robot drives straight at a beacon, so range is linear in its position. In the second it slips and
is carried in a surveyed map, and the noise is so small that all is linear about the truth.
"""

from dataclasses import replace
from itertools import product

import numpy as np
import pytest
from dense import jacobian, rotation
from scipy.stats import multivariate_normal, norm

from vcsmc_ros.models.jumps import JUMP_CHANCE
from vcsmc_ros.models.log import Log
from vcsmc_ros.models.measurements.base import TAIL_VARIANCE
from vcsmc_ros.models.model import Model
from vcsmc_ros.models.model_file import load_model
from vcsmc_ros.models.motion import SLIP_VARIANCE
from vcsmc_ros.models.robot import RobotModel
from vcsmc_ros.parameters.filter import FilterSettings
from vcsmc_ros.slam.batches import batch_of_log
from vcsmc_ros.slam.filter import Filter
from vcsmc_ros.slam.modes import mode_priors

STILL = dict.fromkeys(
    ["lateral_noise", "drift_noise", "turn_noise", "pivot_noise", "lag_noise"], 0.0
)
ROBOT = RobotModel(
    **STILL,
    forward_noise=0.1,
    range_noise=0.1,
    range_noise_growth=0.0,
    slip_rate=0.1,
    tail_rate=0.2,
    blocked_rate=0.0,
    outlier_rate=0.1,
    detection_rate=0.6,
    clutter_rate=0.5,
)
SHARE, RUNS = 0.6, 600
STRIDE = 4.0
"""So long that no error persists from one step to the next."""
RANGES = [10.25, 5.9, 2.45]
WITH_A_SLIP = [10.1, 4.5, 0.6]
WITH_A_BURST = [9.0, 6.3, 2.4]


def drive(label, ranges=RANGES):
    steps = np.arange(len(ranges) + 1.0)
    return Log(
        odometry=np.column_stack([steps, STRIDE * steps, 0 * steps, 0 * steps]),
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


def reach_of(ranges):
    """Return the distance over which the model spreads an outlier, after some ranges."""
    return 2.2 * np.exp(np.log(ranges).mean())


def motions(mode, robot):
    """List each mode of a second's motion: its chance, its share of the move, and its variance."""
    mode_priors(mode, robot.slip_rate, 1.0, True, chances := np.zeros(3))
    modes = zip(range(3), chances, (1.0, 1.0, 0.0), (1.0, SLIP_VARIANCE, 1.0), strict=True)
    return [each for each in modes if each[1] > 0.0]


def kalman_sum(ranges, beacons, match_prior, outlier_rate, robot=ROBOT):
    """Sum over each step's motion, and each sighting's beacon and mode of noise, if it has one."""
    wheels = STRIDE * robot.forward_noise**2
    after_clear = 0.2 * robot.blocked_rate
    after_blocked = after_clear + 0.8 * (robot.blocked_rate > 0)
    filters = [(1.0, 0.0, 0.0, robot.blocked_rate, 0)]
    for step, measured in enumerate(ranges):
        outlier, grown = outlier_rate / reach_of(ranges[: step + 1]), []
        moved = [
            (weight * chance, x + STRIDE * move, variance + motion * wheels, blocked, mode)
            for weight, x, variance, blocked, last in filters
            for mode, chance, move, motion in motions(last, robot)
        ]
        for weight, x, variance, blocked, mode in moved:
            grown.append((weight * outlier, x, variance, after_blocked, mode))
            for beacon, (share, bias, noise) in product(beacons, noise_modes(measured, blocked)):
                error, total = measured - bias - (beacon - x), variance + noise
                density = weight * match_prior * share * norm.pdf(error, scale=np.sqrt(total))
                gain, then = variance / total, after_blocked if bias else after_clear
                grown.append((density, x - gain * error, variance * (1 - gain), then, mode))
        filters = grown
    return sum(weight for weight, *_ in filters)


def estimates(model, proposal, landmarks, log, steps, runs=RUNS, share=SHARE, particles=8):
    settings = FilterSettings(
        num_particles=particles,
        proposal=proposal,
        sampled_share=share,
        resample_threshold=0.9,
        online_calibration=False,
    )
    batch, values = batch_of_log(log.keeping_scans(slice(steps)), 0.0), []
    for seed in range(runs):
        estimator = Filter(model, replace(settings, seed=seed), landmarks)
        estimator.set_pose(np.zeros(3), np.zeros((3, 3)))
        estimator.run(batch)
        values.append(np.exp(estimator.log_evidence))
    return np.array(values)


def assert_unbiased(values, exact):
    standard_error = values.std() / np.sqrt(len(values))
    assert standard_error < 0.03 * exact
    assert abs(values.mean() - exact) < 4 * standard_error


@pytest.mark.parametrize("proposal", ["bootstrap", "guided", "learned"])
def test_the_evidence_estimate_is_unbiased(proposal, survey):
    model = Model.of(ROBOT, load_model().network)
    values = estimates(model, proposal, survey({7: (14, 0)}), drive(7), len(RANGES))
    assert_unbiased(values, kalman_sum(RANGES, [14], 1 - ROBOT.outlier_rate, ROBOT.outlier_rate))


@pytest.mark.parametrize("share", [0.0, 0.02, 0.6])
def test_the_evidence_of_a_slip_is_the_same_whatever_share_is_sampled(survey, share):
    model, log = Model.of(ROBOT, load_model().network), drive(7, WITH_A_SLIP)
    values = estimates(model, "learned", survey({7: (14, 0)}), log, 3, share=share)
    exact = kalman_sum(WITH_A_SLIP, [14], 1 - ROBOT.outlier_rate, ROBOT.outlier_rate)
    assert_unbiased(values, exact)


def test_it_is_unbiased_across_a_burst_of_blocked_ranges(survey):
    robot = replace(ROBOT, blocked_rate=0.1, slip_rate=0.0)
    values = estimates(Model.of(robot), "guided", survey({7: (13, 0)}), drive(7, WITH_A_BURST), 3)
    exact = kalman_sum(WITH_A_BURST, [13], 1 - ROBOT.outlier_rate, ROBOT.outlier_rate, robot)
    assert_unbiased(values, exact)


def test_flattened_association_odds_leave_it_unbiased(survey):
    model = Model.of(ROBOT, replace(load_model().network, exponent=0.5))
    values = estimates(model, "learned", survey({1: (14, 0), 2: (14.6, 0)}), drive(-1), 1)
    # A surveyed landmark starts with even chances of being visible.
    exact = kalman_sum(RANGES[:1], [14, 14.6], 0.5 * ROBOT.detection_rate, ROBOT.clutter_rate)
    assert_unbiased(values, exact)


PRECISE = RobotModel(
    forward_noise=0.004,
    lateral_noise=0.003,
    range_noise=0.01,
    range_noise_growth=0.0,
    bearing_noise=0.002,
    slip_rate=0.1,
    tail_rate=0.0,
    outlier_rate=0.001,
    **dict.fromkeys(
        ["drift_noise", "turn_noise", "spin_up_noise", "pivot_noise", "lag_noise"], 0.0
    ),
)
TAGS = np.array([[8.0, 3.0], [9.0, -2.0], [4.0, -4.0], [3.0, 5.0]])
PATH = np.array([[3.0, 0.0, 0.0], [6.025, -0.015, 0.0], [1.0, -1.0, 0.7]])
"""The odometry says three metres a step. The second is a slip, and the third a jump."""


def seen_from(pose):
    seen = (TAGS - pose[:2]) @ rotation(pose[2])[:2, :2] @ [1, 1j]
    return np.column_stack([np.abs(seen), np.angle(seen)]).ravel()


def evidence_of_a_slip_and_a_jump(scans):
    """Any explanation by outliers is less likely by many orders."""
    noise = np.diag(np.tile([PRECISE.range_noise, PRECISE.bearing_noise], len(TAGS)) ** 2)
    wheels = 3.0 * np.diag([PRECISE.forward_noise, PRECISE.lateral_noise, 0.0]) ** 2

    def conditioned(mean, cov, step):
        h = jacobian(seen_from, PATH[step])
        error = scans[step] - seen_from(PATH[step]) - h @ (mean - PATH[step])
        spread = h @ cov @ h.T + noise
        gain = np.linalg.solve(spread, h @ cov).T
        return multivariate_normal.pdf(error, cov=spread), mean + gain @ error, cov - gain @ h @ cov

    filters = [(1.0, np.zeros(3), np.zeros((3, 3)), 0)]
    for step in range(2):
        grown = []
        for weight, mean, cov, last in filters:
            for mode, chance, move, motion in motions(last, PRECISE):
                density, *belief = conditioned(
                    mean + np.array([3 * move, 0, 0]), cov + motion * wheels, step
                )
                grown.append((weight * chance * density, *belief, mode))
        filters = grown
    # Beside so sharp a likelihood, a Gaussian of unit variance is as flat as the uniform prior.
    width = np.ptp(TAGS, axis=0).max() + reach_of(scans[:, ::2])
    anywhere = conditioned(PATH[2], np.eye(3), 2)[0] * (2 * np.pi) ** 1.5 / (2 * np.pi * width**2)
    matched = (1 - PRECISE.outlier_rate) ** (len(PATH) * len(TAGS))
    return sum(weight for weight, *_ in filters) * JUMP_CHANCE * anywhere * matched


@pytest.mark.parametrize("proposal", ["bootstrap", "guided", "learned"])
def test_it_is_unbiased_when_the_robot_slips_and_is_then_carried(survey, proposal):
    noise = np.random.default_rng(0).normal(size=(3, 4, 2)) * [0.01, 0.002]
    scans, steps = np.array([*map(seen_from, PATH)]) + noise.reshape(3, 8), np.arange(4)
    log = Log(
        odometry=np.column_stack([steps, 3.0 * steps, 0 * steps, 0 * steps]),
        stamps=steps[1:] * 1.0,
        starts=4 * steps,
        sightings=np.column_stack([np.tile(steps, 3), scans.reshape(-1, 2), np.zeros((12, 2))]),
        sensor_poses=np.zeros((3, 3)),
    )
    model, tags = Model.of(PRECISE, load_model().network), survey(dict(enumerate(TAGS)))
    values = estimates(model, proposal, tags, log, 3, runs=200, particles=48)
    assert_unbiased(values, evidence_of_a_slip_and_a_jump(scans))
