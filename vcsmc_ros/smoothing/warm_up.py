"""Compiling the smoother, which the live node does without."""

from functools import cache

import numpy as np

from vcsmc_ros.models.model import Model
from vcsmc_ros.parameters.filter import FilterSettings
from vcsmc_ros.slam.filter import Filter
from vcsmc_ros.smoothing import kernels
from vcsmc_ros.smoothing.smoother import smooth

ENTRY_POINTS = (
    kernels.integrate_paths,
    kernels.read_observations,
    kernels.weigh_repeats,
    kernels.locate_features,
    kernels.compare,
    kernels.invert_blocks,
)


@cache
def compile_smoother() -> None:
    """Compile the smoother, or load it from the cache."""
    warm = Filter(Model(), FilterSettings(num_particles=1), keep_history=True)
    for _ in range(8):
        warm.step(np.zeros((1, 4)), np.array([[-1.0, 1.0, 0.0, 0.0, 0.0]]), np.zeros(3))
    smooth(warm.history())
