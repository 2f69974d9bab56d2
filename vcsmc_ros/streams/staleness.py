"""Passing over sightings that a driver sends again, with fresh stamps, after its sensor stopped.

They look as if the robot were held while its wheels turn. But a sensor that works has noise, so it
seldom repeats itself to the last digit. How seldom depends on its rounding, and is learned.
"""

from dataclasses import dataclass
from math import dist, isnan
from zlib import crc32

import numpy as np

from vcsmc_ros.models.sightings import BEARING, ID, UNLABELLED, Source
from vcsmc_ros.streams.counters import Counters
from vcsmc_ros.streams.events import Row, Sweep
from vcsmc_ros.streams.odometry_buffer import OdometryBuffer, Sample

_UNLIKELY, _MOTION = 1e-4, 0.05
"""Repeats are stale if their chance is less than this, over so many metres or radians."""
_USUAL_CHANCE, _RANGE_CHANCE = 0.005, 0.35
"""Of a repeat, until the sensor has shown its own: with a bearing, and of a lone range."""
_STOPPED, _MISSED = 2.0, 0.5
"""Seconds, and metres or radians. A shorter run of repeats is a hiccup, or is due to rounding."""
_MOST_LANDMARKS = 4096


@dataclass(slots=True)
class _Record:
    """What has been seen of one landmark."""

    last: Row
    repeats: float
    sightings: float = 1.0
    """Both leave out the long runs, and start with one sighting at the usual chance."""
    run: int = 0
    start: Sample = (0.0, 0.0, 0.0, 0.0)
    """The odometry at the first repeat of this run."""


class Staleness:
    """Remembers the last sighting of each id, or of each place in a scan without ids."""

    def __init__(self, counters: Counters) -> None:
        self._counters = counters
        self._records: dict[tuple[Source, int], _Record] = {}

    def fresh(
        self, source: Source, stamp: float, rows: list[Row], odometry: OdometryBuffer
    ) -> list[Row]:
        """Return the rows, as a `Screen` leaves them, that are not stale."""
        if len(self._records) > _MOST_LANDMARKS:
            self._records.clear()
        kept = []
        for place, row in enumerate(rows):
            key = (source, row[ID] if row[ID] >= 0 else -1 - place)
            if (record := self._records.get(key)) is None:
                chance = _RANGE_CHANCE if isnan(row[BEARING]) else _USUAL_CHANCE
                self._records[key] = _Record(row, chance)
            elif record.last != row:
                short = record.run and record.run * (stamp - record.start[0] < _STOPPED)
                record.repeats += short
                record.last, record.run, record.sightings = row, 0, record.sightings + short + 1
            elif self._is_stale(source, record, odometry.at(stamp)):
                continue
            kept.append(row)
        return kept

    def is_fresh(
        self, source: Source, stamp: float, sweep: Sweep, odometry: OdometryBuffer
    ) -> bool:
        """Judge a laser scan as one sighting. One without any return is always fresh."""
        whole = [(UNLABELLED, crc32(sweep.ranges.tobytes()), 0.0)]
        return not np.isfinite(sweep.ranges).any() or any(
            self.fresh(source, stamp, whole, odometry)
        )

    def _is_stale(self, source: Source, record: _Record, now: Sample) -> bool:
        first = record.start = record.start if record.run else now
        record.run += 1
        end = 3 if isnan(record.last[BEARING]) else 4  # a turn changes no range
        moved = dist(now[1:end], first[1:end])
        if moved <= _MOTION or (record.repeats / record.sightings) ** record.run > _UNLIKELY:
            return False
        self._counters.drop(
            "repeated", f"{source} sent a sighting again, with a new stamp, as the robot moved."
        )
        if now[0] - first[0] > _STOPPED and moved > _MISSED:
            self._counters.notice(
                "stale_sightings",
                f"For {now[0] - first[0]:.1f} s from the stamp {first[0]:.1f}, sightings from "
                f"{source} were repeated to the last digit while the robot moved. They were not "
                "used. The sensor or its link had stopped: have the driver send nothing then.",
            )
        return True
