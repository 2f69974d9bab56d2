"""Stretches in which the robot did not do what its wheels said."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from vcsmc_ros.arrays import Floats
from vcsmc_ros.diagnosis.findings import Finding
from vcsmc_ros.numerics.geometry import between, compose
from vcsmc_ros.numerics.records import Records

_LEAST_TRAVEL = 0.4
"""A stall is reported from this travel on."""
_PAUSE = 1.0
"""Seconds within which two slips are one."""
_MOST = 5
_BEYOND_DRIFT = 6.0
"""Standard deviations of the pose, beyond which a relocalisation is not the end of a mere drift."""


@dataclass
class _Slip:
    start: float
    end: float
    travel: float = 0.0
    """Of the wheels, while the landmarks stood still."""
    jump: float = 0.0
    """Metres by which a search moved the robot."""

    @property
    def counts(self) -> bool:
        return self.travel > _LEAST_TRAVEL or self.jump > 0.0


class Slips:
    """Keeps the last few stalls that the filter saw, and those that it found out afterwards."""

    def __init__(self) -> None:
        self._slips: list[_Slip] = []
        self._last: Records | None = None
        self._start = self._last_matched = math.nan

    @property
    def findings(self) -> list[Finding]:
        """One for each slip."""
        return [self._finding(slip) for slip in self._slips if slip.counts]

    def note(self, steps: Records, ends: Floats, matched: NDArray[np.bool_]) -> None:
        """Take consecutive steps, the odometry at both ends of each, and which had a match."""
        before = np.concatenate([steps[:1] if self._last is None else self._last, steps[:-1]])
        times, self._last = ends[:, 1, 0], steps[-1:]
        self._start = np.fmin(self._start, ends[0, 0, 0])
        sure = np.where(matched & ~steps["lost"], times, np.nan)
        sure = np.fmax.accumulate(np.append(self._last_matched, sure))
        self._last_matched = sure[-1]
        for k in np.flatnonzero(steps["held"] | (steps["lost"] & np.isfinite(sure[:-1]))):
            if steps["held"][k]:
                self._extended(*ends[k, :, 0]).travel += steps["travel"][k] - before["travel"][k]
                continue
            driven = between(*ends[k, :, 1:])
            gap = math.dist(steps["pose"][k, :2], compose(before["pose"][k], driven)[:2])
            spread = math.sqrt(np.trace(before["covariance"][k, :2, :2]))
            if gap > _BEYOND_DRIFT * spread and gap > 0.5 * math.hypot(*driven[:2]):
                slip = self._extended(sure[k], times[k])
                slip.jump = slip.jump or gap

    def _extended(self, start: float, end: float) -> _Slip:
        slips = self._slips
        if not slips or not slips[-1].start - _PAUSE < start < slips[-1].end + _PAUSE:
            slips[:] = [*[slip for slip in slips if slip.counts][1 - _MOST :], _Slip(start, end)]
        slips[-1].end = end
        return slips[-1]

    def _finding(self, slip: _Slip) -> Finding:
        what = (
            "the wheels turned and the landmarks stayed where they were. The robot was held or was "
            "slipping, so that odometry was set aside."
            if slip.travel > _LEAST_TRAVEL
            else f"the robot came to be {slip.jump:.1f} m from where its odometry had it. Its "
            "wheels slipped or it was carried. It was found again, but the online poses until then "
            "are off."
        )
        when = f"From {slip.start - self._start:.1f} to {slip.end - self._start:.1f} s"
        message = f"{when} after the start (stamp {slip.start:.1f}), {what}"
        return Finding("wheel_slip", message, subject=f"{slip.start:.1f}")
