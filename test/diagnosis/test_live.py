from dataclasses import replace

from vcsmc_ros.diagnosis.investigation import investigate
from vcsmc_ros.diagnosis.live import LiveDiagnosis
from vcsmc_ros.diagnosis.window import SCANS
from vcsmc_ros.simulation import START_TIME, room
from vcsmc_ros.simulation.drivers import arrivals
from vcsmc_ros.streams.events import Scan


def cases(pipeline, diagnosis, timed):
    for time, event in timed:
        pipeline.add(event)
        diagnosis.window.add(event)
        if isinstance(event, Scan) and (case := diagnosis.due_case()):
            yield time - START_TIME, case


def test_a_sound_robot_is_never_investigated_and_its_window_is_bounded(pipeline_for):
    pipeline = pipeline_for(room("tags"))
    diagnosis = LiveDiagnosis(pipeline)
    assert not list(cases(pipeline, diagnosis, arrivals(room("tags"), duration=90.0)))
    assert diagnosis.findings() == []
    assert diagnosis.window.scans == SCANS < diagnosis.window.total


def test_investigations_of_a_lasting_fault_grow_rarer(pipeline_for):
    scenario = room("mirrored_bearings")
    pipeline = pipeline_for(scenario)
    times = [time for time, _ in cases(pipeline, LiveDiagnosis(pipeline), arrivals(scenario))]
    assert times[0] < 20 and 4 < len(times) < 10
    assert times[-1] - times[-2] > 5 * (times[1] - times[0])


def test_a_cause_is_withdrawn_once_its_driver_is_mended(pipeline_for):
    faulty = room("mirrored_bearings")
    sound = replace(faulty, drivers=room("tags").drivers)
    both = zip(arrivals(faulty), arrivals(sound), strict=True)
    timed = (bad if bad[0] < START_TIME + 20 else good for bad, good in both)
    pipeline = pipeline_for(faulty)
    found = list(cases(pipeline, LiveDiagnosis(pipeline), timed))
    before = [case for time, case in found if time < 20][-1]
    assert {finding.code for finding in investigate(before)} == {"wrong_direction"}
    assert investigate(found[-1][1]) == []
