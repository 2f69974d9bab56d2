"""Adding a landmark to a particle's Gaussian."""

from vcsmc_ros.slam.kernel.compilation import compiled
from vcsmc_ros.slam.kernel.gaussian import append_node, row_of
from vcsmc_ros.slam.kernel.layout import GUIDING, SENSED, Record
from vcsmc_ros.slam.kernel.sensing import differentiate


@compiled
def add_landmark(p: Record, c: Record, s: Record, x: float, y: float, measured: bool) -> int:
    """Add a node at (x, y) that moves with the sensor. The caller has made room.

    If `measured`, its own uncertainty is the sighting's. Otherwise it is `scratch.residual`.
    """
    linear, gain, cov = c.scratch.linear[GUIDING], c.scratch.small, c.scratch.residual
    differentiate(p, c, s, x, y, linear)
    h = linear.jacobian
    determinant = h[0, SENSED] * h[1, SENSED + 1] - h[0, SENSED + 1] * h[1, SENSED]
    scale = 1.0 / max(determinant, 1e-12)
    inverse = (
        (scale * h[1, SENSED + 1], -scale * h[0, SENSED + 1]),
        (-scale * h[1, SENSED], scale * h[0, SENSED]),
    )
    for a in range(2):
        for k in range(SENSED):
            c.scratch.sources[k] = k
            gain[a, k] = -inverse[a][0] * h[0, k] - inverse[a][1] * h[1, k]
        for b in range(2 if measured else 0):
            cov[a, b] = inverse[a][0] * inverse[b][0] * s.range_variance
            cov[a, b] += inverse[a][1] * inverse[b][1] * s.bearing_variance
    node = append_node(p, c.scratch.sources, gain, SENSED, cov)
    p.mean[row_of(node)], p.mean[row_of(node) + 1] = x, y
    return node
