"""Faults of real robots, injected into a clean stream of events."""

import random
from collections.abc import Iterable
from math import inf, nan

import numpy as np

from vcsmc_ros.numerics.geometry import between
from vcsmc_ros.streams.events import Event, Odometry, Scan

_Arrivals = list[tuple[float, Event]]
"""Events, each with the time at which it arrives."""


def with_faults(events: Iterable[Event], share: float, seed: int) -> list[Event]:
    """Spoil a share of the odometry and of the scans, and reset the odometry once."""
    rng = random.Random(seed)
    events = _with_reset(list(events), rng)
    ids = sorted({row[0] for event in events if isinstance(event, Scan) for row in event.rows})
    arrivals: _Arrivals = []
    for event in events:
        if not isinstance(event, Odometry | Scan):
            arrivals.append((-inf, event))
        elif rng.random() >= share:
            arrivals.append((event.stamp, event))
        elif isinstance(event, Odometry):
            arrivals += _spoilt_odometry(event, rng)
        else:
            arrivals += _spoilt_scan(event, ids, rng)
    return [event for _, event in sorted(arrivals, key=lambda arrival: arrival[0])]


def _with_reset(events: list[Event], rng: random.Random) -> list[Event]:
    """From somewhere in the middle half on, the odometry starts again at zero."""
    places = [place for place, event in enumerate(events) if isinstance(event, Odometry)]
    places = places[round(rng.uniform(0.25, 0.75) * len(places)) :]
    poses = np.array([events[place][1:4] for place in places])
    for place, (x, y, yaw) in zip(places, between(poses[0], poses).tolist(), strict=True):
        events[place] = events[place]._replace(x=x, y=y, yaw=yaw)
    return events


def _spoilt_odometry(message: Odometry, rng: random.Random) -> _Arrivals:
    now = message.stamp
    changes = [
        {"x": nan},
        {"y": inf},
        {"x": 1e256},
        {"yaw": nan},  # what a zero quaternion gives
        {"x": 0.0, "y": 0.0, "yaw": 0.0},
        {"x": message.x + rng.uniform(-5, 5), "yaw": rng.uniform(-3, 3)},
        {"stamp": now + rng.uniform(-100, 100)},
    ]
    return rng.choice(
        [
            *([(now, message._replace(**change))] for change in changes),
            [(now, message), (now, message)],
            [(now + rng.uniform(0, 0.5), message)],
            [],
        ]
    )


def _spoilt_scan(scan: Scan, ids: list[int], rng: random.Random) -> _Arrivals:
    now, (landmark, distance, bearing, *stddevs) = scan.stamp, scan.rows[0]
    rows = [
        *((landmark, wrong, bearing, *stddevs) for wrong in (inf, -distance, rng.uniform(0, 50))),
        (rng.choice(ids), distance, bearing, *stddevs),
        (landmark, distance, bearing, 1e300, 1e300),
    ]
    return rng.choice(
        [
            *([(now, scan._replace(rows=[row, *scan.rows[1:]]))] for row in rows),
            *([(now + delay, scan)] for delay in (-1.0, rng.uniform(0, 2), 5.0)),
            [(now, scan), (now + rng.uniform(0, 1), scan)],
            [(now, scan._replace(stamp=0.0))],
        ]
    )
