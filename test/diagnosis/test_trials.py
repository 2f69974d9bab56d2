"""A trial finds the size of a mistake."""

from dataclasses import replace

import numpy as np
import pytest

from vcsmc_ros.diagnosis.causes import Cause
from vcsmc_ros.diagnosis.trials import Case, refined, try_out
from vcsmc_ros.models.model_file import load_model
from vcsmc_ros.numerics.geometry import between
from vcsmc_ros.parameters.settings import Settings
from vcsmc_ros.simulation import room, simulate
from vcsmc_ros.smoothing.graph import chained
from vcsmc_ros.streams.log_events import log_events


def with_wandering_heading(log, factor, seed):
    """The odometry's turns get a factor, and an error that holds for half a second at a time."""
    times, poses = log.odometry[:, 0], log.odometry[:, 1:]
    increments, periods = between(poses[:-1], poses[1:]), (2 * (times[1:] - times[0])).astype(int)
    rates = np.random.default_rng(seed).normal(0.0, 0.25, periods[-1] + 1)
    increments[:, 2] = factor * (increments[:, 2] + rates[periods] * np.diff(times))
    poses = chained(np.vstack([poses[0], increments]))
    return replace(log, odometry=np.column_stack([times, poses]))


@pytest.mark.parametrize("factor", [1.0, 1.6])
def test_noise_in_the_odometrys_turns_does_not_pass_for_an_error_of_their_scale(factor):
    gains = []
    for seed in range(8):
        log = with_wandering_heading(simulate(room("tags", seed), seed=seed).log, factor, seed)
        events = [*log_events(log)]
        case = Case(
            events=events, settings=Settings(), model=load_model(), prior_map=None, symptom=""
        )
        gains.append(refined(case, try_out(case, Cause("turn", gain=0.8))).cause.gain)
    assert factor * np.mean(gains) == pytest.approx(1.0, abs=0.05)
