"""Periods in which the robot did not do what its wheels said."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from vcsmc_ros.arrays import Floats
from vcsmc_ros.diagnosis.findings import Finding
from vcsmc_ros.models.persistence import travel_of
from vcsmc_ros.numerics.geometry import between, compose
from vcsmc_ros.numerics.records import Records

_LEAST_TRAVEL, _CREEP = 0.25, 0.02
"""A hold is reported from this travel on, in all and in each second. Less is any robot's play."""
_PAUSE = 1.0
"""Seconds within which two slips are one."""
_MOST = 5
_SILENT, _FADING = 3.0, 10.0
"""Seconds. Standing odometry that is contradicted for the first has stalled, and the misfit that
this leaves is at its worst within the second."""
_BEYOND_DRIFT = 6.0
"""Standard deviations of the pose, beyond which a relocalisation is not the end of a mere drift."""


@dataclass
class _Slip:
    start: float
    end: float
    odometry: Floats
    """At its start."""
    travel: float = 0.0
    """The farthest from there that the wheels went, while the landmarks stood still."""
    jump: float = 0.0
    """Metres by which a search moved the robot."""

    @property
    def is_hold(self) -> bool:
        return self.travel > max(_LEAST_TRAVEL, _CREEP * (self.end - self.start))

    @property
    def counts(self) -> bool:
        return self.is_hold or self.jump > 0.0


class Slips:
    """Keeps the last few slips that the filter saw, and those that it found out afterwards."""

    def __init__(self) -> None:
        self._slips: list[_Slip] = []
        self._last: Records | None = None
        self._start = self._last_matched = self._last_moved = self._first_lost = math.nan
        self._stall = (math.nan, math.nan)
        """The last period in which the odometry stood, and the robot was lost for long."""

    @property
    def findings(self) -> list[Finding]:
        """One for each slip."""
        return [self._finding(slip) for slip in self._slips if slip.counts]

    def stall_at(self, time: float) -> Finding | None:
        """Return the stall of the odometry that explains a misfit at that time, if one does."""
        start, end = self._stall
        if not start <= time <= end + _FADING:
            return None
        return Finding(
            "odometry_stall",
            f"{self._period(start, end)}, the odometry showed no motion while the landmarks moved. "
            "The robot was pushed or carried, or the odometry's driver had stopped counting. The "
            "poses of that time are off. Check the encoders and their link.",
            time=start,
        )

    def note(
        self,
        steps: Records,
        ends: Floats,
        matched: NDArray[np.bool_],
        length: float,
        *,
        sees_turns: bool,
    ) -> None:
        """Take consecutive steps, the odometry at both ends of each, and which had a match.

        `length` is the typical range. Ranges alone do not show that a turn was not made.
        """
        before = np.concatenate([steps[:1] if self._last is None else self._last, steps[:-1]])
        times, self._last = ends[:, 1, 0], steps[-1:]
        self._start = np.fmin(self._start, ends[0, 0, 0])
        sure = np.where(matched & ~steps["lost"], times, np.nan)
        sure = np.fmax.accumulate(np.append(self._last_matched, sure))
        self._last_matched = sure[-1]
        moved = np.where(steps["travel"] > before["travel"], times, np.nan)
        moved = np.fmax.accumulate(np.append(np.fmax(self._last_moved, self._start), moved))[1:]
        self._last_moved = moved[-1]
        for k in np.flatnonzero((steps["held"] | steps["lost"]) & np.isfinite(sure[:-1])):
            if steps["held"][k]:
                slip = self._extended(ends[k, 0, 0], times[k], ends[k, 0, 1:])
                x, y, turn = ends[k, 1, 1:] - slip.odometry
                travel = travel_of(math.hypot(x, y), turn * sees_turns, length)
                slip.travel = max(slip.travel, travel)
            elif not steps["moved"][k]:
                self._first_lost = self._first_lost if self._first_lost > moved[k] else times[k]
                if times[k] - self._first_lost > _SILENT:
                    self._stall = (max(moved[k], self._first_lost - _FADING), times[k])
            driven = between(*ends[k, :, 1:])
            gap = math.dist(steps["pose"][k, :2], compose(before["pose"][k], driven)[:2])
            spread = math.sqrt(np.trace(before["covariance"][k, :2, :2]))
            if gap > _BEYOND_DRIFT * spread and gap > 0.5 * math.hypot(*driven[:2]):
                slip = self._extended(sure[k], times[k], ends[k, 0, 1:])
                slip.jump = slip.jump or gap

    def _extended(self, start: float, end: float, odometry: Floats) -> _Slip:
        slips = self._slips
        if not slips or not slips[-1].start - _PAUSE < start < slips[-1].end + _PAUSE:
            slips[:] = [slip for slip in slips if slip.counts][1 - _MOST :]
            slips.append(_Slip(start, end, odometry))
        slips[-1].end = end
        return slips[-1]

    def _finding(self, slip: _Slip) -> Finding:
        what = (
            "the wheels turned and the landmarks stayed where they were. The robot was held or was "
            "slipping, so that odometry was set aside."
            if slip.is_hold
            else f"the robot came to be {slip.jump:.1f} m from where its odometry had it. Its "
            "wheels slipped or it was carried. It was found again, but the online poses until then "
            "are off."
        )
        message = f"{self._period(slip.start, slip.end)}, {what}"
        return Finding("wheel_slip", message, subject=f"{slip.start:.1f}", time=slip.start)

    def _period(self, start: float, end: float) -> str:
        times = f"From {start - self._start:.1f} to {end - self._start:.1f} s"
        return f"{times} after the start (stamp {start:.1f})"
