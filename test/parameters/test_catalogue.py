import pytest

from vcsmc_ros.errors import InputError
from vcsmc_ros.parameters.catalogue import parameters_of, values_of
from vcsmc_ros.parameters.settings import GROUPS, Settings, settings_from


def test_names_are_unique_and_defaults_are_valid():
    parameters = parameters_of(*GROUPS)
    assert len({parameter.name for parameter in parameters}) == len(parameters)
    assert all(parameter.check(parameter.default) == parameter.default for parameter in parameters)


def test_values_take_the_declared_type():
    values = {"max_range": 8, "num_particles": 64.0, "sensor_pose": [1, 0, 0.5], "extend_map": 1}
    settings = settings_from(values)
    assert repr(settings.streams.max_range) == "8.0"
    assert repr(settings.filter.num_particles) == "64"
    assert repr(settings.streams.sensor_pose) == "(1.0, 0.0, 0.5)"
    assert settings.filter.extend_map is True


def test_settings_survive_a_round_trip():
    settings = settings_from({"initial_pose.yaw": 1.5, "sightings_topic": ["a", "uwb/b=3"]})
    assert settings_from(values_of(settings.filter, settings.streams)) == settings
    assert settings.streams.initial_pose == (0.0, 0.0, 1.5)
    assert settings.streams.sighting_sources == {"a": None, "uwb/b": 3}


def test_parameters_of_ros_and_of_the_nodes_are_accepted():
    values = {"use_sim_time": True, "qos_overrides./tf.publisher.depth": 1, "tf_broadcast": False}
    assert settings_from(values) == Settings()


@pytest.mark.parametrize(
    ("name", "value", "message"),
    [
        ("num_particle", 5, "Did you mean num_particles"),
        ("max_particles", 5, "Did you mean num_particles"),
        ("zzz", 5, "no parameter 'zzz'"),
        ("num_particles", 0, "whole number from 1 up to 2000"),
        ("num_particles", 10**400, "whole number from 1"),
        ("num_particles", 2.5, "whole number"),
        ("num_particles", True, "whole number"),
        ("max_range", float("nan"), r"max_range is nan.*\(m\)"),
        ("max_range", "far", "max_range is 'far'"),
        ("max_range", 0.005, "not below max_range"),
        ("proposal", "best", "one of learned, guided, bootstrap"),
        ("sensor_pose", [1, 2], "3 numbers"),
        ("sensor_pose", "abc", "3 numbers"),
        ("extend_map", "maybe", "true or false"),
        ("transform_tolerance", -1, "transform_tolerance"),
        ("odom_topic", "", "odom_topic is empty"),
        ("tag_frames", "tag(", "one group"),
        ("sightings_topic", "uwb=door", "whole number"),
    ],
)
def test_a_bad_parameter_is_refused_by_name(name, value, message):
    with pytest.raises(InputError, match=message):
        settings_from({name: value})
