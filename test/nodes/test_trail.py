import numpy as np

from vcsmc_ros.nodes.trail import Trail


def test_the_latest_poses_are_kept_in_order():
    trail = Trail(4)
    for step in range(11):
        trail.add(step, np.array([step, 0.0, 0.0]))
        assert list(trail.rows()[:, 0]) == list(range(step + 1))[-4:]


def test_a_standing_robot_adds_nothing():
    trail = Trail(4)
    for step in range(100):
        trail.add(step, np.array([1e-4 * step, 0.0, step]))
    assert len(trail.rows()) == 1


def test_a_late_pose_does_not_fold_the_path_back():
    trail = Trail(4)
    for stamp in (1.0, 3.0, 2.0, 4.0):
        trail.add(stamp, np.array([stamp, 0.0, 0.0]))
    assert list(trail.rows()[:, 0]) == [1.0, 3.0, 4.0]
