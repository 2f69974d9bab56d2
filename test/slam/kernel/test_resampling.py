import numpy as np
import pytest

from vcsmc_ros.slam.kernel.layout import PARTICLE
from vcsmc_ros.slam.kernel.resampling import choose_ancestors


def ancestors(priorities, uniform):
    particles = np.zeros(len(priorities), PARTICLE)
    particles["priority"] = priorities
    choose_ancestors(particles, uniform)
    return particles["ancestor"]


@pytest.mark.parametrize("seed", range(10))
def test_offspring_are_those_of_systematic_resampling_and_survivors_stay(seed):
    rng = np.random.default_rng(seed)
    priorities, uniform = rng.dirichlet(np.full(12, 0.3)), rng.random()
    chosen = ancestors(priorities, uniform)
    expected = np.searchsorted(np.cumsum(priorities), (np.arange(12) + uniform) / 12)
    np.testing.assert_array_equal(np.sort(chosen), expected)
    np.testing.assert_array_equal(chosen[chosen], chosen)


@pytest.mark.parametrize("uniform", [0.0, 1 - 1e-16])
def test_a_particle_without_weight_is_never_chosen(uniform):
    assert set(ancestors([0, 0.5, 0.5 - 1e-12, 0], uniform)) == {1, 2}


def test_particles_fill_whole_cache_lines():
    assert PARTICLE.itemsize % 64 == 0
