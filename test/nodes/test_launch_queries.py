"""The launch files run under the system's Python, which lacks the package's libraries."""

import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

from vcsmc_ros.errors import InputError
from vcsmc_ros.maps.map_file import load_map
from vcsmc_ros.nodes.launch_queries import map_of_scenario, sets_parameter
from vcsmc_ros.simulation import named_scenario

ROOT = Path(__file__).resolve().parents[2]


def test_the_launch_files_import_nothing_else_of_the_package():
    text = "".join(path.read_text() for path in ROOT.glob("launch/*.py"))
    assert set(re.findall(r"(?:from|import) (vcsmc_ros\S*)", text)) == {map_of_scenario.__module__}


def test_a_python_without_libraries_gets_a_scenarios_map(tmp_path):
    program = f"from {map_of_scenario.__module__} import *; print(map_of_scenario('corridor', '.'))"
    path = subprocess.check_output(
        [sys.executable, "-S", "-c", program],
        cwd=tmp_path,
        env=os.environ | {"PYTHONPATH": str(ROOT)},
        text=True,
    )
    assert Path(path.strip()).parent == tmp_path
    assert len(load_map(path.strip())) == len(named_scenario("corridor").landmarks)


def test_a_scenario_to_be_mapped_has_no_map_and_an_unknown_one_is_named(tmp_path):
    assert map_of_scenario("loop", tmp_path) == ""
    with pytest.raises(InputError, match=r"^There is no scenario '--x y'"):
        map_of_scenario("--x y", tmp_path)


@pytest.mark.parametrize(
    ("name", "expected"),
    [("sightings_topic", True), ("odom_topic", False), ("autosave_directory", False)],
)
def test_a_parameter_file_may_give_a_text_or_leave_it_empty(tmp_path, monkeypatch, name, expected):
    monkeypatch.chdir(tmp_path)
    values = '{sightings_topic: front, autosave_directory: ""}'
    Path("my robot.yaml").write_text(f"/one/vcsmc_filter:\n  ros__parameters: {values}\n")
    assert sets_parameter("my robot.yaml", "one", name) is expected
    assert not sets_parameter("", "one", name)
