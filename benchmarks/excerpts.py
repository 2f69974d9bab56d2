"""Parts of data sets."""

from dataclasses import replace

import numpy as np

from benchmarks.datasets import Dataset, Truth
from vcsmc_ros.models.log import Log
from vcsmc_ros.models.sightings import RANGE
from vcsmc_ros.numerics.geometry import between, compose

MARGIN = 1.0
"""Seconds of odometry that are kept on either side of the scans, for the lag."""


def excerpt(dataset: Dataset, first: int, stop: int, label: str) -> Dataset:
    """Keep scans `first` to `stop`, with the odometry and the truth of that time."""
    log = dataset.log
    stamps = log.stamps[first:stop]
    begin, end = np.searchsorted(log.odometry[:, 0], (stamps[0] - MARGIN, stamps[-1] + MARGIN))
    part = replace(
        log.keeping_scans(slice(first, stop)), odometry=log.odometry[max(begin - 1, 0) : end + 1]
    )
    path = dataset.truth.path
    truth = replace(
        dataset.truth, path=path[(path[:, 0] >= stamps[0]) & (path[:, 0] <= stamps[-1])]
    )
    return Dataset(name=f"{dataset.name}-{label}", log=part, truth=truth)


def resized(dataset: Dataset, factor: float) -> Dataset:
    """Return the same drive with every length multiplied."""
    log, both = dataset.log, np.array([1.0, factor, factor, 1.0])
    sightings = log.sightings.copy()
    sightings[:, RANGE] *= factor
    return Dataset(
        name=f"{dataset.name}-times-{factor:g}",
        log=replace(
            log,
            odometry=log.odometry * both,
            sightings=sightings,
            sensor_poses=log.sensor_poses * both[1:],
        ),
        truth=Truth(path=dataset.truth.path * both, survey=None),
    )


def without(dataset: Dataset, column: int) -> Dataset:
    """Remove the ranges or the bearings."""
    sightings = dataset.log.sightings.copy()
    sightings[:, column] = np.nan
    log = replace(dataset.log, sightings=sightings)
    return replace(dataset, name=f"{dataset.name}-without-{column}", log=log)


def halves(dataset: Dataset) -> tuple[Dataset, Dataset]:
    """Split a data set at its middle scan."""
    count = len(dataset.log.stamps)
    return (
        excerpt(dataset, 0, count // 2, "first-half"),
        excerpt(dataset, count // 2, count, "second-half"),
    )


def spliced(before: Log, after: Log) -> Log:
    """Join two logs as if the robot was carried between them: its odometry shows no jump."""
    delay = before.odometry[-1, 0] - after.odometry[0, 0]
    relative = between(after.odometry[0, 1:], after.odometry[1:, 1:])
    continued = np.column_stack(
        [after.odometry[1:, 0] + delay, compose(before.odometry[-1, 1:], relative)]
    )
    odometry = np.concatenate([before.odometry, continued])
    odometry[:, 3] = np.unwrap(odometry[:, 3])
    return Log(
        odometry=odometry,
        stamps=np.append(before.stamps, after.stamps + delay),
        starts=np.append(before.starts, after.starts[1:] + before.starts[-1]),
        sightings=np.concatenate([before.sightings, after.sightings]),
        sensor_poses=np.concatenate([before.sensor_poses, after.sensor_poses]),
    )
