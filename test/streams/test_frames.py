from math import nan, pi

import numpy as np
import pytest
from scipy.spatial.transform import Rotation, Slerp

from vcsmc_ros.numerics.geometry import transform
from vcsmc_ros.parameters.streams import StreamSettings
from vcsmc_ros.streams.counters import Counters
from vcsmc_ros.streams.events import PointScan, Scan, Transform
from vcsmc_ros.streams.frames import FrameTree

OPTICAL = Rotation.from_euler("xyz", [-pi / 2, 0, -pi / 2])
LEVEL = Rotation.identity()
ROW = (1, 2.0, 0.5, 0.0, 0.0)


def link(parent, child, translation=(0.0, 0.0, 0.0), rotation=LEVEL):
    return Transform(parent, child, tuple(translation), tuple(rotation.as_quat()))


def tree_of(*links, **settings):
    counters = Counters()
    tree = FrameTree(StreamSettings(**settings), counters)
    for each in links:
        tree.add(each)
    return tree, counters


def levelled(tree, scan, base):
    rows, mount = tree.level(scan, base)
    return rows, mount.pose[:3]


def on_base(tree, scan, base="base"):
    ((_, distance, bearing, *_),), sensor_pose = levelled(tree, scan, base)
    return transform(sensor_pose, distance * np.array([np.cos(bearing), np.sin(bearing)]))


def test_a_point_lands_in_its_place_through_any_chain_of_mounts():
    rng = np.random.default_rng(0)
    for _ in range(100):
        neck, eye = (Rotation.from_quat(rng.normal(size=4)) for _ in range(2))
        up, out, landmark = rng.normal(size=(3, 3))
        tree, _ = tree_of(link("neck", "/eye", out, eye), link("base", "neck", up, neck))
        seen = eye.inv().apply(neck.inv().apply(landmark - up) - out)
        np.testing.assert_allclose(on_base(tree, PointScan(0, "eye", [(1, *seen)])), landmark[:2])


@pytest.mark.parametrize("pitch", [0.0, 0.4, 1.2, -0.7])
@pytest.mark.parametrize("axes", [LEVEL, OPTICAL], ids=["body", "optical"])
def test_a_tilted_camera_looks_where_its_lens_points(axes, pitch):
    rotation = Rotation.from_euler("ZY", [0.8, pitch]) * axes
    tree, _ = tree_of(link("base", "camera", (0.2, 0.1, 0.5), rotation))
    _, sensor_pose = levelled(tree, PointScan(0, "camera", []), "base")
    np.testing.assert_allclose(sensor_pose, [0.2, 0.1, 0.8])


@pytest.mark.parametrize("angles", [(0.0, pi), (0.3, 0.0)], ids=["upside down", "tilted"])
def test_a_scanners_plane_is_projected_to_the_ground(angles):
    rotation = Rotation.from_euler("YX", angles)
    tree, _ = tree_of(link("base", "laser", rotation=rotation))
    expected = rotation.apply([2 * np.cos(0.5), 2 * np.sin(0.5), 0])[:2]
    np.testing.assert_allclose(on_base(tree, Scan(0, "laser", [ROW])), expected)


def test_bearings_in_an_optical_frame_count_from_the_lens():
    tree, _ = tree_of(link("base", "camera", rotation=OPTICAL))
    rows, sensor_pose = levelled(tree, Scan(0, "camera", [ROW]), "base")
    np.testing.assert_allclose([*rows[0], *sensor_pose], [*ROW, 0, 0, 0], atol=1e-12)


def test_the_base_need_not_be_the_root():
    tree, _ = tree_of(link("body", "base", (1.0, 0.0, 0.0)), link("body", "laser", (0.0, 2.0, 0.0)))
    np.testing.assert_allclose(levelled(tree, Scan(0, "laser", [ROW]), "base")[1], [-1.0, 2.0, 0.0])


def test_an_unknown_frame_is_named_until_its_mount_comes():
    tree, counters = tree_of()
    assert levelled(tree, Scan(0, "laser", [ROW]), "base")[0] == [ROW]
    assert "'laser'" in counters.explanations["unknown_frame"]
    tree.add(link("base", "laser", (0.4, 0.0, 0.0)))
    assert levelled(tree, Scan(0, "laser", [ROW]), "base")[1][0] == 0.4
    assert counters.notices == {"unknown_frame": 1}


def test_sensor_pose_applies_only_where_tf_has_no_mount():
    tree, counters = tree_of(link("base", "known", (0.4, 0.0, 0.0)), sensor_pose=(0.1, 0.2, 0.3))
    np.testing.assert_allclose(levelled(tree, Scan(0, "other", [ROW]), "base")[1], [0.1, 0.2, 0.3])
    np.testing.assert_allclose(levelled(tree, Scan(0, "known", [ROW]), "base")[1], [0.4, 0.0, 0.0])
    assert not counters.notices


def test_ranges_that_carry_the_frame_world_are_still_from_the_robot():
    tree, counters = tree_of(
        link("world", "odom", (5.0, 0.0, 0.0)), link("odom", "base", (1, 1, 0))
    )
    rows, sensor_pose = levelled(tree, Scan(0, "world", [ROW]), "base")
    assert (rows, sensor_pose.tolist()) == ([ROW], [0.0, 0.0, 0.0])
    assert levelled(tree, PointScan(0, "odom", [(1, 2.0, 0.0, 0.0)]), "base")[0] == []
    assert counters.dropped == {"world_frame": 1}


def test_broken_and_circular_transforms_do_no_harm():
    broken = [
        Transform("base", "a", (nan, 0.0, 0.0), (0.0, 0.0, 0.0, 1.0)),
        Transform("base", "a", (0.0, 0.0, 0.0), (0.0, 0.0, 0.0, 0.0)),
    ]
    tree, counters = tree_of(link("a", "b"), link("b", "a"), *broken)
    assert levelled(tree, Scan(0, "a", [ROW]), "base")[0] == [ROW]
    assert counters.dropped == {"invalid_transform": 2}


def test_endless_new_frames_do_not_push_out_the_mount():
    tree, _ = tree_of(link("base", "laser", (0.4, 0.0, 0.0)))
    for number in range(10_000):
        tree.add(Transform("laser", f"object_{number}", (1.0, 0.0, 0.0), (0.0, 0.0, 0.0, 1.0)))
    assert tree.lookup("base", "laser")[0, 3] == 0.4
    assert tree.lookup("base", "object_3000") is None


def test_a_sensors_height_is_from_the_floor():
    links = (
        link("one/base_footprint", "one/base_link", (0, 0, 0.1)),
        link("one/base_link", "uwb", (0, 0, 0.3)),
    )
    for base in ("one/base_footprint", "one/base_link"):
        assert tree_of(*links)[0].level(Scan(0, "uwb", [ROW]), base)[1].pose[3] == pytest.approx(
            0.4
        )


def test_a_moving_joint_is_interpolated_at_the_sightings_stamp():
    rng = np.random.default_rng(0)
    for _ in range(50):
        turns = Rotation.from_rotvec(rng.normal(size=(3, 3)))
        places, landmark, stamp = rng.normal(size=(3, 3)), rng.normal(size=3), rng.uniform(0, 2)
        samples = [link("base", "eye", places[k], turns[k])._replace(stamp=k) for k in (0, 2, 1)]
        place = [np.interp(stamp, range(3), values) for values in places.T]
        seen = Slerp(range(3), turns)(stamp).inv().apply(landmark - place)
        scan = PointScan(stamp, "eye", [(1, *seen)])
        np.testing.assert_allclose(on_base(tree_of(*samples)[0], scan), landmark[:2], atol=1e-9)
