"""Scans that are handled as arrays give exactly what they would one by one."""

import random
from dataclasses import replace
from math import inf, nan

import numpy as np
import pytest

from vcsmc_ros.models.model_file import load_model
from vcsmc_ros.parameters.settings import Settings
from vcsmc_ros.simulation import room, simulate
from vcsmc_ros.simulation.drivers import arrivals
from vcsmc_ros.streams.events import Odometry, Transform
from vcsmc_ros.streams.log_events import log_events
from vcsmc_ros.streams.pipeline import Pipeline
from vcsmc_ros.streams.stepper import ESTIMATE, Stepper


def spoilt(events, rng):
    """Yield a drive with pauses, and with a few scans that are wrong, repeated or out of order."""
    scans, silent_until, blind_until = [], 0.0, 0.0
    for event in events:
        if isinstance(event, Transform):
            yield from [event] * (event.stamp is None)  # a bag's /tf is read only if it is needed
        elif isinstance(event, Odometry):
            if rng.random() < 0.005:
                silent_until = event.stamp + rng.choice([0.3, 1.0, 3.0])
            yield from [event] * (event.stamp > silent_until)
        elif event.stamp > blind_until:
            scans.append(event)
            if rng.random() < 0.002:
                blind_until = event.stamp + 22.0
            yield from faulty(event, scans, rng) if rng.random() < 0.05 else [event]


def faulty(scan, earlier, rng):
    rows = [list(row) for row in scan.rows]
    if rows:
        column = rng.randrange(len(rows[0]))
        rows[0][column] = rng.choice(
            [nan, inf, -4.0, 1e-6, 7.0, 1e4] if column else [-1, -7, 2**40]
        )
    return rng.choice(
        [
            [scan._replace(rows=list(map(tuple, rows)))],
            [scan._replace(rows=list(map(tuple, rows)))],
            [scan._replace(rows=scan.rows * 2)] if getattr(scan, "rotations", None) is None else [],
            [scan._replace(rows=[])],
            [scan._replace(stamp=scan.stamp + rng.uniform(-0.4, 0.4))],
            [scan, rng.choice(earlier[-40:])],
            [scan, rng.choice(earlier[-3:])],
        ]
    )


@pytest.mark.parametrize("kind", ["tags", "classes", "anchors"])
@pytest.mark.parametrize("seed", range(4))
def test_a_faulty_drive_gives_the_same_estimates_and_counts(kind, seed, monkeypatch):
    scenario = replace(room(kind, seed), duration=80.0)
    as_sent = (event for _, event in arrivals(scenario, seed=seed))
    sound = as_sent if seed % 2 else log_events(simulate(scenario, seed=seed).log)
    events, in_series = list(spoilt(sound, random.Random(seed))), []
    plan = Stepper.plan_series
    monkeypatch.setattr(
        Stepper, "plan_series", lambda self, one: (in_series.extend(one.stamps), plan(self, one))
    )
    one, other = Pipeline(Settings(), load_model()), Pipeline(Settings(), load_model())

    singly = np.array([estimate for event in events for estimate in one.add(event)], ESTIMATE)
    together = np.concatenate([*other.add_all(events)])

    np.testing.assert_array_equal(singly, together)
    assert one.counters.dropped == other.counters.dropped
    assert one.counters.steps == other.counters.steps
    assert one.counters.sightings_used == other.counters.sightings_used
    assert len(in_series) > 20
