import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from vcsmc_ros.errors import InputError
from vcsmc_ros.models import network
from vcsmc_ros.models.model import Model
from vcsmc_ros.models.model_file import is_model_file, load_model, save_model
from vcsmc_ros.models.robot import RobotModel


def test_a_model_survives_its_file(tmp_path):
    model = replace(load_model(), robot=RobotModel(lag=0.123456789, range_noise=0.3))
    save_model(model, tmp_path / "model.json")
    loaded = load_model(tmp_path / "model.json")

    assert (loaded.robot, loaded.uncertainty) == (model.robot, model.uncertainty)
    assert loaded.network.exponent == model.network.exponent
    np.testing.assert_array_equal(loaded.network.hidden, model.network.hidden)
    np.testing.assert_array_equal(loaded.network.output, model.network.output)


def test_a_file_of_format_version_1_opens_whole():
    path = Path(__file__).with_name("model_version_1.json")
    written, model = json.loads(path.read_text()), load_model(path)

    assert {name: getattr(model.robot, name) for name in written["robot"]} == written["robot"]
    assert model.uncertainty == written["uncertainty"]
    for name, values in written["network"].items():
        np.testing.assert_array_equal(getattr(model.network, name), values)


def test_the_previous_model_is_kept(tmp_path):
    for lag in (0.1, 0.2):
        save_model(Model(robot=RobotModel(lag=lag)), tmp_path / "model.json")
    assert load_model(tmp_path / "model.json.previous").robot.lag == 0.1


def test_the_default_model_has_the_priors_and_a_trained_copula():
    model = load_model()
    assert (model.robot, model.uncertainty) == (RobotModel(), Model().uncertainty)
    assert np.any(model.network.output[:, network.COPULA :])
    independent = model.without_copula().network.output
    assert not np.any(independent[:, network.COPULA :])
    assert np.array_equal(
        independent[:, : network.COPULA], model.network.output[:, : network.COPULA]
    )


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda file: file.update(version=2), "format version 2"),
        (lambda file: file.pop("version"), "version is None"),
        (lambda file: file["robot"].pop("lag"), "lacks 'lag'"),
        (lambda file: file["robot"].update(lagg=0), "unknown term 'lagg'"),
        (lambda file: file["robot"].update(range_noise=-1), "range_noise is -1"),
        (lambda file: file["robot"].update(lag=float("nan")), "lag is nan"),
        (lambda file: file["robot"].update(lag="0.1"), "lag is '0.1'"),
        (lambda file: file["network"]["hidden"].pop(), "hidden weights"),
        (lambda file: file.update(network=[]), "no 'network' section"),
    ],
)
def test_a_bad_model_is_refused_by_name(tmp_path, change, cause):
    path = tmp_path / "model.json"
    save_model(Model(), path)
    content = json.loads(path.read_text())
    change(content)
    path.write_text(json.dumps(content))

    with pytest.raises(InputError, match=cause) as refusal:
        load_model(path)
    assert str(path) in str(refusal.value)
    assert is_model_file(path)


@pytest.mark.parametrize("content", [b"", b"[1]", b'{"format": "other"}', b"\x80\x04pickle"])
def test_other_files_are_not_models(tmp_path, content):
    (tmp_path / "file").write_bytes(content)
    assert not is_model_file(tmp_path / "file")
    with pytest.raises(InputError):
        load_model(tmp_path / "file")
