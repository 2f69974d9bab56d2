"""Compiling the filter ahead of its first step."""

from functools import cache
from typing import cast

import numpy as np

from vcsmc_ros.maps.landmarks import LandmarkMap
from vcsmc_ros.models.model import Model
from vcsmc_ros.numerics import cache as kernel_cache
from vcsmc_ros.numerics.compilation import EntryPoint
from vcsmc_ros.parameters.filter import FilterSettings
from vcsmc_ros.slam.batches import STEP, batch_along
from vcsmc_ros.slam.dead_reckoning import integrate_path
from vcsmc_ros.slam.filter import Filter
from vcsmc_ros.slam.mapping.activation import wake_slots
from vcsmc_ros.slam.mapping.readout import read_map
from vcsmc_ros.slam.particles.resampling import use_all_particles
from vcsmc_ros.slam.paths import cut_paths
from vcsmc_ros.slam.relocalisation.scoring import locate_clue, score_poses
from vcsmc_ros.slam.step import run, take_stock

ENTRY_POINTS = (
    run,
    take_stock,
    wake_slots,
    use_all_particles,
    read_map,
    cut_paths,
    integrate_path,
    locate_clue,
    score_poses,
)


def is_compiled() -> bool:
    """Tell whether `compile_filter` has only to load the cache."""
    return all(kernel_cache.is_cached(cast(EntryPoint, entry).function) for entry in ENTRY_POINTS)


@cache
def compile_filter() -> None:
    """Compile the filter, or load it from the cache, so that no later step has to wait."""
    one = LandmarkMap(ids=np.array([0]), positions=np.ones((1, 2)), covariances=np.zeros((1, 2, 2)))
    warm = Filter(Model(), FilterSettings(num_particles=1), one)
    warm.step(np.zeros((1, 4)), np.array([[0.0, 1.0, 0.0, 0.0, 0.0]]), np.zeros(3))
    warm.displacement(np.zeros((1, 4)))
    wake_slots(warm.state.particles, warm.state.store, 0, np.zeros(0, np.int64))
    steps, times = np.zeros(1, STEP), np.zeros((1, 2))
    warm.state.take_stock(batch_along(steps, np.zeros((1, 4)), 0.0, times, np.zeros((0, 5))), 0)
