"""Choosing the parts of the logs to fit on, and the stretches of them to hold out."""

import math
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from vcsmc_ros.models.log import Log

BUDGET = 40_000
"""Most sightings that one process fits on. The terms are well determined long before."""
_SMALLEST_SHARE = 4_000
_EXCERPTS_OF_A_LONG_LOG = 3
STRETCHES = 20
_HELD_OUT_EVERY = 5
_STANDING = 0.004
"""Metres or radians a second."""
_MARGIN = 3.0
"""Seconds of odometry kept around an excerpt's scans, for any lag."""


def choose_excerpts(logs: list[Log]) -> list[Log]:
    """Return whole logs while the budget allows, and else evenly spaced parts of them."""
    usable = [log for log in logs if len(log.stamps) >= STRETCHES and len(log.odometry) > 1]
    sizes = sorted(len(log.sightings) for log in usable)
    left, share = BUDGET, math.inf
    for index, size in enumerate(sizes):
        if size > left / (len(sizes) - index):
            share = max(left / (len(sizes) - index), _SMALLEST_SHARE)
            break
        left -= size
    return [excerpt for log in usable for excerpt in _thin(log, share)]


def _thin(log: Log, share: float) -> list[Log]:
    if len(log.sightings) <= share:
        return [log]
    count = min(int(len(log.sightings) / share), _EXCERPTS_OF_A_LONG_LOG)
    firsts = np.linspace(0, len(log.sightings), count, endpoint=False)
    bounds = np.searchsorted(log.starts, np.column_stack([firsts, firsts + share / count]))
    return [cut(log, first, min(last, len(log.stamps))) for first, last in bounds.tolist()]


def cut(log: Log, first: int, last: int) -> Log:
    """Return the scans from `first` up to `last`, with their odometry."""
    span = [log.stamps[first] - _MARGIN, log.stamps[last - 1] + _MARGIN]
    begin, end = np.searchsorted(log.odometry[:, 0], span)
    odometry = log.odometry[max(begin - 1, 0) : end + 1]
    return replace(log.keeping_scans(first, last), odometry=odometry)


def stretch_of_scans(log: Log) -> NDArray[np.int64]:
    """Return which of the equal stretches each scan is in."""
    return np.arange(len(log.stamps)) * STRETCHES // len(log.stamps)


def counted_scans(log: Log) -> NDArray[np.bool_]:
    """Return which scans a fit counts: not the held-out ones, nor a standing robot's repeats."""
    times, poses = log.odometry[:, 0], log.odometry[:, 1:].T
    change = [
        np.interp(log.stamps + 0.5, times, v) - np.interp(log.stamps - 0.5, times, v) for v in poses
    ]
    counted: NDArray[np.bool_] = (np.abs(change).max(axis=0) > _STANDING) & ~held_out(log)
    return counted


def held_out(log: Log) -> NDArray[np.bool_]:
    """Return which scans no objective may count: every fifth stretch."""
    mask: NDArray[np.bool_] = stretch_of_scans(log) % _HELD_OUT_EVERY == _HELD_OUT_EVERY - 2
    return mask
