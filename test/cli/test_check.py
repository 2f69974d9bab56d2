import json
import shlex

import pytest

from vcsmc_ros.cli.main import main
from vcsmc_ros.simulation import room, simulate
from vcsmc_ros.simulation.drivers import arrivals
from vcsmc_ros.streams.bags.writing import write_bag
from vcsmc_ros.streams.events import Scan


def bag_of(kind, folder):
    assert main(["simulate", "--out", str(folder / kind), "--scenario", kind, "--duration=25"]) == 0
    return folder / kind


@pytest.fixture(scope="module")
def mirrored(tmp_path_factory):
    return bag_of("mirrored_odometry", tmp_path_factory.mktemp("faulty"))


@pytest.fixture
def check(capsys):
    def check(*arguments):
        capsys.readouterr()
        return main(["check", *map(str, arguments)]), capsys.readouterr().out

    return check


def test_a_mistake_exits_with_1_and_its_remedy_works_as_printed(mirrored, check, tmp_path):
    status, output = check(mirrored, "--out", tmp_path / "out")
    assert status == 1 and "Verdict: doubtful" in output
    assert not any(tmp_path.iterdir())
    line = next(line for line in output.splitlines() if "odometry_factors" in line)
    assert line.strip().startswith("wrong_direction: ")
    status, output = check(mirrored, *shlex.split(line[line.index(" -p ") :]))
    assert (status, output.splitlines()[-1]) == (0, "Verdict: good")


def test_run_exits_with_0_and_gives_the_verdict_everywhere(mirrored, tmp_path, capsys):
    assert main(["run", str(mirrored), "--out", str(tmp_path)]) == 0
    summary, page = (
        json.loads((tmp_path / "summary.json").read_text()),
        (tmp_path / "report.html").read_text(),
    )
    finding = summary["findings"][0]
    assert (summary["verdict"], finding["code"]) == ("doubtful", "wrong_direction")
    assert finding["message"] in capsys.readouterr().out
    assert page.index("Verdict: doubtful") < page.index("wrong_direction") < page.index("<img")


def test_a_fit_refuses_a_mistake_by_its_code(mirrored, refusal, tmp_path):
    assert "wrong_direction: " in refusal("fit", mirrored, "--out", tmp_path / "robot.json")
    assert not any(tmp_path.iterdir())


@pytest.mark.parametrize(
    "restamp", [lambda stamp: stamp + 1.7e9, lambda stamp: 0.0], ids=["wall", "zero"]
)
def test_a_bag_whose_clocks_never_meet_is_refused_by_its_code(refusal, tmp_path, restamp):
    scenario = room("tags")
    timed = [
        (
            time,
            event._replace(
                stamp=restamp(event.stamp)
                if isinstance(event, Scan)
                else event.stamp and event.stamp + 1000.0
            ),
        )
        for time, event in arrivals(scenario, duration=15.0)
    ]
    write_bag(tmp_path / "bag", simulate(scenario, duration=15.0).log, arrivals=timed)
    assert "clock_offset: " in refusal("check", tmp_path / "bag")


def test_odometry_on_tf_is_used_and_reported(check, tmp_path):
    status, output = check(bag_of("odom_in_tf", tmp_path))
    assert status == 0 and "against /tf" in output and "odometry_on_tf: " in output


def test_bad_input_exits_with_2(refusal):
    assert "absent does not exist" in refusal("check", "absent")


def test_a_real_turtlebot_is_called_good(recorded_bags, check):
    status, output = check(recorded_bags / "tb3_real_landmarks")
    assert (status, output.splitlines()[-1]) == (0, "Verdict: good")


@pytest.mark.parametrize(
    ("name", "code"),
    [
        ("optical_as_body", "sensor_axes"),
        ("wrong_tag_size", "scale_mismatch"),
        ("clock_offset", "clock_offset"),
        ("twin_id", "duplicate_id"),
    ],
)
def test_the_faults_of_another_simulator_get_their_codes(recorded_bags, check, name, code):
    assert f"  {code}: " in check(recorded_bags.parent / "faults" / name / "bag")[1]
