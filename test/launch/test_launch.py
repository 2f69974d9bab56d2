"""Runs each launch_testing file here under `launch_test`, which takes them one by one too."""

import os
import shutil
import subprocess
import sys
from importlib.util import find_spec
from pathlib import Path

import pytest


def launched(*arguments):
    command = ["ros2", "launch", "vcsmc_ros", "filter.launch.py", *arguments]
    local = os.environ | {"ROS_AUTOMATIC_DISCOVERY_RANGE": "LOCALHOST"}
    return subprocess.run(command, capture_output=True, text=True, env=local, timeout=120)


@pytest.mark.skipif(
    not find_spec("launch_testing"),
    reason="launch_testing is not installed; test/nodes runs the same scenarios without it",
)
@pytest.mark.parametrize(
    "file", sorted(Path(__file__).parent.glob("*_launch_test.py")), ids=lambda file: file.stem
)
def test_under_launch_testing(file, tmp_path):
    command = "import sys; from launch_testing.launch_test import main; sys.exit(main())"
    assert subprocess.run([sys.executable, "-c", command, file], cwd=tmp_path).returncode == 0


@pytest.mark.skipif(not shutil.which("ros2"), reason="the ros2 command is not installed")
def test_nothing_is_started_when_rviz_is_missing():
    if "rviz2" in pytest.importorskip("ament_index_python").get_packages_with_prefixes():
        pytest.skip("RViz is installed")
    result = launched("rviz:=true")
    assert result.returncode != 0
    assert "rviz2" in result.stdout + result.stderr
    assert "process started" not in result.stdout


@pytest.mark.skipif(not shutil.which("ros2"), reason="the ros2 command is not installed")
def test_the_launch_fails_when_the_filter_does():
    result = launched("map_file:=absent.yaml")
    assert result.returncode != 0
    assert "absent.yaml does not exist" in result.stdout + result.stderr
