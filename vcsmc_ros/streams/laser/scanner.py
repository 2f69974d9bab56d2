"""What is learned of a laser scanner from its sweeps: its timing, its noise, and its robot.

Many drivers list their beams against the order in time, or stamp a sweep's end, and their messages
do not say so. A wrong timing bends a sweep by as much as the robot turns in it. So it shows when
two sweeps at different rates of turn are matched.
"""

import math

import numpy as np
from numpy.typing import NDArray

from vcsmc_ros.arrays import Floats
from vcsmc_ros.models.free_space import SECTORS
from vcsmc_ros.numerics.geometry import between, wrap
from vcsmc_ros.streams.counters import Counters
from vcsmc_ros.streams.events import Row
from vcsmc_ros.streams.laser.beams import beyond_body
from vcsmc_ros.streams.laser.deskewing import MovingSweep, Timing
from vcsmc_ros.walls.denoising import denoised, no_kinks
from vcsmc_ros.walls.field import Place
from vcsmc_ros.walls.matching import FEWEST_RETURNS, fits_within
from vcsmc_ros.walls.peaks import height_of
from vcsmc_ros.walls.surfaces import is_indoors, on_surfaces

_TIMINGS = {
    Timing(0.0, 1.0): "as its messages say",
    Timing(1.0, 0.0): "last beam first",
    Timing(-1.0, 0.0): "before its stamp, or is stamped late",
    Timing(0.0, -1.0): "last beam first, and before its stamp",
}
_LOG_PRIORS = (0.0, -3.0, -5.0, -5.0)
_TELLING = 0.025
"""Radians by which the turns in two sweeps must differ, to be worth comparing."""
_OLDEST = 2.0
"""Seconds after which a sweep is compared with no other."""
_MOST_COMPARISONS, _MOST_EVIDENCE = 60, 4.0
"""The timing stands after so many, each of which may give so many nats."""
_WINDOW = np.array([0.3, 0.3, 0.3])


class Scanner:
    """One source of sweeps. While it `maps` among walls, it gives only the clear landmarks."""

    def __init__(self, name: str, counters: Counters, *, maps: bool) -> None:
        self._name, self._counters, self._maps = name, counters, maps
        self._timing, self._log_odds, self._comparisons = Timing(), np.array(_LOG_PRIORS), 0
        self._earlier: tuple[MovingSweep, Floats] | None = None
        self._farthest, self._kinks = np.zeros(SECTORS), no_kinks()

    def read(
        self, rows: list[Row], moving: MovingSweep
    ) -> tuple[list[Row], NDArray[np.uint8], NDArray[np.float32]]:
        """Return a sweep's sightings, free space and returns, as seen at its stamp."""
        sweep = moving.sweep
        kept = beyond_body(sweep.ranges, sweep.first, sweep.step, sweep.scale, self._farthest)
        ranges = np.where(kept, sweep.scale * sweep.ranges.astype(float), np.nan)
        ranges = denoised(ranges, sweep.step, self._kinks)
        if sweep.period and self._comparisons < _MOST_COMPARISONS:
            self._learn_timing(moving, ranges)
        returns = moving.returns(self._timing, ranges)
        if rows:
            is_body = ~kept & np.isfinite(sweep.ranges)
            is_strict = self._maps and is_indoors(on_surfaces(returns))
            found = zip(moving.sightings(rows, self._timing), sweep.beams, sweep.clear, strict=True)
            rows = [
                row
                for row, beam, is_clear in found
                if not is_body[round(beam) % len(kept)] and (is_clear or not is_strict)
            ]
        return rows, moving.free_space(self._timing), returns

    def _learn_timing(self, moving: MovingSweep, ranges: Floats) -> None:
        if self._earlier and abs(moving.time - self._earlier[0].time) < _OLDEST:
            if abs(moving.turn - self._earlier[0].turn) < _TELLING:
                return
            odometry = between(self._earlier[0].pose, moving.pose)
            earlier, own = self._earlier
            pairs = [(earlier.returns(t, own), moving.returns(t, ranges)) for t in _TIMINGS]
            scores = np.array([_score(one, other, odometry) for one, other in pairs])
            if np.isfinite(scores).all():
                self._log_odds += np.maximum(scores - scores.max(), -_MOST_EVIDENCE)
                self._choose(list(_TIMINGS)[self._log_odds.argmax()])
            self._comparisons += 1
        self._earlier = (moving, ranges)

    def _choose(self, timing: Timing) -> None:
        if timing != self._timing:
            self._counters.notice(
                "sweep_timing",
                f"The walls show that {self._name} measures {_TIMINGS[timing]}. Its motion during "
                "a sweep is corrected accordingly.",
            )
        self._timing = timing


def _score(one: NDArray[np.float32], other: NDArray[np.float32], odometry: Floats) -> float:
    """Return the log likelihood that one sweep fits the other, and that they turn as odometry does.

    The odometry's turn may be off by a twentieth, and by a fiftieth of a radian in a metre.
    """
    first, second, place = on_surfaces(one), on_surfaces(other), Place()
    if min(len(first), len(second)) < FEWEST_RETURNS:
        return math.nan
    place.add(first, np.zeros(3))
    fit = fits_within(place.field, second, odometry, _WINDOW, 0.05)[0]
    spread = math.hypot(0.01, 0.05 * odometry[2], 0.02 * odometry[0])
    miss = float(wrap(fit.pose[2] - odometry[2])) / spread
    return height_of(place.field, second, fit.pose) - 2.0 * math.log1p(miss**2 / 3.0)
