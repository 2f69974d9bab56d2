import numpy as np

from benchmarks.convert import convert, main
from benchmarks.datasets import woods
from benchmarks.excerpts import excerpt
from vcsmc_ros.maps.map_file import load_map
from vcsmc_ros.parameters.streams import StreamSettings
from vcsmc_ros.streams.bags.reading import read_logs


def test_a_converted_bag_reads_back_as_its_data_set(public_data, tmp_path):
    dataset = excerpt(woods(public_data), 0, 200, "start")
    convert(dataset, tmp_path / "bag", ids=False)
    (log,) = read_logs(tmp_path / "bag", StreamSettings())
    np.testing.assert_allclose(log.stamps, dataset.log.stamps + 10.0)
    np.testing.assert_allclose(log.sightings[:, 1:5], dataset.log.sightings[:, 1:])
    np.testing.assert_allclose(log.sensor_poses[:, :3], dataset.log.sensor_poses)
    assert (log.sightings[:, 0] == -1).all()
    survey = load_map(tmp_path / "bag" / "survey.yaml")
    np.testing.assert_allclose(survey.positions, dataset.truth.survey.positions, atol=1e-5)


def test_a_folder_without_the_data_is_refused(tmp_path, capsys):
    assert main([str(tmp_path), "woods", "--out", str(tmp_path / "bag")]) == 2
    assert "dataset2.mat is missing" in capsys.readouterr().err
    assert not (tmp_path / "bag").exists()
