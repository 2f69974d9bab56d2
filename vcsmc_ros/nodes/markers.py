"""The markers of the map. `docs/interface.md` lists their namespaces."""

import numpy as np
from visualization_msgs.msg import Marker

from vcsmc_ros.arrays import Floats, Ints
from vcsmc_ros.maps.landmarks import LandmarkMap, UnsettledLandmark
from vcsmc_ros.nodes.shapes import Shape, Style, ellipses
from vcsmc_ros.nodes.views import Views

MOST_DETAILED = 100
"""Of the confirmed landmarks, and again of the unsettled, the nearest so many are drawn in full."""

_FAINTEST = 0.02
"""A hypothesis with less than this share of the likeliest one's weight is not drawn."""
_POINTS = Style("landmarks", Marker.SPHERE_LIST, 10.0, (1.0, 0.6, 0.0, 1.0))
_ELLIPSES = Style("uncertainty", Marker.LINE_LIST, 1.5, (1.0, 0.6, 0.0, 0.7))
_LABEL = Style("labels", Marker.TEXT_VIEW_FACING, 22.0, (1.0, 1.0, 1.0, 1.0), 6)
_UNSETTLED = Style("unsettled", Marker.LINE_LIST, 1.5, (1.0, 0.8, 0.5, 1.0))


def map_shapes(
    robot: Floats, landmarks: LandmarkMap, unsettled: list[UnsettledLandmark], views: Views
) -> list[Shape]:
    """Return every landmark as a point, and those near the robot with their regions and ids."""
    near = _nearest(robot, landmarks.positions)
    pixel = views.pixel if len(near) == len(landmarks) else views.close.pixel
    positions, rise = landmarks.positions[near], _LABEL.pixels * pixel
    labels = [
        Shape(_LABEL, landmark, pixel, text=str(landmark), position=(x, y + rise))
        for landmark, (x, y) in zip(landmarks.ids[near].tolist(), positions.tolist(), strict=True)
    ]
    centres = np.array([entry.weights @ entry.positions for entry in unsettled]).reshape(-1, 2)
    return [
        Shape(_POINTS, 0, views.pixel, landmarks.positions),
        Shape(_ELLIPSES, 0, pixel, ellipses(positions, landmarks.covariances[near])),
        *labels,
        *(_mixture(unsettled[index], pixel) for index in _nearest(robot, centres)),
    ]


def _nearest(robot: Floats, positions: Floats) -> Ints:
    if len(positions) <= MOST_DETAILED:
        return np.arange(len(positions))
    distances = np.square(positions - robot[:2]).sum(axis=1)
    return np.argpartition(distances, MOST_DETAILED)[:MOST_DETAILED]


def _mixture(landmark: UnsettledLandmark, pixel: float) -> Shape:
    strength = landmark.weights / landmark.weights.max()
    drawn = strength >= _FAINTEST
    points = ellipses(landmark.positions[drawn], landmark.covariances[drawn])
    colours = np.tile(_UNSETTLED.colour, (points.size // 2, 1))
    colours[:, 3] = np.repeat(np.sqrt(strength[drawn]), points.shape[1])
    return Shape(_UNSETTLED, int(landmark.id), pixel, points, colours)
