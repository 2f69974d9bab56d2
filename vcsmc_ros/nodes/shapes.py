"""Writing a `visualization_msgs/MarkerArray` from arrays."""

import struct
from typing import NamedTuple

import numpy as np
from visualization_msgs.msg import Marker

from vcsmc_ros.arrays import Floats
from vcsmc_ros.nodes.cdr import Writer
from vcsmc_ros.numerics.geometry import ellipse_factors
from vcsmc_ros.reports.drawing import RADIUS_95

Colour = tuple[float, float, float, float]

_ANGLES = np.repeat(np.linspace(0.0, 2 * np.pi, 25), 2)[1:-1]
_CIRCLE = RADIUS_95 * np.cos(_ANGLES), RADIUS_95 * np.sin(_ANGLES)
"""The ends of the segments of a circle, as a line list takes them."""


class Style(NamedTuple):
    """How the markers of a namespace look."""

    namespace: str
    type: int
    pixels: float
    """The width of a line or a dot, or the height of text."""
    colour: Colour
    layer: int = 0
    """Higher ones are drawn over lower ones."""


class Shape(NamedTuple):
    """One marker."""

    style: Style
    id: int
    pixel: float
    """The length that a pixel has in the view for which it is meant."""
    points: Floats = np.empty((0, 2))
    colours: Floats = np.empty((0, 4))
    """Of each point, if not the style's."""
    text: str = ""
    position: tuple[float, float] = (0.0, 0.0)
    action: int = Marker.ADD


class Canvas:
    """Draws one set of shapes after another, and deletes the markers that have gone."""

    def __init__(self, frame: str) -> None:
        self._frame = frame
        self._shown: dict[tuple[str, int], Style] = {}

    def message(self, stamp: int, shapes: list[Shape]) -> bytes:
        """Return the markers that bring RViz up to date. It would warn of one that is empty."""
        shapes = [shape for shape in shapes if len(shape.points) or shape.text]
        shown = {(shape.style.namespace, shape.id): shape.style for shape in shapes}
        gone = sorted(self._shown.keys() - shown.keys())
        shapes += [Shape(self._shown[key], key[1], 1.0, action=Marker.DELETE) for key in gone]
        self._shown = shown
        writer = Writer()
        writer.integers(len(shapes))
        for shape in shapes:
            writer.header(stamp, self._frame)
            _write(writer, shape)
        return writer.message()


def ellipses(centres: Floats, covariances: Floats) -> Floats:
    """Return (n, k, 2) ends of the segments of 95 % ellipses. A covariance may be singular."""
    factors = ellipse_factors(covariances[:, 0, 0], covariances[:, 1, 0], covariances[:, 1, 1])
    first, shear, second = factors.T[..., None]
    offsets = np.stack([first * _CIRCLE[0], shear * _CIRCLE[0] + second * _CIRCLE[1]], axis=-1)
    return np.asarray(centres[:, None, :2] + offsets)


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


def _write(writer: Writer, shape: Shape) -> None:
    """Write the fields of a marker that follow its header."""
    style, flat = shape.style, shape.points.reshape(-1, 2)
    size = style.pixels * shape.pixel
    is_text = style.type == Marker.TEXT_VIEW_FACING
    writer.string(style.namespace)
    writer.integers(shape.id, style.type, shape.action)
    writer.doubles(*shape.position, style.layer * shape.pixel, 0.0, 0.0, 0.0, 1.0)
    writer.doubles(0.35 * size if is_text else size, size, size)  # for text, the width of a space
    lifetime, frame_locked = (0, 0), False
    writer.raw(struct.pack("<4f2i?", *style.colour, *lifetime, frame_locked), 4)
    points = np.zeros((len(flat), 3))
    points[:, :2] = flat
    writer.sequence(points)
    writer.sequence(shape.colours.astype(np.float32))
    writer.raw(_UNUSED_TEXTURE, 4)
    writer.string(shape.text)
    writer.raw(_UNUSED_MESH, 4)
