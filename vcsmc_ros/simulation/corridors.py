"""One long loop of corridor, whose drift is far beyond the sensor's reach when it closes."""

import numpy as np

from vcsmc_ros.simulation.layout import lap_length
from vcsmc_ros.simulation.scenario import Scenario, Sensor, measuring

_HALF_WIDTH = 1.5


def corridor_loop(count: int = 500, *, regular: bool = False, ids: bool = False) -> Scenario:
    """Return a lap and a half of a rectangle with landmarks on both walls: 340 m for 500.

    `regular` ones face each other at even distances, so that any place looks like many others.
    """
    route = count / 500 * np.array([[0, 0], [55, 0], [55, 60], [-55, 60], [-55, 0]])
    length, rng = lap_length(route), np.random.default_rng(1)
    along, sides = rng.random(count) * length, rng.choice([-1, 1], count)
    if regular:
        along, sides = np.arange(count) // 2 * 2 * length / count, np.resize([-1, 1], count)
    legs = np.roll(route, -1, axis=0) - route
    lengths = np.linalg.norm(legs, axis=1)
    leg = np.searchsorted(np.cumsum(lengths), along, side="right")
    ahead, beyond = (legs / lengths[:, None])[leg], along - (np.cumsum(lengths) - lengths)[leg]
    walls = _HALF_WIDTH * sides[:, None] * ahead[:, ::-1]
    return Scenario(
        landmarks=route[leg] + ahead * beyond[:, None] + walls,
        measured=measuring(count, ids=ids),
        route=route,
        sensor=Sensor(max_range=4.0),
        speed=1.0,
        odometry_rate=10.0,
        scan_rate=2.5,
        duration=1.9 * length,
    )
