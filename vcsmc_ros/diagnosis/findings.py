"""What a diagnosis says."""

import math
import shlex
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any

from vcsmc_ros.streams.counters import Counters

SET_UP_FAULTS = (
    "wrong_direction",
    "sensor_mount",
    "sensor_axes",
    "wrong_unit",
    "scale_mismatch",
    "clock_offset",
    "depth_scale",
    "bearing_scale",
    "sideways_scale",
    "range_offsets",
    "wrong_survey",
    "unstable_ids",
)
"""The codes that the user must mend. A fit refuses them."""
_SERIOUS = (
    *SET_UP_FAULTS,
    *("turn_scale", "curvature", "landmark_scale", "odometry_stall"),
    *("lost", "inconsistent", "doubled_walls", "no_landmarks", "little_motion"),
)
_COPED_NOTICES = ("twist_only", "odometry_on_tf", "two_odometries", "stale_sightings")
_FEW = 10
"""Messages. Fewer that are dropped are worth a warning, and no finding."""


@dataclass(frozen=True)
class Finding:
    """One thing that is wrong. `docs/troubleshooting.md` lists the codes."""

    code: str
    message: str
    """What was seen, its likely cause, and the remedy."""
    parameters: dict[str, Any] = field(default_factory=dict)
    """Values that undo it."""
    subject: str = ""
    """What tells it from others of its code, such as a landmark's id."""
    time: float = field(default=-math.inf, compare=False)
    """When it showed, on the odometry's clock, unless it is there from the start."""

    def __str__(self) -> str:
        return f"{self.code}: {self.message}"

    @property
    def is_serious(self) -> bool:
        """Whether it puts the result in doubt. Otherwise it was coped with."""
        return self.code in _SERIOUS


def verdict_of(findings: Iterable[Finding]) -> str:
    """Return `good` or `doubtful`."""
    return "doubtful" if any(finding.is_serious for finding in findings) else "good"


def typed(changes: dict[str, Any]) -> str:
    """Offer parameters as they are typed on a command line."""
    words = (shlex.quote(f"{name}:={value}".replace(" ", "")) for name, value in changes.items())
    return "If you cannot mend it at its source: " + " ".join(f"-p {word}" for word in words)


def coped_with(counters: Counters, *more: str) -> list[Finding]:
    """Return the notices and drops of the input that are findings too."""
    codes = (*_COPED_NOTICES, *more)
    noticed = (code for code in codes if counters.notices[code] or counters.dropped[code] >= _FEW)
    return [Finding(code, counters.explanations[code]) for code in noticed]
