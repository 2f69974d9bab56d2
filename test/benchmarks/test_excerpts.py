import numpy as np

from benchmarks.datasets import poses_at
from benchmarks.excerpts import halves, spliced
from vcsmc_ros.numerics.geometry import between


def test_the_halves_share_out_every_scan(loop):
    first, second = halves(loop)
    sightings = np.concatenate([first.log.sightings, second.log.sightings])
    np.testing.assert_array_equal(sightings, loop.log.sightings)
    np.testing.assert_array_equal(second.log.scan(3), loop.log.scan(len(first.log.stamps) + 3))
    np.testing.assert_array_equal(second.truth.path[:, 0], second.log.stamps)


def test_a_splice_keeps_the_motion_and_hides_the_jump(loop):
    first, second = (half.log for half in halves(loop))
    log = spliced(second, first)
    steps = np.diff(log.odometry, axis=0)
    assert steps[:, 0].min() > 0
    assert np.abs(steps).max() < 0.05
    moved = between(*poses_at(log.odometry, log.stamps[[len(second.stamps), -1]]))
    np.testing.assert_allclose(moved, between(*poses_at(first.odometry, first.stamps[[0, -1]])))
    np.testing.assert_array_equal(log.scan(len(second.stamps) + 3), first.scan(3))
