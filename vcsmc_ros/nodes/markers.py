"""The map as a serialised `visualization_msgs/MarkerArray`.

| Namespace   | Markers                                                                    |
|-------------|----------------------------------------------------------------------------|
| landmarks   | one list of every confirmed landmark                                       |
| uncertainty | one list of the 95 % ellipses of the nearest                               |
| labels      | one for each of the nearest, whose marker id is the landmark's             |
| unsettled   | one for each ring, ray or mirror pair, likewise: an ellipse per hypothesis |
"""

import struct
from typing import NamedTuple

import numpy as np
from visualization_msgs.msg import Marker

from vcsmc_ros.arrays import Floats, Ints
from vcsmc_ros.maps.landmarks import LandmarkMap, UnsettledLandmark
from vcsmc_ros.nodes.cdr import Writer

MOST_DETAILED = 100
"""Of the confirmed landmarks, and again of the unsettled, the nearest so many are drawn in full."""

_RADIUS_95 = 2.4477
_ANGLES = np.repeat(np.linspace(0.0, 2 * np.pi, 17), 2)[1:-1]
_CIRCLE = _RADIUS_95 * np.cos(_ANGLES), _RADIUS_95 * np.sin(_ANGLES)
"""The ends of the segments of a circle, as a line list takes them."""
_FAINTEST = 0.02
"""A hypothesis with less than this share of the likeliest one's weight is not drawn."""
_NO_POINTS = np.empty((0, 3))
_NO_COLOURS = np.empty((0, 4), np.float32)


class _Style(NamedTuple):
    namespace: str
    type: int
    size: float
    colour: tuple[float, float, float, float]


_POINTS = _Style("landmarks", Marker.SPHERE_LIST, 0.15, (1.0, 0.6, 0.0, 1.0))
_ELLIPSES = _Style("uncertainty", Marker.LINE_LIST, 0.015, (1.0, 0.6, 0.0, 0.7))
_LABEL = _Style("labels", Marker.TEXT_VIEW_FACING, 0.25, (1.0, 1.0, 1.0, 1.0))
_UNSETTLED = _Style("unsettled", Marker.LINE_LIST, 0.015, (0.8, 0.4, 1.0, 1.0))


class _Shape(NamedTuple):
    style: _Style
    id: int
    points: Floats = _NO_POINTS
    colours: np.ndarray = _NO_COLOURS
    text: str = ""
    position: tuple[float, float] = (0.0, 0.0)
    action: int = Marker.ADD


class MapMarkers:
    """Draws maps, and deletes the markers of the one before that are gone."""

    def __init__(self, frame: str) -> None:
        self._frame = frame
        self._shown: set[tuple[_Style, int]] = set()

    def message(
        self, stamp: int, robot: Floats, landmarks: LandmarkMap, unsettled: list[UnsettledLandmark]
    ) -> bytes:
        """Return the markers that bring RViz up to date."""
        shapes = _confirmed(robot, landmarks)
        centres = np.array([entry.weights @ entry.positions for entry in unsettled]).reshape(-1, 2)
        shapes += [_mixture(unsettled[index]) for index in _nearest(robot, centres)]
        shown = {(shape.style, shape.id) for shape in shapes}
        shapes += [_Shape(*key, action=Marker.DELETE) for key in sorted(self._shown - shown)]
        self._shown = shown
        writer = Writer()
        writer.integers(len(shapes))
        for shape in shapes:
            writer.header(stamp, self._frame)
            _write(writer, shape)
        return writer.message()


def _nearest(robot: Floats, positions: Floats) -> Ints:
    if len(positions) <= MOST_DETAILED:
        return np.arange(len(positions))
    distances = np.square(positions - robot[:2]).sum(axis=1)
    return np.argpartition(distances, MOST_DETAILED)[:MOST_DETAILED]


def _confirmed(robot: Floats, landmarks: LandmarkMap) -> list[_Shape]:
    if not len(landmarks):
        return []
    points = np.zeros((len(landmarks), 3))
    points[:, :2] = landmarks.positions
    near = _nearest(robot, landmarks.positions)
    positions = landmarks.positions[near]
    labels = [
        _Shape(_LABEL, landmark, text=str(landmark), position=(x, y + _LABEL.size))
        for landmark, (x, y) in zip(landmarks.ids[near].tolist(), positions.tolist(), strict=True)
    ]
    ellipses = _ellipses(positions, landmarks.covariances[near])
    return [_Shape(_POINTS, 0, points), _Shape(_ELLIPSES, 0, ellipses), *labels]


def _mixture(landmark: UnsettledLandmark) -> _Shape:
    strength = landmark.weights / landmark.weights.max()
    drawn = strength >= _FAINTEST
    points = _ellipses(landmark.positions[drawn], landmark.covariances[drawn])
    colours = np.tile(np.array(_UNSETTLED.colour, np.float32), (len(points), 1))
    colours[:, 3] = np.repeat(np.sqrt(strength[drawn]), len(_ANGLES))
    return _Shape(_UNSETTLED, int(landmark.id), points, colours)


def _ellipses(centres: Floats, covariances: Floats) -> Floats:
    """Map a circle through each covariance's Cholesky factor, which may be singular."""
    first = np.sqrt(np.maximum(covariances[:, 0, :1], 1e-12))
    shear = covariances[:, 1, :1] / first
    second = np.sqrt(np.maximum(covariances[:, 1, 1:] - shear**2, 0.0))
    points = np.zeros((len(centres), len(_ANGLES), 3))
    points[..., 0] = centres[:, :1] + first * _CIRCLE[0]
    points[..., 1] = centres[:, 1:] + shear * _CIRCLE[0] + second * _CIRCLE[1]
    return points.reshape(-1, 3)


def _unused_texture() -> bytes:
    """`texture_resource`, `texture` and `uv_coordinates`."""
    writer = Writer()
    writer.string("")
    writer.header(0, "")
    writer.string("")
    writer.integers(0, 0)
    return writer.message()[4:]


def _unused_mesh() -> bytes:
    """`mesh_resource`, `mesh_file` and `mesh_use_embedded_materials`."""
    writer = Writer()
    writer.string("")
    writer.string("")
    writer.integers(0)
    return writer.message()[4:] + b"\0"


_UNUSED_TEXTURE, _UNUSED_MESH = _unused_texture(), _unused_mesh()


def _write(writer: Writer, shape: _Shape) -> None:
    """Write the fields of a marker that follow its header."""
    style = shape.style
    writer.string(style.namespace)
    writer.integers(shape.id, style.type, shape.action)
    writer.pose(*shape.position, 0.0)
    writer.doubles(style.size, style.size, style.size)
    lifetime, frame_locked = (0, 0), False
    writer.raw(struct.pack("<4f2i?", *style.colour, *lifetime, frame_locked), 4)
    writer.sequence(shape.points)
    writer.sequence(shape.colours)
    writer.raw(_UNUSED_TEXTURE, 4)
    writer.string(shape.text)
    writer.raw(_UNUSED_MESH, 4)
