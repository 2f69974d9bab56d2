import numpy as np
import pytest

from vcsmc_ros.fitting.coordinates import from_vector, to_vector
from vcsmc_ros.fitting.pruning import without_doubtful_offsets
from vcsmc_ros.models.model import Key, Model
from vcsmc_ros.models.robot import TERMS

NAMES = ("turn_scale", "curvature", "turn_skew", "crab_angle", "distance_scale", "drift_noise")
PRIORS = {Key(name): TERMS[name] for name in NAMES}


def pruned(point, covariance):
    model = from_vector(Model(), PRIORS, np.array(point))
    return to_vector(without_doubtful_offsets(model, PRIORS, covariance), PRIORS)


@pytest.mark.parametrize("seed", range(10))
def test_the_rest_is_the_least_squares_fit_without_the_dropped_offsets(seed):
    rng = np.random.default_rng(seed)
    design = rng.normal(size=(30, len(NAMES)))
    data = design @ [2.0, 0.0, 0.0, 0.0, 0.05, 0.05] + rng.normal(size=30)
    result = pruned(np.linalg.lstsq(design, data, rcond=None)[0], np.linalg.inv(design.T @ design))
    kept = np.abs(result) > 1e-9
    assert kept[[0, 4, 5]].all() and not kept.all()
    np.testing.assert_allclose(result[kept], np.linalg.lstsq(design[:, kept], data, rcond=None)[0])


def test_of_two_offsets_that_pass_for_each_other_one_takes_their_sum():
    covariance = np.eye(len(NAMES))
    covariance[0, 1] = covariance[1, 0] = -0.999
    result = pruned([1.2, 1.0, 0.0, 0.0, 0.0, 0.0], covariance)
    np.testing.assert_allclose(result[:2], [2.2, 0.0], atol=0.01)
