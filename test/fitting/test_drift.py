from dataclasses import replace

import numpy as np

from vcsmc_ros.fitting.drift import loosen_drifting_terms, steady_uncertainty
from vcsmc_ros.fitting.excerpts import Excerpt
from vcsmc_ros.fitting.ranks import current
from vcsmc_ros.models.model import Key, Model
from vcsmc_ros.models.robot import TERMS, RobotModel
from vcsmc_ros.parameters.filter import FilterSettings
from vcsmc_ros.simulation import named_scenario, simulate

ROBOT = RobotModel(forward_noise=0.01, range_noise=0.01, range_noise_growth=0.0, slip_rate=0.0)
PRIORS = {Key(name): term for name, term in TERMS.items()}
MODEL = replace(Model.of(ROBOT), uncertainty=steady_uncertainty(PRIORS, dict.fromkeys(PRIORS, 0.0)))


def loosened_terms(stretch):
    """Scale the odometry's steps by a factor that drifts from 1 - stretch to 1 + stretch."""
    log = simulate(named_scenario("loop"), ROBOT, seed=0, duration=200).log
    odometry = log.odometry.copy()
    factors = np.linspace(1 - stretch, 1 + stretch, len(odometry) - 1)[:, None]
    odometry[1:, 1:3] = np.cumsum(factors * np.diff(odometry[:, 1:3], axis=0), axis=0)
    with current().threads() as executor:
        logs = [Excerpt(log=replace(log, odometry=odometry))]
        model = loosen_drifting_terms(MODEL, PRIORS, logs, FilterSettings(), current(), executor)
    return [
        key.name for key, spread in model.uncertainty.items() if spread > MODEL.uncertainty[key]
    ]


def test_a_steady_robots_terms_stay_tight():
    assert loosened_terms(0.0) == []


def test_a_scale_that_drifts_is_left_loose():
    assert loosened_terms(0.03) == ["distance_scale"]
