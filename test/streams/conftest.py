import numpy as np
import pytest
from rosbags.interfaces import Nodetype

from vcsmc_ros.simulation import named_scenario, simulate
from vcsmc_ros.streams.bags.definitions import known_types


@pytest.fixture(scope="session")
def drive():
    return simulate(named_scenario("loop"), duration=30.0)


@pytest.fixture(scope="session")
def types():
    return known_types()


@pytest.fixture(scope="session")
def message(types):
    """Build a message from nested dictionaries. What is left out is zero, as in rclpy."""

    def field(description, value):
        kind, detail = description
        if kind == Nodetype.NAME:
            return build(detail, value or {})
        if kind == Nodetype.BASE:
            return value if value is not None else "" if detail[0] == "string" else 0
        inner, size = detail
        if inner[0] == Nodetype.BASE:
            return np.array(value or [0] * size, dtype=inner[1][0])
        return [field(inner, item) for item in value or []]

    def build(name, values):
        fields = dict(types.fielddefs[name][1])
        assert values.keys() <= fields.keys()
        return types.types[name](*(field(fields[key], values.get(key)) for key in fields))

    return build
