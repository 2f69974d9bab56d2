import numpy as np
import pytest

from vcsmc_ros.models.robot import TERMS
from vcsmc_ros.simulation import random_setup, simulate


@pytest.mark.parametrize("seed", range(10))
def test_a_random_robot_is_valid_and_sees_its_world(seed):
    scenario, robot = random_setup(seed)
    for name, term in TERMS.items():
        assert term.limits[0] <= getattr(robot, name) <= term.limits[1]
    log = simulate(scenario, robot, duration=30).log
    assert len(log.sightings) > 10
    assert np.isfinite(log.odometry).all()
    assert not (log.sightings[:, 1] <= 0).any()


def test_a_seed_fixes_the_setup_and_five_seeds_cover_the_problems():
    assert random_setup(7)[1] == random_setup(7)[1] != random_setup(8)[1]
    problems = {np.unique(random_setup(seed)[0].measured, axis=0).tobytes() for seed in range(5)}
    assert len(problems) == 5
