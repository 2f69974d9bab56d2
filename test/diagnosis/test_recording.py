"""Each kind of fault in the simulator's first room. The benchmarks have the rates over twenty."""

import re
from dataclasses import replace

import numpy as np
import pytest
from true_grid import true_grid

from vcsmc_ros.diagnosis.findings import SET_UP_FAULTS, verdict_of
from vcsmc_ros.diagnosis.investigation import investigate
from vcsmc_ros.diagnosis.monitor import Monitor
from vcsmc_ros.diagnosis.recording import refuse_set_up_faults
from vcsmc_ros.diagnosis.trials import Case
from vcsmc_ros.errors import InputError
from vcsmc_ros.models.model_file import load_model
from vcsmc_ros.parameters.settings import Settings
from vcsmc_ros.simulation import (
    START_TIME,
    named_scenario,
    office_building,
    ordinary_robot,
    room,
    simulate,
)
from vcsmc_ros.simulation.drivers import arrivals
from vcsmc_ros.simulation.faults import FAULTS
from vcsmc_ros.simulation.scenario import Drivers, surveyed
from vcsmc_ros.streams.events import Odometry, Scan
from vcsmc_ros.streams.laser.detector import detected
from vcsmc_ros.streams.log_events import log_events
from vcsmc_ros.streams.pipeline import Pipeline
from vcsmc_ros.streams.tracks import filter_events

OF_BEACONS = ("range_offsets", "wrong_survey")
OTHERS = ("knocked_camera", "short_focus")
WITH_PARAMETERS = {*SET_UP_FAULTS, "turn_scale"} - {*OF_BEACONS}
MISTAKES = [k for k, f in FAULTS.items() if f.code in WITH_PARAMETERS and k not in OTHERS]


def events_of(scenario, duration=None, seed=0):
    return [*detected(each for _, each in arrivals(scenario, seed=seed, duration=duration))]


def error(judged, scenario):
    """Return the RMSE after ten seconds, with the best rotation and translation."""
    track, path = judged.tracks[-1], simulate(scenario).path
    late = track.stamps > START_TIME + 10
    truth = np.interp(track.stamps[late], path[:, 0], path[:, 1:3] @ [1, 1j])
    ours, theirs = (points - points.mean() for points in (track.poses[late, :2] @ [1, 1j], truth))
    return np.sqrt(
        np.mean(np.abs(ours * np.exp(1j * np.angle(np.vdot(ours, theirs))) - theirs) ** 2)
    )


def places_in(message):
    return np.array(re.findall(r"\((-?[\d.]+), (-?[\d.]+)\)", message), float)


@pytest.mark.parametrize("kind", MISTAKES)
def test_a_mistake_is_named_and_the_offered_parameters_undo_it(judge, kind):
    scenario = room(kind)
    events = events_of(scenario, 20.0 if scenario.lidar else 30.0)
    findings = judge(scenario, events, thorough=True).findings
    assert verdict_of(findings) == "doubtful"
    finding = next(each for each in findings if each.code == FAULTS[kind].code)
    if kind == "survey_in_feet":
        assert "feet" in finding.message and not finding.parameters
    else:
        assert all(name in finding.message for name in finding.parameters)
        assert judge(scenario, events, **finding.parameters).findings == []
    if kind == "lidar_wheels":  # to scale its true ranges would fit as well, and spoil the map
        assert [[*each.parameters] for each in findings] == [["correction.odometry_factors"]]


def test_the_value_of_a_clock_offset_and_of_a_tag_size_is_given(judge):
    late, small = room("clock_offset"), room("wrong_tag_size")
    (clock,), (size,) = (judge(s, events_of(s, 40.0)).findings for s in (late, small))
    assert clock.parameters["correction.clock"] == pytest.approx(
        -late.drivers.clock_offset, abs=0.1
    )
    factor = size.parameters["correction.range_factor"] * small.drivers.range_factor
    assert factor == pytest.approx(1.0, abs=0.08)


def test_causes_that_explain_the_data_equally_are_both_named(judge):
    scenario = room("reversed_odometry")
    first, *others = judge(scenario, events_of(scenario, 30.0)).findings
    assert {finding.code for finding in (first, *others)} == {"wrong_direction", "sensor_mount"}
    assert all(finding.message.startswith("Or, as likely") for finding in others)


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.slow
def test_an_anchor_that_is_blocked_at_the_start_is_no_fault_of_the_set_up(judge, seed):
    scenario = room("anchors", seed)
    events = [
        event._replace(rows=[(0, r[1] + 3.5, *r[2:]) if r[0] == 0 else r for r in event.rows])
        if isinstance(event, Scan) and event.stamp < START_TIME + 3
        else event
        for event in events_of(scenario, 15.0, seed)
    ]
    findings = judge(scenario, events, thorough=True).findings
    assert not {finding.code for finding in findings} & {*SET_UP_FAULTS}


@pytest.mark.parametrize("kind", ["tags", "classes", "one_tag", "bare_lidar"])
def test_a_sound_room_has_no_finding_however_hard_one_looks(judge, kind):
    assert judge(room(kind), events_of(room(kind), 30.0), thorough=True).findings == []


@pytest.mark.parametrize(
    "kind",
    [
        *("twist_only", "pan_camera", "stuck_wheels", "moved_tag", "twin_id"),
        *("two_odometries", "frozen_camera", "survey_facing", "homography", "lidar_frozen"),
    ],
)
def test_a_fault_that_is_coped_with_is_reported_and_costs_little(judge, kind):
    scenario, code = room(kind), FAULTS[kind].code
    judged = judge(scenario, events_of(scenario))
    assert [finding.code for finding in judged.findings] == [code] * bool(code)
    assert verdict_of(judged.findings) == "good"
    assert error(judged, scenario) < 0.08


@pytest.mark.parametrize("kind", ["tags", "bare_lidar"])
def test_a_sensor_that_is_frozen_for_most_of_the_drive_is_not_called_good(judge, kind):
    scenario = replace(room(kind), drivers=Drivers(frozen=(5.0, np.inf)))
    findings = judge(scenario, events_of(scenario, 30.0)).findings
    assert verdict_of(findings) == "doubtful"
    assert "stale_sightings" in [finding.code for finding in findings]


@pytest.mark.parametrize("seed", [0, *(pytest.param(k, marks=pytest.mark.slow) for k in (1, 2))])
def test_the_grid_of_another_building_is_not_blamed_on_its_unit(seed):
    nothing = surveyed(np.zeros(0, np.int64), np.zeros((0, 2)))
    other = replace(nothing, grid=true_grid(office_building(seed)))
    events = events_of(room("bare_lidar", seed), 10.0, seed)
    case = Case(events=events, settings=Settings(), model=load_model(), prior_map=other, symptom="")
    assert investigate(case) == []


def test_a_map_of_which_two_points_are_seen_is_not_blamed():
    scenario = room("survey_in_feet")
    events, survey = events_of(scenario, 30.0), surveyed(np.arange(2), scenario.surveyed_at[:2])
    case = Case(
        events=events, settings=Settings(), model=load_model(), prior_map=survey, symptom=""
    )
    assert investigate(case) == []


def test_a_robot_that_veers_is_doubtful_and_told_by_how_much(judge):
    scenario = room("uneven_wheels")
    (finding,) = judge(scenario, events_of(scenario, 60.0)).findings
    assert finding.code == "curvature" and finding.is_serious
    veer = float(re.search(r"veers (\S+) rad", finding.message)[1])
    assert veer == pytest.approx(scenario.robot.curvature, abs=0.04)


def test_a_moved_tag_is_given_with_its_id_and_place(judge):
    scenario = room("moved_tag")
    (tag,) = np.flatnonzero((scenario.landmarks != scenario.surveyed_at).any(axis=1))
    (finding,) = judge(scenario, events_of(scenario)).findings
    assert f"Landmark {tag} " in finding.message
    np.testing.assert_allclose(places_in(finding.message), [scenario.landmarks[tag]], atol=0.15)


def test_each_anchors_offset_is_given_and_the_offered_parameter_undoes_it(judge):
    scenario = room("anchor_offsets")
    events = events_of(scenario)
    finding, *_ = judge(scenario, events).findings
    offsets = re.findall(r"by ([-+][\d.]+) m", finding.message)
    np.testing.assert_allclose(np.array(offsets, float), scenario.drivers.range_offsets, atol=0.1)
    mended = judge(scenario, events, **finding.parameters)
    assert mended.findings == [] and error(mended, scenario) < 0.08


@pytest.mark.parametrize("kind", ["swapped_anchors", "moved_anchor"])
def test_anchors_that_are_not_where_the_survey_has_them_are_named(judge, kind):
    scenario = room(kind)
    wrong = np.flatnonzero((scenario.landmarks != scenario.surveyed_at).any(axis=1))
    finding, *_ = judge(scenario, events_of(scenario)).findings
    assert finding.code == "wrong_survey" and finding.is_serious
    assert re.search(f"Beacons? {' and '.join(map(str, wrong))} ", finding.message)


def test_a_misfit_without_a_cause_is_placed_in_time_and_at_its_sensor(pipeline_for):
    scenario, rng = room("tags"), np.random.default_rng(0)
    pipeline = pipeline_for(scenario)
    monitor, events = Monitor(pipeline), []
    for event in events_of(scenario, 60.0):
        events.append(event)
        if isinstance(event, Scan) and event.stamp > START_TIME + 40:
            rows = [(int(rng.integers(12)), *row[1:]) for row in event.rows]
            events.append(event._replace(stamp=event.stamp + 0.01, rows=rows, topic="rear"))
    filter_events(pipeline, events)
    monitor.update()
    finding, *_ = monitor.findings([], inconsistent=True, lost=False, bare=False)
    assert re.search(r"from 4\d to .* the sensor rear", finding.message)


def test_ranges_alone_can_be_investigated_in_a_map_that_has_only_walls():
    walls = replace(
        surveyed(np.zeros(0, np.int64), np.zeros((0, 2))), grid=true_grid(room("bare_lidar"))
    )
    events = events_of(room("anchors"), 5.0)
    case = Case(events=events, settings=Settings(), model=load_model(), prior_map=walls, symptom="")
    assert investigate(case) == []


def test_a_tag_of_another_size_is_given_with_its_id_and_factor(judge):
    scenario = room("odd_tag")
    factors = np.array(scenario.drivers.range_factors)
    (finding,), (tag,) = judge(scenario, events_of(scenario)).findings, np.flatnonzero(factors != 1)
    factor = re.search(rf"landmark {tag} are ([\d.]+) times", finding.message)[1]
    assert finding.is_serious and float(factor) == pytest.approx(factors[tag], rel=0.1)


def test_a_camera_that_is_knocked_askew_late_in_a_drive_is_named(judge):
    scenario = room("knocked_camera")
    finding, *_ = judge(scenario, events_of(scenario)).findings
    turn = finding.parameters["correction.mount"][2]
    assert finding.code == "sensor_mount"
    assert turn == pytest.approx(scenario.drivers.knock[1], abs=0.1)


def test_odometry_that_stalls_is_given_with_its_time(judge):
    scenario = room("stalled_odometry")
    (finding,) = judge(scenario, events_of(scenario)).findings
    times = re.search(r"From ([\d.]+) to ([\d.]+) s", finding.message).groups()
    assert finding.code == "odometry_stall" and finding.is_serious
    np.testing.assert_allclose(np.array(times, float), scenario.drivers.odometry_stall, atol=2.0)


def test_a_slip_is_given_with_its_time(judge):
    scenario = room("stuck_wheels")
    (finding,) = judge(scenario, events_of(scenario)).findings
    times = re.search(r"From ([\d.]+) to ([\d.]+) s", finding.message).groups()
    np.testing.assert_allclose(np.array(times, float), scenario.held, atol=1.5)


def test_shuffled_ids_are_inconsistent_and_widen_the_covariance(judge):
    scenario, rng = room("tags"), np.random.default_rng(0)
    events = events_of(scenario, 40.0)
    shuffled = [
        e._replace(rows=[(int(rng.integers(12)), *row[1:]) for row in e.rows])
        if isinstance(e, Scan)
        else e
        for e in events
    ]
    sound, spoiled = judge(scenario, events), judge(scenario, shuffled)
    assert "inconsistent" in [finding.code for finding in spoiled.findings]
    variances = [np.median(run.tracks[-1].covariances[:, 0, 0]) for run in (sound, spoiled)]
    assert variances[1] > 10 * variances[0]


def test_another_robots_odometry_is_not_called_good(judge):
    own, other = events_of(room("tags"), 40.0), events_of(room("tags", 1), 40.0)
    foreign = (event for event in other if isinstance(event, Odometry))
    events = [next(foreign) if isinstance(event, Odometry) else event for event in own]
    assert verdict_of(judge(room("tags"), events).findings) == "doubtful"


def test_a_map_of_another_place_is_not_called_good(judge):
    scenario = room("tags_surveyed")
    elsewhere = replace(
        scenario, surveyed_at=np.random.default_rng(0).permutation(scenario.landmarks)
    )
    codes = {finding.code for finding in judge(elsewhere, events_of(scenario, 30.0)).findings}
    assert codes and codes <= {"lost", "inconsistent"}


def test_a_robot_that_hardly_moved_is_said_to_be_untested(judge):
    (finding,) = judge(room("tags"), events_of(room("tags"), 2.0)).findings
    assert finding.code == "little_motion" and finding.is_serious
    with pytest.raises(InputError, match="little_motion"):
        refuse_set_up_faults([finding], "")


@pytest.mark.parametrize("reference", ["both", "range"])
def test_scales_that_disagree_are_reported_unless_the_user_has_chosen_one(judge, reference):
    scenario = room("tags")
    scenario = replace(
        scenario, robot=replace(scenario.robot, distance_scale=1.0, range_scale=1.08)
    )
    findings = judge(scenario, events_of(scenario, 60.0), scale_reference=reference).findings
    assert [finding.code for finding in findings] == ["scales_disagree"] * (reference == "both")
    for finding in findings:
        assert re.search("[789]% longer by the ranges", finding.message) and not finding.is_serious


def test_a_survey_in_which_many_tags_have_moved_is_not_called_good(judge):
    scenario = room("tags_surveyed")
    survey = scenario.landmarks + np.outer(np.arange(12) % 3 == 0, [0.8, 0.8])
    findings = judge(replace(scenario, surveyed_at=survey), events_of(scenario)).findings
    assert verdict_of(findings) == "doubtful"


@pytest.mark.parametrize("seed", range(8))
def test_a_run_without_a_thorough_check_suspects_a_shifted_camera(seed):
    pipeline = Pipeline(Settings(), load_model())
    monitor = Monitor(pipeline)
    filter_events(pipeline, events_of(room("shifted_camera", seed), seed=seed))
    monitor.update()
    assert monitor.is_suspect


@pytest.mark.slow
def test_half_an_hour_of_misread_ids_adds_up_to_no_suspicion():
    scenario = replace(named_scenario("loop"), scan_rate=5.0, odometry_rate=10.0)
    pipeline = Pipeline(Settings(), load_model())
    monitor = Monitor(pipeline)
    filter_events(pipeline, events_of(scenario, 1800.0))
    monitor.update()
    assert monitor.findings([], inconsistent=False, lost=False, bare=False) == []
    assert not monitor.is_suspect


@pytest.mark.parametrize(("seed", "seconds"), [(12, 60.0), (33, 25.0), (95, 60.0), (99, 25.0)])
def test_a_short_drive_that_fits_a_guess_by_chance_gets_no_cause(judge, seed, seconds):
    """Of the first hundred ordinary robots, these fit a wrong unit, scale or mount best."""
    scenario = ordinary_robot(seed)
    events = list(log_events(simulate(scenario, seed=seed, duration=seconds).log))
    codes = {finding.code for finding in judge(scenario, events, thorough=True).findings}
    assert codes <= {"little_motion"}
