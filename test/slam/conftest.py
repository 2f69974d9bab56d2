import numpy as np
import pytest

from vcsmc_ros.maps.landmarks import LandmarkMap
from vcsmc_ros.simulation import named_scenario, simulate
from vcsmc_ros.slam.warm_up import compile_filter


@pytest.fixture(scope="session")
def loop():
    compile_filter()
    return simulate(named_scenario("loop"), seed=1, duration=60)


@pytest.fixture
def survey():
    """Build a map from {id: position}."""

    def build(positions):
        return LandmarkMap(
            ids=np.array(list(positions)),
            positions=np.array(list(positions.values()), float),
            covariances=np.zeros((len(positions), 2, 2)),
        )

    return build
