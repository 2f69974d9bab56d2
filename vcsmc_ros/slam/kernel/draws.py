"""Random numbers as a function of seed, step, purpose and particle.

The particles' draws for one purpose form a randomly shifted lattice. Each is uniform, which is
all that unbiasedness needs, and together they cover the interval more evenly than chance would.
"""

import math

import numpy as np

from vcsmc_ros.slam.kernel.compilation import compiled
from vcsmc_ros.slam.kernel.layout import Record

MOTION, BRANCH, RESAMPLING, ASSOCIATION = 0, 4, 5, 6
"""Purposes. Motion takes four numbers, and association one for each sighting."""

_STRIDES = np.sqrt([2.0, 3.0, 5.0, 7.0, 11.0, 13.0, 19.0, 29.0, 31.0, 41.0, 53.0]) % 1.0


@compiled
def _scramble(value: np.uint64) -> np.uint64:
    """The output function of SplitMix64 (Steele, Lea and Flood 2014)."""
    value += np.uint64(0x9E3779B97F4A7C15)
    value = (value ^ (value >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    value = (value ^ (value >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return value ^ (value >> np.uint64(31))


@compiled
def uniform(c: Record, particle: int, purpose: int) -> float:
    """Return a number in [0, 1)."""
    key = _scramble(_scramble(np.uint64(c.seed)) + np.uint64(c.step * 1024 + purpose))
    value = float(key >> np.uint64(11)) / 2.0**53 + particle * _STRIDES[purpose % len(_STRIDES)]
    return value - math.floor(value)


@compiled
def motion_noise(c: Record, particle: int, noise: Record) -> None:
    """Fill `noise` with three standard normal numbers, by Box and Muller's method."""
    for pair in range(2):
        radius = math.sqrt(-2.0 * math.log(1.0 - uniform(c, particle, MOTION + 2 * pair)))
        angle = math.tau * uniform(c, particle, MOTION + 2 * pair + 1)
        noise[2 * pair] = radius * math.cos(angle)
        if pair == 0:
            noise[1] = radius * math.sin(angle)
