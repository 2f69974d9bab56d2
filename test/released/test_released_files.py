"""The files here were written by the release with model format 1 and map format 1.

`parameters.yaml` is typed as a user would. The trajectories are every twentieth line of what that
release's `vcsmc run` made of its own `vcsmc simulate --duration 40`. Today's filter weighs repeated
sightings less and adapts its noise, so it follows them to within its own uncertainty.
"""

import json
from pathlib import Path

import numpy as np
import pytest
import yaml

from vcsmc_ros.cli.main import main
from vcsmc_ros.maps.map_file import load_map
from vcsmc_ros.models.model import Key
from vcsmc_ros.models.model_file import load_model, save_model

HERE = Path(__file__).parent


def test_a_model_opens_whole_and_survives_being_saved_again(tmp_path):
    written = json.loads((HERE / "model.json").read_text())
    save_model(load_model(HERE / "model.json"), tmp_path / "again.json")
    for model in (load_model(HERE / "model.json"), load_model(tmp_path / "again.json")):
        assert {name: getattr(model.robot, name) for name in written["robot"]} == written["robot"]
        spreads = written["uncertainty"]
        assert {name: model.uncertainty[Key(name)] for name in spreads} == spreads
        for name, values in written["network"].items():
            np.testing.assert_array_equal(getattr(model.network, name), values)


def test_a_map_opens_whole():
    written, landmarks = (
        yaml.safe_load((HERE / "map.yaml").read_text()),
        load_map(HERE / "map.yaml"),
    )
    assert written["version"] == 1
    assert landmarks.ids.tolist() == [entry["id"] for entry in written["landmarks"]]
    assert landmarks.positions.tolist() == [[e["x"], e["y"]] for e in written["landmarks"]]
    assert landmarks.covariances.tolist() == [e["covariance"] for e in written["landmarks"]]


@pytest.mark.parametrize(
    ("scenario", "expected", "options"),
    [
        ("loop", "loop", []),
        ("range-only", "range-only", []),
        ("loop", "loop-in-map", ["-p", f"map_file:={HERE / 'map.yaml'}"]),
    ],
)
def test_the_same_files_give_the_same_trajectory(tmp_path, scenario, expected, options):
    bag, out = str(tmp_path / "bag"), tmp_path / "out"
    assert main(["simulate", "--out", bag, "--scenario", scenario, "--duration", "40"]) == 0
    files = [f"--params-file={HERE / name}" for name in ("filter.yaml", "parameters.yaml")]
    assert (
        main(["run", bag, f"--out={out}", f"--model={HERE / 'model.json'}", *files, *options]) == 0
    )
    trajectory = np.loadtxt(out / "trajectory.tum")[19::20]
    released, rows = (
        np.loadtxt(HERE / f"{expected}.tum"),
        np.loadtxt(out / "trajectory.csv", delimiter=",", skiprows=1)[19::20],
    )
    np.testing.assert_array_equal(trajectory[:, 0], released[:, 0])
    gaps = np.linalg.norm(trajectory[:, 1:3] - released[:, 1:3], axis=1)
    assert np.all(gaps < 2 * np.sqrt(rows[:, 4] + rows[:, 6]))
    assert gaps.mean() < 0.05
