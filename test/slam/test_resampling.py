import numpy as np
import pytest

from vcsmc_ros.models.model import Model
from vcsmc_ros.numerics.compilation import jit
from vcsmc_ros.parameters.filter import FilterSettings
from vcsmc_ros.slam.particles.particle import PARTICLE
from vcsmc_ros.slam.particles.resampling import choose_ancestors, resample
from vcsmc_ros.slam.state import State

compiled_choice, compiled_resample = jit(choose_ancestors.function), jit(resample.function)


def ancestors(priorities, uniform, wanted=4):
    particles = np.zeros(max(len(priorities), wanted), PARTICLE)
    particles["priority"][: len(priorities)] = priorities
    compiled_choice(particles, len(priorities), wanted, uniform)
    return particles["ancestor"][:wanted]


@pytest.mark.parametrize("wanted", [5, 12, 30])
@pytest.mark.parametrize("seed", range(10))
def test_offspring_are_those_of_systematic_resampling_and_survivors_stay(seed, wanted):
    rng = np.random.default_rng(seed)
    priorities, uniform = rng.dirichlet(np.full(12, 0.3)), rng.random()
    chosen = ancestors(priorities, uniform, wanted)
    expected = np.searchsorted(np.cumsum(priorities), (np.arange(wanted) + uniform) / wanted)
    np.testing.assert_array_equal(np.sort(chosen), expected)
    staying = chosen[chosen < wanted]
    np.testing.assert_array_equal(chosen[staying], staying)


@pytest.mark.parametrize("uniform", [0.0, 1 - 1e-16])
def test_a_particle_without_weight_is_never_chosen(uniform):
    assert set(ancestors([0, 0.5, 0.5 - 1e-12, 0], uniform)) == {1, 2}


def test_particles_fill_whole_cache_lines():
    assert PARTICLE.itemsize % 64 == 0


@pytest.mark.parametrize("wanted", [2, 9])
def test_changing_the_count_keeps_weighted_sums_unbiased(wanted):
    weights, values = np.array([0.5, 0.05, 0.3, 0.15]), np.array([1.0, 40.0, -3.0, 7.0])
    state, sums = State(Model(), FilterSettings(num_particles=9)), []
    particles, population = state.particles, state.population
    for uniform in np.random.default_rng(0).random(4000):
        particles["log_weight"][:4], particles["mean"][:4, 0] = np.log(weights), values
        population["count"] = 4
        compiled_resample(particles, population, state.store, wanted, uniform)
        sums.append(np.exp(particles["log_weight"][:wanted]) @ particles["mean"][:wanted, 0])
    assert abs(np.mean(sums) - weights @ values) < 4 * np.std(sums) / np.sqrt(len(sums)) < 0.4
