from pathlib import Path

import pytest

from benchmarks.datasets import simulated
from vcsmc_ros.simulation import named_scenario, simulate


@pytest.fixture(scope="session")
def public_data():
    folder = Path(__file__).resolve().parents[3] / "shared" / "data"
    if not folder.is_dir():
        pytest.skip("the public data sets are not in ../shared/data")
    return folder


@pytest.fixture(scope="session")
def loop():
    scenario = named_scenario("loop")
    return simulated("loop", scenario, simulate(scenario, duration=30))
