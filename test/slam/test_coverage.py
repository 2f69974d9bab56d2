import numpy as np
import pytest

from vcsmc_ros.models.log import Log
from vcsmc_ros.models.model import Model
from vcsmc_ros.models.model_file import load_model
from vcsmc_ros.parameters.filter import FilterSettings
from vcsmc_ros.slam.filter import Filter


def density_of_a_new_landmark(last_turn):
    """Watch one landmark for a long time, turn on the spot, and sight something beside it."""
    times = np.arange(201.0)
    odometry = np.column_stack([times, 0.005 * (times % 2), 0 * times, 0 * times])
    odometry[-1, 3] = last_turn
    sightings = np.tile([-1, 3.2, 0.1, 0, 0], (len(times), 1))
    sightings[-1, 1] = 3.9
    log = Log(
        odometry=odometry,
        stamps=times,
        starts=np.arange(len(times) + 1),
        sightings=sightings,
        sensor_poses=np.zeros((len(times), 3)),
    )
    estimator = Filter(Model(), FilterSettings(num_particles=1))
    estimator.run(estimator.lay_out(log))
    return estimator.memory.shared["scan"]["observations"][0]["outlier_density"]


def test_a_new_landmark_is_likelier_on_ground_that_was_never_in_view():
    assert density_of_a_new_landmark(2.0) > 20 * density_of_a_new_landmark(0.0)


@pytest.mark.parametrize("seed", range(3))
def test_a_robot_that_keeps_looking_at_one_landmark_maps_it_once(seed):
    estimator = Filter(load_model(), FilterSettings(seed=seed))
    for error in np.random.default_rng(seed).normal(0.0, 0.01, (400, 2)):
        scan = np.array([[-1.0, 3.5 + error[0], 0.3 + error[1], 0.0, 0.0]])
        estimator.step(np.zeros((2, 4)), scan, np.zeros(3))
    assert len(estimator.landmarks()) == 1
