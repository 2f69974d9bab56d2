import pytest

from vcsmc_ros.errors import InputError
from vcsmc_ros.nodes.arguments import NodeArguments
from vcsmc_ros.nodes.fitter_node import FitterNode
from vcsmc_ros.nodes.process import ros_context


def write(path, section, line):
    path.write_text(f"{section}:\n  ros__parameters:\n    {line}\n")
    return str(path)


def test_ros_keeps_all_but_the_parameters():
    argv = ["node", "--ros-args", "-r", "a:=b", "-p", "seed:=1", "--log-level", "debug"]
    assert NodeArguments.split(argv).for_ros == argv[:4] + argv[6:]


def test_the_later_source_wins(tmp_path):
    file = ["--params-file", write(tmp_path / "a.yaml", "/**", "seed: 2")]
    assert NodeArguments.split(["-p", "seed:=1", *file]).values("n", "/") == ({"seed": 2}, [])
    assert NodeArguments.split([*file, "-p", "seed:=1"]).values("n", "/") == ({"seed": 1}, [])


def test_a_value_for_another_node_is_left_out():
    arguments = NodeArguments.split(["-p", "mine:seed:=1", "-p", "other:model:=a:b"])
    assert arguments.values("mine", "/")[0] == {"seed": 1}
    assert arguments.values("other", "/")[0] == {"model": "a:b"}


def test_a_file_for_another_robot_is_not_used_and_is_warned_of(tmp_path):
    file = write(tmp_path / "a.yaml", "/left/vcsmc_filter", "seed: 2")
    values, (warning,) = NodeArguments.split(["--params-file", file]).values(
        "vcsmc_filter", "/right"
    )
    assert values == {}
    assert "/right/vcsmc_filter" in warning and "/left/vcsmc_filter" in warning


def test_a_flag_without_a_value_is_refused():
    with pytest.raises(InputError, match="--params-file"):
        NodeArguments.split(["--ros-args", "--params-file"])


def test_a_file_without_any_section_is_refused(tmp_path):
    (tmp_path / "a.yaml").write_text("num_particles: 5\n")
    with pytest.raises(InputError, match="ros__parameters"):
        NodeArguments.split(["--params-file", str(tmp_path / "a.yaml")]).values("vcsmc_filter", "/")


def test_a_fitter_that_refused_its_parameters_can_be_destroyed_as_kilted_does():
    node, arguments = FitterNode.__new__(FitterNode), NodeArguments.split(["-p", "niceness:=-5"])
    with ros_context([]):
        with pytest.raises(InputError, match="niceness"):
            node.__init__(arguments, None)
        node.destroy_node()
    assert not list(node.publishers)
