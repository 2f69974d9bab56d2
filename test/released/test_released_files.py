"""The files here were written by the releases, and are never written again.

Those in this folder are of the release with model format 1, and those in `format_2` of the next.
Each model and its map come from a fit of a simulated loop, `filter.yaml` is the release's own, and
`program.json` is what `program.py` printed there.

`parameters.yaml` is typed as a user would. The trajectories are every twentieth line of what the
first release's `vcsmc run` made of its own `vcsmc simulate --duration 40`. Today's filter
weighs repeated sightings less and adapts its noise, so it does not follow them exactly.
"""

import json
import runpy
from pathlib import Path

import numpy as np
import pytest
import torch
import yaml

from vcsmc_ros.cli.main import main
from vcsmc_ros.fitting.proposal import Proposal, evaluate
from vcsmc_ros.maps.map_file import load_map, save_map
from vcsmc_ros.models.model import Key
from vcsmc_ros.models.model_file import load_model, save_model
from vcsmc_ros.parameters.filter import FilterSettings
from vcsmc_ros.simulation import named_scenario, simulate
from vcsmc_ros.slam.filter import Filter

HERE = Path(__file__).parent
each_release = pytest.mark.parametrize("folder", [HERE, HERE / "format_2"], ids=["1", "2"])


@each_release
def test_a_model_keeps_its_terms_and_survives_being_saved_again(folder, tmp_path):
    written = json.loads((folder / "model.json").read_text())
    assert written["version"] == (1 if folder == HERE else 2)
    if written["version"] == 1:
        parts = [{"terms": written["robot"], "uncertainty": written["uncertainty"]}]
    else:
        parts = [written["motion"], *written["sensors"]]
    save_model(load_model(folder / "model.json"), tmp_path / "again.json")
    for model in (load_model(folder / "model.json"), load_model(tmp_path / "again.json")):
        for part in parts:
            assert {name: model.term(Key(name)) for name in part["terms"]} == part["terms"]
            spreads = part["uncertainty"]
            assert {name: model.uncertainty[Key(name)] for name in spreads} == spreads
        assert (model.size, model.margin) == (written.get("size", 1), written.get("margin", 1))
        assert model.network.exponent == written["network"].get("exponent", 1.0)


@each_release
def test_the_two_networks_give_the_outputs_of_the_released_one(folder):
    written = json.loads((folder / "model.json").read_text())["network"]
    hidden, output = np.array(written["hidden"]), np.array(written["output"])
    features = np.random.default_rng(0).uniform(-3, 3, (50, 18))
    released = np.maximum(features @ hidden[:-1] + hidden[-1], 0) @ output[:-1] + output[-1]
    assert released.shape == (50, 21) and np.all(released.std(axis=0) > 0)

    proposal = Proposal(load_model(folder / "model.json").network)
    both = [evaluate(torch.tensor(features), *one) for one in (proposal.marginals, proposal.copula)]
    np.testing.assert_allclose(torch.cat(both, 1).detach(), released, rtol=0, atol=1e-12)


@each_release
@pytest.mark.parametrize("sampled_share", [0.02, 0.2])
def test_a_model_filters_a_new_drive_with_its_own_proposal(folder, sampled_share):
    drive = simulate(named_scenario("loop"), seed=1, duration=60)
    settings = FilterSettings(proposal="learned", sampled_share=sampled_share)
    estimator = Filter(load_model(folder / "model.json"), settings, named_scenario("loop").survey())
    estimator.set_pose(drive.poses[0], 1e-4 * np.eye(3))
    estimator.run(batch := estimator.lay_out(drive.log))
    errors = np.linalg.norm(batch.steps["pose"][:, :2] - drive.poses[:, :2], axis=1)
    assert np.sqrt(np.mean(errors**2)) < 0.1
    assert np.mean(batch.steps["drawn"][batch.steps["moved"]]) > 0.9 * settings.num_particles
    assert np.mean(batch.steps["effective_sample_size"]) > 0.5 * settings.num_particles


def test_the_second_releases_files_localise_the_robot_together(tmp_path):
    bag, out, folder = str(tmp_path / "bag"), tmp_path / "out", HERE / "format_2"
    assert main(["simulate", "--out", bag, "--duration", "40"]) == 0
    files = [f"--model={folder / 'model.json'}", f"--params-file={folder / 'filter.yaml'}"]
    assert main(["run", bag, f"--out={out}", *files, "-p", f"map_file:={folder / 'map.yaml'}"]) == 0
    trajectory, released = (
        np.loadtxt(out / "trajectory.tum")[19::20],
        np.loadtxt(folder / "loop-in-map.tum"),
    )
    np.testing.assert_array_equal(trajectory[:, 0], released[:, 0])
    assert np.linalg.norm(trajectory[:, 1:3] - released[:, 1:3], axis=1).mean() < 0.05


@pytest.fixture(scope="module")
def results():
    return runpy.run_path(str(HERE / "program.py"))["results"]()


@each_release
@pytest.mark.parametrize(("library", "tolerance"), [("simulation", 1e-9), ("variational", 1e-3)])
def test_a_program_gives_what_it_gave(results, folder, library, tolerance):
    for name, values in json.loads((folder / "program.json").read_text())[library].items():
        assert results[library][name] == pytest.approx(values, tolerance, tolerance), name


@each_release
@pytest.mark.parametrize("saved_again", [False, True])
def test_a_map_opens_whole_and_survives_being_saved_again(folder, saved_again, tmp_path):
    written = yaml.safe_load((folder / "map.yaml").read_text())
    assert written["version"] == (1 if folder == HERE else 2)
    landmarks = load_map(folder / "map.yaml")
    if saved_again:
        save_map(landmarks, tmp_path / "again.yaml")
        assert yaml.safe_load((tmp_path / "again.yaml").read_text())["version"] == 3
        landmarks = load_map(tmp_path / "again.yaml")
    assert landmarks.grid is None
    assert landmarks.ids.tolist() == [entry["id"] for entry in written["landmarks"]]
    assert landmarks.positions.tolist() == [[e["x"], e["y"]] for e in written["landmarks"]]
    assert landmarks.covariances.tolist() == [e["covariance"] for e in written["landmarks"]]


def worst_gap(bag, out, expected, *options):
    """Run a bag with the first release's files, and compare with what that release made of it."""
    files = [f"--params-file={HERE / name}" for name in ("filter.yaml", "parameters.yaml")]
    files.append(f"--model={HERE / 'model.json'}")
    assert main(["run", str(bag), f"--out={out}", *files, *options]) == 0
    trajectory = np.loadtxt(out / "trajectory.tum")[19::20]
    released = np.loadtxt(HERE / f"{expected}.tum")
    np.testing.assert_array_equal(trajectory[:, 0], released[:, 0])
    return np.linalg.norm(trajectory[:, 1:3] - released[:, 1:3], axis=1).max()


def test_the_same_files_give_the_same_trajectory_to_a_decimetre_and_in_a_map_to_half(tmp_path):
    """The files have 12 particles draw much of the noise, so one seed in six strays further."""
    bag, in_map = tmp_path / "bag", ("-p", f"map_file:={HERE / 'map.yaml'}")
    assert main(["simulate", "--out", str(bag), "--duration", "40"]) == 0
    gaps = [worst_gap(bag, tmp_path / "new", "loop", "-p", f"seed:={s}") for s in range(6)]
    assert np.sum(np.less(gaps, 0.1)) >= 5 and max(gaps) < 0.15
    assert worst_gap(bag, tmp_path / "old", "loop-in-map", *in_map) < 0.05


def test_from_ranges_alone_four_seeds_in_five_give_it_to_35_cm(tmp_path):
    """The path depends on the step at which each ring settles. The worst of ten is 0.8 m off."""
    bag = tmp_path / "bag"
    assert main(["simulate", f"--out={bag}", "--scenario=range-only", "--duration=40"]) == 0
    gaps = [worst_gap(bag, tmp_path / "out", "range-only", "-p", f"seed:={s}") for s in range(5)]
    assert np.sum(np.less(gaps, 0.35)) >= 4
