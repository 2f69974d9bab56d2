"""The iterated Kalman correction, for a sighting that is far from its prediction.

Range and bearing are linear in the state only near the prediction. When a loop closes, the robot
may be further from its estimate than from the landmark, and one plain correction would leave it in
the wrong place and sure of it. So the measurement is linearised again where the correction leads.

Only the landmark's offset from the sensor and the robot's turn matter to that. Offsets are complex
numbers here, in units of the predicted one. The result is a linear measurement that has the first
Jacobian, so the correction still cannot observe a turn of the whole map.
"""

import cmath

from vcsmc_ros.models.measurements.base import Measurement
from vcsmc_ros.models.measurements.polar import NEAREST
from vcsmc_ros.models.viewpoint import SENSED, YAW
from vcsmc_ros.numerics.algebra import inverse_2x2
from vcsmc_ros.numerics.compilation import compiled
from vcsmc_ros.slam.gaussian import chord
from vcsmc_ros.slam.innovation import Innovation
from vcsmc_ros.slam.particle import Particle

_LINEAR = 0.1
"""Radians, and share of the range, within which an error is not worth iterating."""


@compiled
def iterated(
    p: Particle, m: Measurement, innovation: Innovation, repeats: tuple[float, float]
) -> tuple[tuple[float, float], tuple[float, float, float]]:
    """Return the error to correct by, and its noise as xx, xy, yy, with `repeats` as factors."""
    first, second = innovation.linear.error[0], innovation.linear.error[1]
    along, across = repeats[0] * innovation.noise[0], repeats[1] * innovation.noise[1]
    (xx, xy, yy), spread = (along, 0.0, across), innovation.spread
    if not (m.measured[0] and m.measured[1]) or abs(first) / m.value[0] + abs(second) < _LINEAR:
        return (first, second), (xx, xy, yy)
    distance, of_turn = max(m.value[0] - first, NEAREST), _covariance_with_turn(p, innovation)
    seen = cmath.rect(1.0 + first / distance, second)
    for _ in range(3):
        aa, ab, bb, _determinant = inverse_2x2(spread[0] + xx, spread[1] + xy, spread[2] + yy)
        a, b = aa * first + ab * second, ab * first + bb * second
        shift = complex((spread[0] * a + spread[1] * b) / distance, spread[1] * a + spread[2] * b)
        cos, sin = chord(-min(max(of_turn[0] * a + of_turn[1] * b, -cmath.pi), cmath.pi))
        reached = 1.0 + complex(cos, sin) * shift  # a correction moves along arcs
        slope, rest = reached / complex(cos, sin), seen / reached
        error = shift + slope * complex(abs(rest) - 1.0, cmath.phase(rest))
        first, second = distance * error.real, error.imag
        x, y, radial = slope.real, slope.imag, along / (abs(reached) * distance) ** 2
        xx, yy = distance**2 * (x * x * radial + y * y * across), y * y * radial + x * x * across
        xy = distance * x * y * (radial - across)
    return (first, second), (xx, xy, yy)


@compiled
def _covariance_with_turn(p: Particle, innovation: Innovation) -> tuple[float, float]:
    h, first, second = innovation.linear.jacobian, 0.0, 0.0
    for k in range(SENSED + 2):
        own = p.cov[YAW, innovation.rows[k]]
        first, second = first + h[0, k] * own, second + h[1, k] * own
    return first, second
