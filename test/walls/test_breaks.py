"""A scan that fits nothing counts as a kidnapping only where it should have fitted."""

import numpy as np
import pytest

from vcsmc_ros.walls.breaks import Breaks, Look

ANGLES = np.linspace(-1.5, 1.5, 100)
WAYS = np.column_stack([np.cos(ANGLES), np.sin(ANGLES)])
WALLS = np.hstack([2.0 * WAYS, -WAYS])


def break_time(*, followed=20, jump=(0.1, 0.0), driven_on=5, surfaces=WALLS):
    steps = [(0.1, 0.0)] * followed + [jump] + [(0.1, 0.0)] * driven_on
    breaks, last = Breaks(), Look(np.zeros(4), surfaces)
    for index, (ahead, turn) in enumerate(steps):
        now = Look(last.odometry + np.array([1.0, ahead, 0.0, turn]), surfaces)
        breaks.note(last, now, fits=index != followed, is_foreign=index == followed)
        last = now
    return breaks.time


def test_a_break_has_the_time_of_its_scan():
    assert break_time() == 21.0


@pytest.mark.parametrize(
    "excuse",
    [
        {"followed": 3},
        {"jump": (2.0, 0.0)},
        {"jump": (0.1, 2.5)},
        {"driven_on": 1},
        {"surfaces": WALLS[:20]},
    ],
)
def test_a_scan_that_need_not_have_fitted_is_no_break(excuse):
    assert break_time(**excuse) is None
