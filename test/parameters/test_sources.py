import pytest

from vcsmc_ros.errors import InputError
from vcsmc_ros.parameters.sources import parse_overrides, read_parameter_file


@pytest.fixture
def read(tmp_path):
    def read(text, encoding="utf-8", **options):
        (tmp_path / "params.yaml").write_text(text, encoding=encoding)
        return read_parameter_file(tmp_path / "params.yaml", **options)

    return read


def section(name, values):
    return f"{name}:\n  ros__parameters: {{{values}}}\n"


@pytest.mark.parametrize(
    "name",
    ["vcsmc_filter", "/vcsmc_filter", "/**", "/**/vcsmc_filter", "/*/vcsmc_filter", "/a/b/*"],
)
def test_a_section_applies_under_any_of_its_names(read, name):
    namespace = "/a/b" if name == "/a/b/*" else None
    assert read(section(name, "seed: 3"), namespace=namespace) == {"seed": 3}


def test_values_are_typed_and_nested_names_are_dotted(read):
    values = "min_range: 1e-2, initial_pose: {x: 1}, model: 2024, extend_map: True"
    expected = {"min_range": 0.01, "initial_pose.x": 1, "model": "2024", "extend_map": True}
    assert read(section("/**", values), encoding="utf-16") == expected


def test_each_robot_gets_its_own_section_over_the_common_one(read):
    text = section("/**", "seed: 1, max_range: 5") + section("/one/vcsmc_filter", "seed: 2")
    text += "two:\n  vcsmc_filter:\n    ros__parameters:\n      seed: 3\n"
    assert read(text, namespace="one") == {"seed": 2, "max_range": 5}
    assert read(text, namespace="/two/") == {"seed": 3, "max_range": 5}
    with pytest.raises(InputError, match=r"/one, /two\. Choose one with --namespace"):
        read(text)


def test_only_a_file_shared_with_other_nodes_may_hold_unknown_names(read):
    text = section("/**", "seed: 1, wheel_radius: 2")
    assert "wheel_radius" in read(text)
    assert read(text + section("amcl", "seed: 9")) == {"seed": 1}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "no section for /vcsmc_filter"),
        ("seed: 3", "ros__parameters"),
        (section("amcl", "seed: 3"), "it has: /amcl"),
        (section("/**", "seed: 3, seed: 4"), "line 2: 'seed' is given twice"),
        ("/**:\n\tros__parameters: {}", "not tabs"),
        ("[" * 100_000, "nest"),
    ],
    ids=range(6),
)
def test_a_file_that_cannot_apply_is_refused(read, text, message):
    with pytest.raises(InputError, match=message):
        read(text)


def test_overrides_are_typed():
    overrides = ["seed:=3", "sensor_pose:=[0.2, 0, 0]", "model:=a: b.json", "odom_frame_id:=''"]
    expected = {"seed": 3, "sensor_pose": [0.2, 0, 0], "model": "a: b.json", "odom_frame_id": ""}
    assert parse_overrides(overrides) == expected
    with pytest.raises(InputError, match="has no `:=`"):
        parse_overrides(["seed=3"])
