"""An index of a map's small triangles, which look the same from every pose."""

from itertools import combinations

import numpy as np

from vcsmc_ros.arrays import Floats, Ints

_NEIGHBOURS = 8
"""Each landmark makes a triangle with each pair of so many."""
_ANSWERS = 6
_SAMPLE = 32


class TriangleIndex:
    """Finds the landmarks that make a given triangle, in logarithmic time. It needs three."""

    def __init__(self, positions: Floats) -> None:
        from scipy.spatial import KDTree  # slow to load, and only a map without ids needs it

        self.positions, self._points = positions, KDTree(positions)
        count = min(_NEIGHBOURS, len(positions) - 1)
        distances, near = self._points.query(positions, count + 1)
        self.densities: Floats = (count - 1) / (np.pi * np.maximum(distances[:, -1], 1e-9) ** 2)
        """Of landmarks, around each."""
        self.width = float(np.sqrt(len(positions) / np.median(self.densities)))
        """Of a square as large as the mapped ground."""
        self._sides = np.sort(distances[:, 2:], axis=None)
        corners = [(0, far, close) for close, far in combinations(range(1, count + 1), 2)]
        self._triangles, self._smallest = near[:, corners].reshape(-1, 3), near[:, :3]
        self._shapes = KDTree(_shapes(positions[self._triangles]), balanced_tree=False)

    def nearest(self, points: Floats, among: Ints | int) -> tuple[Floats, Ints]:
        """Return each point's distance to the nearest `among` the first so many, and which.

        One other may be in the way. Behind more, the distance is infinite.
        """
        distances, found = map(np.asarray, self._points.query(points, 2))
        distances[found >= np.asarray(among)[..., None]] = np.inf
        second = np.isinf(distances[..., 0])
        return distances.min(axis=-1), np.where(second, found[..., 1], found[..., 0])

    def alike(self, points: Floats, tolerance: float) -> tuple[Ints, Ints]:
        """Return triangles of some points, and the triangles of landmarks that have their shape.

        Both are (n, 3), corner for corner.
        """
        triangles = np.array(list(combinations(range(len(points)), 3)))
        triangles = _ordered(points, triangles)
        triangles = np.concatenate([triangles, triangles[:, [0, 2, 1]]])
        distances, found = self._shapes.query(
            _shapes(points[triangles]), _ANSWERS, distance_upper_bound=tolerance
        )
        asked, answer = np.nonzero(np.isfinite(distances))
        return triangles[asked], self._triangles[np.asarray(found)[asked, answer]]

    def density_given(self, triangles: Ints, tolerance: float) -> Floats:
        """Return the density of landmarks at each triangle's corner, wherever its side occurs.

        It is far above the plain density along a wall or in a grid, where a match says little.
        The triangle itself does not count, nor one copy of it.
        """
        shapes = _shapes(self.positions[_ordered(self.positions, triangles)])
        others = self._shapes.query_ball_point(shapes, tolerance, return_length=True) - 2
        first, last = np.searchsorted(self._sides, shapes[:, 0] + [[-tolerance], [tolerance]])
        return np.asarray(others / (np.maximum(last - first, 1) * 2 / 3 * np.pi * tolerance**2))

    def typical_density(self, tolerance: float) -> float:
        """Return how well a landmark of this map follows from its two nearest, as that density."""
        sample = self._smallest[:: 1 + len(self._smallest) // _SAMPLE]
        densities = np.maximum(self.density_given(sample, tolerance), 0.0)
        # In a small map most triangles have no like, and in a large one a few have very many.
        return float(max(np.median(densities), 0.5 * densities.mean()))


def _ordered(points: Floats, triangles: Ints) -> Ints:
    """Start opposite the longest side, where both others are likeliest to be neighbours."""
    corners = points[triangles] @ [1, 1j]
    opposite = np.abs(corners[:, [1, 2, 0]] - corners[:, [2, 0, 1]])
    return np.take_along_axis(triangles, np.argsort(-opposite)[:, [0, 2, 1]], axis=1)


def _shapes(corners: Floats) -> Floats:
    """Return each triangle's first side, and its third corner in the frame of that side."""
    first, second, third = (corners @ [1, 1j]).T
    placed = (third - first) * np.exp(-1j * np.angle(second - first))
    return np.column_stack([np.abs(second - first), placed.real, placed.imag])
