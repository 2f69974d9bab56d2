from importlib.util import find_spec

import pytest

HAS_ROS = bool(find_spec("rclpy") and find_spec("vcsmc_ros.msg"))

if HAS_ROS:
    from vcsmc_ros.nodes.process import keep_to_this_machine

    keep_to_this_machine()


class _Skipped(pytest.Module):
    def collect(self):
        pytest.skip("needs ROS 2 and the built package; run scripts/test")


def pytest_pycollect_makemodule(module_path, parent):
    return None if HAS_ROS else _Skipped.from_parent(parent, path=module_path)


@pytest.fixture
def probe():
    from probe import Probe, new_namespace

    probe = Probe(new_namespace())
    yield probe
    probe.close()


@pytest.fixture
def start():
    """Starts the package's executables, and ends them after the test."""
    from probe import Program

    programs = []

    def start(*arguments, **options):
        programs.append(Program(*arguments, **options))
        return programs[-1]

    yield start
    for program in programs:
        program.close()
