from pathlib import Path

import pytest

from vcsmc_ros.cli.main import main


@pytest.fixture(scope="session")
def simulated_bag(tmp_path_factory):
    path = tmp_path_factory.mktemp("simulated") / "a <b>drive"
    assert main(["simulate", "--out", str(path), "--duration", "40"]) == 0
    return path


@pytest.fixture
def refusal(capsys):
    """Run a command that must be refused, and return its one line."""

    def refusal(*arguments):
        capsys.readouterr()
        try:
            status = main(list(map(str, arguments)))
        except SystemExit as stop:
            status = stop.code
        (line,) = capsys.readouterr().err.splitlines()
        assert status == 2
        return line

    return refusal


@pytest.fixture(scope="session")
def recorded_bags():
    folder = Path(__file__).resolve().parents[3] / "shared/data/bags"
    if not folder.is_dir():
        pytest.skip("the recorded bags are not in ../shared/data/bags")
    return folder
