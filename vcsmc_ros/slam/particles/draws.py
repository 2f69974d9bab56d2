"""Random numbers as a function of seed, step, purpose and particle.

The particles' draws for one purpose form a randomly shifted lattice. Each is uniform, which is
all that unbiasedness needs, and together they cover the interval more evenly than chance would.
"""

import math

import numpy as np

from vcsmc_ros.numerics.compilation import compiled
from vcsmc_ros.numerics.records import Record

MOTION, BRANCH, RESAMPLING, ASSOCIATION = 0, 4, 5, 6
"""Purposes. Motion takes four numbers, and association one for each measurement."""

_STRIDES = np.sqrt([2.0, 3.0, 5.0, 7.0, 11.0, 13.0, 19.0, 29.0, 31.0, 41.0, 53.0]) % 1.0


@compiled
def _scramble(value: np.uint64) -> np.uint64:
    """The output function of SplitMix64 (Steele, Lea and Flood 2014)."""
    value += np.uint64(0x9E3779B97F4A7C15)
    value = (value ^ (value >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    value = (value ^ (value >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return value ^ (value >> np.uint64(31))


@compiled
def key_of(seed: int, step: int) -> np.uint64:
    """Return what fixes every draw of a step."""
    return _scramble(np.uint64(seed)) + np.uint64(step * 1024)


@compiled
def uniform(key: np.uint64, particle: int, purpose: int) -> float:
    """Return a number in [0, 1)."""
    bits = _scramble(key + np.uint64(purpose))
    value = float(bits >> np.uint64(11)) / 2.0**53 + particle * _STRIDES[purpose % len(_STRIDES)]
    return value - math.floor(value)


@compiled
def motion_noise(key: np.uint64, particle: int, noise: Record) -> None:
    """Fill `noise` with three standard normal numbers, by Box and Muller's method."""
    for pair in range(2):
        radius = math.sqrt(-2.0 * math.log(1.0 - uniform(key, particle, MOTION + 2 * pair)))
        angle = math.tau * uniform(key, particle, MOTION + 2 * pair + 1)
        noise[2 * pair] = radius * math.cos(angle)
        if pair == 0:
            noise[1] = radius * math.sin(angle)
