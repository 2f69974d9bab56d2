import math

from benchmarks.report import bounded, target_table, within


def test_a_target_judges_the_mean_and_shows_the_worst_seed():
    targets = [bounded("error", [0.1, 0.2], "≤", 0.16), bounded("speed", [8.0, 11.0], "≥", 10)]
    lines = target_table(targets).splitlines()
    assert lines[0] == "1 of 2 met."
    assert lines[-2:] == [
        "| error | ≤ 0.16 | 0.15 (0.2) | met |",
        "| speed | ≥ 10 | 9.5 (8) | **missed** |",
    ]


def test_rounding_and_nan_meet_no_target():
    assert not bounded("error", 0.14004, "≤", 0.14).met
    assert not bounded("error", [0.1, math.nan], "≤", 1).met
    assert not within("share", [math.nan], 90, 99).met


def test_a_tie_is_not_a_win():
    assert not bounded("gain", 3e-12, ">", 0).met
    assert bounded("gain", -3e-12, "≥", 0).met
