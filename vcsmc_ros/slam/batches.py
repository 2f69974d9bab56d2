"""Laying steps out for the kernel."""

import numpy as np

from vcsmc_ros.arrays import Floats
from vcsmc_ros.slam.kernel.layout import STEP, Batch
from vcsmc_ros.slam.log import Log

_NOT_RECORDED = (np.zeros((0, 2)), np.zeros((0, 0), np.int32), np.zeros((0, 0), np.int32))


def batch_of(steps: np.ndarray, paths: Floats, sightings: Floats) -> Batch:
    """Return a batch that records no history."""
    return Batch(steps, as_rows(paths, 4), as_rows(sightings, 5), *_NOT_RECORDED)


def as_rows(values: Floats, width: int) -> Floats:
    """Return the one kind of array that the kernel is compiled for."""
    rows = np.ascontiguousarray(values, dtype=np.float64).reshape(-1, width)
    return rows if rows.flags.writeable else rows.copy()


def batch_of_log(log: Log, lag: float) -> Batch:
    """Return a step for each scan. The first starts where the odometry does."""
    times = log.odometry[:, 0]
    ends = np.clip(log.stamps - lag, times[0], times[-1])
    at_ends = np.column_stack([ends, *(np.interp(ends, times, v) for v in log.odometry.T[1:])])
    before = np.searchsorted(times, ends, side="right")
    last_rows = before + np.arange(len(ends))
    steps = np.zeros(len(ends), STEP)
    steps["path"][1:, 0], steps["path"][:, 1] = last_rows[:-1], last_rows + 1
    steps["scan"][:, 0], steps["scan"][:, 1] = log.starts[:-1], log.starts[1:]
    steps["sensor_pose"] = log.sensor_poses
    return batch_of(steps, np.insert(log.odometry, before, at_ends, axis=0), log.sightings)


def with_history(batch: Batch, particles: int) -> Batch:
    """Return the same batch with room for innovations, associations and ancestors."""
    return batch._replace(
        errors=np.full((len(batch.sightings), 2), np.nan),
        sources=np.zeros((len(batch.sightings), particles), np.int32),
        ancestors=np.zeros((len(batch.steps), particles), np.int32),
    )
