"""Starting and stopping the nodes, and what needs a process of its own."""

import signal
from pathlib import Path

import psutil
import pytest
from lifecycle_msgs.msg import State
from probe import COMPILING, Probe, has_ended, new_namespace
from rig import Filter, Rig

from vcsmc_ros.srv import SaveMap


@pytest.mark.parametrize(
    ("executable", "arguments", "cause"),
    [
        ("vcsmc_filter", ["-p", "num_particle:=3"], "Did you mean num_particles"),
        ("vcsmc_filter", ["-p", "num_particles:=1000000"], "num_particles is 1000000"),
        ("vcsmc_filter", ["-p", "model:=absent.json"], "absent.json"),
        ("vcsmc_filter", ["-p", f"map_file:={__file__}"], Path(__file__).name),
        ("vcsmc_filter", ["--params-file", "absent.yaml"], "absent.yaml"),
        ("vcsmc_fitter", ["-p", "niceness:=-5"], "niceness"),
        ("vcsmc_simulator", ["-p", "scenario:=moon"], "moon"),
    ],
)
def test_bad_input_exits_with_2_and_one_line(start, executable, arguments, cause):
    program = start(executable, "--ros-args", *arguments)
    assert program.wait() == 2
    (line,) = program.output.splitlines()
    assert cause in line


def test_a_signal_during_the_imports_is_a_clean_exit(start, probe):
    program = start("vcsmc_filter", namespace=probe.namespace)
    process = psutil.Process(program.process.pid)
    probe.until(lambda: any("numpy" in region.path for region in process.memory_maps()))
    assert (program.stop(signal.SIGINT), program.output) == (0, "")


def test_a_signal_during_compilation_is_a_clean_exit(start, probe, tmp_path):
    cold = dict.fromkeys(["XDG_CACHE_HOME", "NUMBA_CACHE_DIR"], str(tmp_path))
    cold["NUMBA_CPU_NAME"] = "generic"  # so that the installation's copy does not fit either
    program = start("vcsmc_filter", namespace=probe.namespace, environment=cold)
    (compiler,) = probe.until(psutil.Process(program.process.pid).children)
    probe.until(lambda: any("llvmlite" in region.path for region in compiler.memory_maps()))
    assert not probe.node.count_subscribers("odom")
    assert program.stop(signal.SIGTERM) == 0
    probe.until(lambda: has_ended(compiler))
    assert len(program.output.splitlines()) == 1


def test_two_robots_take_their_parameters_and_do_not_cross_talk(start, probe, tmp_path):
    other = Probe(new_namespace())
    # As people write it: no namespace, whole numbers among floats, and saved on Windows.
    text = "vcsmc_filter:\r\n  ros__parameters:\r\n    sensor_pose: [0.2, 0, 0]\r\n"
    file = tmp_path / "parameters.yaml"
    file.write_text(text + "    transform_tolerance: 2\r\n", encoding="utf-16")
    arguments = ("vcsmc_filter", "--ros-args", "--params-file", file)
    programs = [start(*arguments, namespace=each.namespace) for each in (probe, other)]
    rigs = [Rig(probe, prefix="a/", tf="/tf"), Rig(other, prefix="b/", tf="/tf", seed=1)]
    for rig in rigs:
        rig.filter.await_active()
        assert rig.filter.get("transform_tolerance") == 2.0
        assert list(rig.filter.get("sensor_pose")) == [0.2, 0.0, 0.0]
        rig.connect()
    rigs[0].drive(6)
    rigs[1].drive(2, scans=None)
    assert rigs[0].error() < 0.5
    path = str(tmp_path / "map.yaml")
    assert [rig.filter.call(SaveMap, "save_map", path=path).success for rig in rigs] == [
        True,
        False,
    ]
    frames = probe.until(lambda: {m.transforms[0].child_frame_id for m in rigs[0].transforms})
    assert frames == {"a/odom", "b/odom"}
    regions = psutil.Process(programs[0].process.pid).memory_maps()
    assert not [region.path for region in regions if "libtorch" in region.path]
    other.close()
    assert [programs[0].stop(signal.SIGINT), programs[1].stop(signal.SIGTERM)] == [0, 0]
    assert not any("Traceback" in program.output for program in programs)


def test_without_autostart_the_node_waits_for_a_lifecycle_manager(start, probe):
    program = start("vcsmc_filter", namespace=probe.namespace, autostart=False)
    assert Filter(probe).state(COMPILING) == State.PRIMARY_STATE_UNCONFIGURED
    assert not probe.node.count_subscribers("odom")
    assert Filter(probe).change("unconfigured_shutdown")
    assert program.stop() == 0
