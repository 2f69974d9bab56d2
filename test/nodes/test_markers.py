import numpy as np
import pytest
from rclpy.serialization import deserialize_message
from scipy.stats import chi2
from visualization_msgs.msg import Marker, MarkerArray

from vcsmc_ros.maps.landmarks import LandmarkMap, UnsettledLandmark
from vcsmc_ros.nodes.markers import MOST_DETAILED, map_shapes
from vcsmc_ros.nodes.shapes import Canvas
from vcsmc_ros.nodes.views import views_of

COVARIANCE = np.array([[0.04, -0.03], [-0.03, 0.09]])


def landmarks(ids, covariance=COVARIANCE):
    ids = np.array(ids, dtype=np.int64)
    positions = np.column_stack([ids, np.ones(len(ids))]).astype(float)
    return LandmarkMap(
        ids=ids, positions=positions, covariances=np.tile(covariance, (len(ids), 1, 1))
    )


def draw(markers, confirmed, unsettled=()):
    views = views_of(np.zeros(3), confirmed.positions, 5.0)
    data = markers.message(5, map_shapes(np.zeros(3), confirmed, list(unsettled), views))
    read = deserialize_message(data, MarkerArray).markers
    by_key = {(marker.ns, marker.id): marker for marker in read}
    assert len(by_key) == len(read), "RViz reports markers that share a namespace and an id"
    return by_key


def points(marker):
    return np.array([(point.x, point.y) for point in marker.points])


@pytest.mark.parametrize("frame", ["m" * length for length in range(1, 9)])
def test_points_and_labels_read_back(frame):
    ids = [-12, 3, 1234, 99999]
    drawn = draw(Canvas(frame), landmarks(ids))
    np.testing.assert_array_equal(points(drawn["landmarks", 0]), landmarks(ids).positions)
    for landmark in ids:
        label = drawn["labels", landmark]
        assert (label.text, label.pose.position.x) == (str(landmark), landmark)
    for marker in drawn.values():
        assert (marker.header.frame_id, marker.pose.orientation.w) == (frame, 1.0)
        assert marker.color.a > 0 and marker.scale.x > 0


def test_the_ellipse_is_the_95_per_cent_region():
    offsets = points(draw(Canvas("map"), landmarks([2]))["uncertainty", 0]) - (2, 1)
    distances = np.einsum("ni,ij,nj->n", offsets, np.linalg.inv(COVARIANCE), offsets)
    np.testing.assert_allclose(distances, chi2.ppf(0.95, 2), rtol=1e-4)


def test_a_surveyed_landmark_without_uncertainty_is_finite():
    drawn = draw(Canvas("map"), landmarks([2], np.zeros((2, 2))))
    assert np.isfinite(points(drawn["uncertainty", 0])).all()


def test_only_markers_that_have_gone_are_deleted_and_only_once():
    markers = Canvas("map")
    draw(markers, landmarks([1, 2]))
    drawn = draw(markers, landmarks([2, 3]))
    assert [key for key in drawn if drawn[key].action == Marker.DELETE] == [("labels", 1)]
    assert ("labels", 1) not in draw(markers, landmarks([2, 3]))


def test_a_large_map_has_every_point_and_detail_only_nearby():
    drawn = draw(Canvas("map"), landmarks(range(1000)))
    assert len(drawn["landmarks", 0].points) == 1000
    assert {number for space, number in drawn if space == "labels"} == set(range(MOST_DETAILED))


def test_mirror_images_are_drawn_apart_and_as_strongly_as_they_are_believed():
    mirrored = UnsettledLandmark(
        id=8,
        weights=np.array([0.8, 0.1999, 0.0001]),
        positions=np.array([[0.0, 5.0], [0.0, -5.0], [0.0, 0.0]]),
        covariances=np.tile(COVARIANCE, (3, 1, 1)),
    )
    marker = draw(Canvas("map"), landmarks([]), [mirrored])["unsettled", 8]
    y, alpha = points(marker)[:, 1], np.array([colour.a for colour in marker.colors])
    assert np.abs(y).min() > 4
    assert alpha[y > 0].min() > alpha[y < 0].max() > 0


@pytest.mark.parametrize("size", [0.1, 1.0, 100.0])
def test_the_overview_holds_every_landmark_and_labels_keep_their_size_on_the_screen(size):
    positions = size * np.array([[-3.0, 1.0], [9.0, 2.0], [4.0, 7.0]])
    views = views_of(np.zeros(3), positions, 5.0 * size)
    x, y, height = views.whole.camera
    assert np.abs(positions - (x, y)).max() < height * np.tan(np.pi / 8) * 1.1
    confirmed = LandmarkMap(ids=np.arange(3), positions=positions, covariances=np.zeros((3, 2, 2)))
    data = Canvas("map").message(5, map_shapes(np.zeros(3), confirmed, [], views))
    label = next(m for m in deserialize_message(data, MarkerArray).markers if m.ns == "labels")
    assert 14 < label.scale.z / views.whole.pixel < 30
