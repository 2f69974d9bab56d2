import json
import os
import signal
import socket
import subprocess
import sys
from dataclasses import replace

import pytest

from vcsmc_ros.cli.main import main
from vcsmc_ros.models.model_file import DEFAULT_MODEL, load_model
from vcsmc_ros.simulation import DEFAULT_ROBOT, named_scenario, office_building, simulate
from vcsmc_ros.streams.bags.writing import write_bag

FIT = ["-m", "vcsmc_ros.cli", "fit"]
QUICK = ["-p", "num_particles:=8", "--progress", "json"]


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def with_two_ranks(*arguments, program=FIT):
    with socket.socket() as free:
        free.bind(("127.0.0.1", 0))
        port = free.getsockname()[1]
    torchrun = ["-m", "torch.distributed.run", "--nproc-per-node=2"]
    loopback = ["--master-addr=127.0.0.1", f"--master-port={port}", "--local-addr=127.0.0.1"]
    return subprocess.run(
        [sys.executable, *torchrun, *loopback, *program, *arguments],
        env={**os.environ, "GLOO_SOCKET_IFNAME": "lo"},
        capture_output=True,
        text=True,
        timeout=600,
    )


@pytest.fixture
def model(tmp_path):
    (tmp_path / "models").mkdir()
    (tmp_path / "models/robot.json").write_bytes(DEFAULT_MODEL.read_bytes())
    return tmp_path / "models/robot.json"


def test_two_ranks_write_one_model_and_keep_the_previous(model, tmp_path):
    bags = [tmp_path / "a <b>drive", tmp_path / "other"]
    scenario = replace(named_scenario("loop"), scan_rate=3.0, odometry_rate=9.0)
    robot = replace(DEFAULT_ROBOT, range_noise=0.004, range_noise_growth=0.002, bearing_noise=0.003)
    for seed, bag in enumerate(bags):
        write_bag(bag, simulate(scenario, robot, seed=seed, duration=25.0).log)
    process = with_two_ranks(*bags, "--out", model, *QUICK)
    assert process.returncode == 0, process.stderr
    *progress, outcome = map(json.loads, process.stdout.splitlines())
    fractions = [line["fraction"] for line in progress]
    assert fractions == sorted(fractions)
    assert len(fractions) > 5
    assert (outcome["stage"], outcome["accepted"]) == ("done", True)
    written = contents(model.parent)
    assert set(written) == {"robot.json", "robot.json.previous", "robot.html", "robot.map.yaml"}
    assert written["robot.json.previous"] == DEFAULT_MODEL.read_bytes()
    assert load_model(model).robot.bearing_noise == pytest.approx(0.003, rel=0.5)
    assert b"a &lt;b&gt;drive" in written["robot.html"]


def test_no_thread_of_the_group_outlives_a_fit(tmp_path):
    """One that did could abort a rank as it exits, and so fail a fit that was done."""
    script = tmp_path / "fit.py"
    script.write_text(
        "import pathlib, torch\n"
        "from vcsmc_ros.fitting.ranks import joined\n"
        "with joined():\n"
        "    torch.optim.Adam([torch.zeros(1)])\n"
        "print([name.read_text() for name in pathlib.Path('/proc/self/task').glob('*/comm')])\n"
    )
    process = with_two_ranks(program=[script])
    assert process.stdout.count("python") >= 2 and "gloo" not in process.stdout, process.stderr


def test_one_ranks_bad_bag_stops_both(simulated_bag, model, tmp_path):
    before = contents(model.parent)
    process = with_two_ranks(simulated_bag, tmp_path / "absent", "--out", model)
    assert process.returncode != 0
    assert "absent does not exist" in process.stderr
    assert contents(model.parent) == before


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM], ids=["SIGINT", "SIGTERM"])
def test_a_cancelled_fit_changes_nothing(simulated_bag, model, number):
    before = contents(model.parent)
    command = [sys.executable, *FIT, simulated_bag, "--out", model, *QUICK]
    with subprocess.Popen(
        command,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        # A shell's background job inherits SIGINT as ignored.
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        next(line for line in process.stdout if json.loads(line)["stage"] == "calibrating")
        process.send_signal(number)
        _, errors = process.communicate(timeout=120)
    assert process.returncode == 128 + number
    assert b"Traceback" not in errors
    assert contents(model.parent) == before


@pytest.mark.parametrize(
    ("existing", "cause"), [("robot.json", "not a model"), ("robot.html", "not a report")]
)
def test_a_file_of_another_kind_is_never_replaced(
    simulated_bag, refusal, tmp_path, existing, cause
):
    (tmp_path / existing).write_text("my thesis")
    assert cause in refusal("fit", simulated_bag, "--out", tmp_path / "robot.json")
    assert contents(tmp_path) == {existing: b"my thesis"}


def test_too_short_a_drive_is_refused(refusal, model, tmp_path):
    assert main(["simulate", "--out", str(tmp_path / "short"), "--duration", "1"]) == 0
    before = contents(model.parent)
    assert "little_motion" in refusal("fit", tmp_path / "short", "--out", model)
    assert contents(model.parent) == before


@pytest.mark.slow
def test_a_robot_is_fitted_from_walls_alone(tmp_path):
    bag, out, truth = str(tmp_path / "bag"), tmp_path / "m.json", office_building(3).robot
    simulating = ["--scenario", "offices", "--seed", "3", "--duration", "150"]
    assert main(["simulate", *simulating, "--out", bag]) == 0
    assert main(["fit", bag, "--out", str(out), "--progress", "none"]) == 0
    fitted = load_model(out).robot
    for name, within in {"distance_scale": 0.01, "turn_scale": 0.02, "mount_x": 0.02}.items():
        assert getattr(fitted, name) == pytest.approx(getattr(truth, name), abs=within), name
    late = [robot.lag + robot.response_time for robot in (fitted, truth)]
    assert late[0] == pytest.approx(late[1], abs=0.02)
