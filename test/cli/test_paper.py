import json

import pytest
import torch
from matplotlib.image import imread

from vcsmc_ros.cli.main import main
from vcsmc_ros.variational.experiments import planar
from vcsmc_ros.variational.experiments.three_doors_model import exact_beliefs


@pytest.fixture(autouse=True)
def restored_threads():
    threads = torch.get_num_threads()
    yield
    torch.set_num_threads(threads)


def run(out, *arguments):
    assert main(["paper", *arguments, f"--out={out}", "--runs=200"]) == 0
    return json.loads((out / "summary.json").read_text())


def pictures(out):
    return {path.stem for path in out.glob("*.png") if imread(path).std() > 0.01}


def test_three_doors_beats_the_bootstrap_on_a_surprising_sequence(tmp_path, capsys):
    summary = run(tmp_path, "three-doors", "--observations=−1, 2,0", "--steps=75")
    evidence = summary["log_evidence"]
    assert summary["observations"] == [-1.0, 2.0, 0.0]
    assert evidence["exact"] == exact_beliefs([-1.0, 2.0, 0.0])[-1].log_evidence
    assert evidence["exact"] > evidence["vcsmc"] > evidence["bootstrap"]
    assert summary["pose_kl"]["vcsmc"] < summary["pose_kl"]["bootstrap"]
    assert [len(step["weights"]) for step in summary["exact_pose_posteriors"]] == [3, 9, 27]
    assert {count: set(methods) for count, methods in summary["by_particles"].items()} == {
        count: {"vcsmc", "no_copula", "bootstrap"} for count in ("10", "100")
    }
    assert pictures(tmp_path) == {"errors", "training", "beliefs"}
    printed = capsys.readouterr()
    assert "training VC-SMC" in printed.err
    assert f"{evidence['exact']:.4f}" in printed.out


def test_planar_puts_its_errors_beside_the_references(tmp_path, monkeypatch):
    monkeypatch.setattr(planar, "REFERENCE_PARTICLES", 5000)
    summary = run(tmp_path, "planar", "--sensor=range", "--gradient=paper", "--steps=2")
    assert (summary["sensor"], summary["gradient"]) == ("range", "paper")
    assert [len(observation) for observation in summary["observations"]] == [1] * 10
    assert set(summary["rmse"]) == {"vcsmc", "no_copula", "bootstrap", "reference"}
    few, many, reference = (
        summary["by_particles"][count][method]["rmse_to_reference"]["mean"]
        for count, method in (("10", "bootstrap"), ("100", "bootstrap"), ("5000", "reference"))
    )
    assert few > many > reference > 0
    assert pictures(tmp_path) == {"errors", "training", "paths"}


@pytest.mark.parametrize("text", ["", "1,2", "1,2,3,4", "1;2;3", "a,b,c", "1,nan,2", "1,2,1e30"])
def test_bad_observations_are_refused_in_one_line(tmp_path, capsys, text):
    assert main(["paper", "three-doors", f"--observations={text}", f"--out={tmp_path}/out"]) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert repr(text) in line
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("option", ["--steps=0", "--seed=-1", "--runs=199", "--steps=1.5"])
def test_a_bad_number_is_refused_with_its_range(tmp_path, capsys, option):
    with pytest.raises(SystemExit, match="2"):
        main(["paper", "planar", option, f"--out={tmp_path}"])
    assert "whole number from" in capsys.readouterr().err


@pytest.mark.parametrize("experiment", ["three-doors", "planar"])
def test_a_file_in_place_of_the_folder_is_refused_before_training(tmp_path, capsys, experiment):
    (tmp_path / "out").write_text("mine")
    assert main(["paper", experiment, f"--out={tmp_path}/out"]) == 2
    assert "training" not in capsys.readouterr().err.replace(str(tmp_path), "")
    assert (tmp_path / "out").read_text() == "mine"
