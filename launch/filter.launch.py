"""Starts the filter and the fitter, and on request a simulator, a bag and RViz."""

import os
from pathlib import Path

from ament_index_python.packages import get_package_prefix, get_package_share_directory
from launch import Action, LaunchContext, LaunchDescription
from launch.actions import DeclareLaunchArgument, OpaqueFunction
from launch.conditions import evaluate_condition_expression
from launch.events.process import ProcessExited
from launch.logging import launch_config
from launch.substitutions import LaunchConfiguration
from launch_ros.actions import Node
from launch_ros.parameter_descriptions import ParameterValue

from vcsmc_ros.nodes.launch_queries import map_of_scenario, sets_parameter

PACKAGE = "vcsmc_ros"
ARGUMENTS = {
    "sim": ("false", "Drive the built-in simulator."),
    "scenario": ("loop", "The simulator's scenario. `vcsmc simulate --help` lists them."),
    "bag": ("", "A bag to play into the filter."),
    "rate": ("1.0", "Speed of the simulator or the bag, relative to real time."),
    "rviz": ("false", "Open RViz."),
    "model": ("", "Model file. Empty: that of the parameter file, or else the default."),
    "map_file": ("", "Map to localise in. Empty: that of the parameter file, or else none."),
    "resume": ("", "Start from the last automatic save. Empty: as the parameter file says."),
    "sightings_topic": ("", "The sensors' topics. Empty: those of the parameter file."),
    "params_file": ("", "Parameter file. config/filter.yaml lists every parameter."),
    "model_directory": ("", "The folder in which the fit service may write."),
    "namespace": ("", "Namespace of the nodes and their topics."),
    "namespaced_tf": ("false", "Use tf and tf_static inside the namespace, as Nav2 does."),
    "use_sim_time": (
        "auto",
        "With auto: true for a bag, or for a simulator at another rate.",
    ),
}


def generate_launch_description() -> LaunchDescription:
    """Declare the arguments. The nodes depend on their values."""
    declarations = [
        DeclareLaunchArgument(name, default_value=default, description=meaning)
        for name, (default, meaning) in ARGUMENTS.items()
    ]
    return LaunchDescription([*declarations, OpaqueFunction(function=_nodes)])


def _nodes(context: LaunchContext) -> list[Action]:
    given = {name: LaunchConfiguration(name).perform(context) for name in ARGUMENTS}

    def is_set(name: str) -> bool:
        return bool(evaluate_condition_expression(context, [LaunchConfiguration(name)]))

    if is_set("sim") and given["bag"]:
        raise ValueError("Both sim and bag are set. Choose one.")
    clock = {}
    if given["use_sim_time"] != "auto":
        clock["use_sim_time"] = is_set("use_sim_time")
    elif given["bag"] or (is_set("sim") and float(given["rate"]) != 1):
        clock["use_sim_time"] = True
    if is_set("sim"):
        given |= _for_simulation(given)
    remappings = [("/tf", "tf"), ("/tf_static", "tf_static")] if is_set("namespaced_tf") else []
    shared = {"namespace": given["namespace"] or None, "remappings": remappings, "output": "screen"}
    # launch_ros only warns of a missing file in `parameters`. This way the node refuses it.
    file = ["--params-file", os.path.expanduser(given["params_file"])] * bool(given["params_file"])

    def node(executable: str, names: list[str], **options: object) -> Node:
        chosen = filter(given.get, names)
        values = {n: is_set(n) if n == "resume" else _text(given[n]) for n in chosen} | clock
        return Node(
            package=PACKAGE,
            executable=executable,
            arguments=["--ros-args", *file, "--"],
            parameters=[values] if values else None,
            **shared,
            **options,
        )

    actions = [
        node(
            "vcsmc_filter",
            ["model", "map_file", "resume", "sightings_topic", "autosave_directory"],
            on_exit=_stop_all_on_failure,
        ),
        node("vcsmc_fitter", ["model", "model_directory"]),
    ]
    if is_set("sim"):
        actions.append(_simulator(given, clock.get("use_sim_time", False), shared))
    if given["bag"]:
        options = ["--for-filter", "--rate", given["rate"], *file]
        if given["sightings_topic"]:
            options += ["-p", f"sightings_topic:={given['sightings_topic']}"]
        arguments = ["play", os.path.abspath(os.path.expanduser(given["bag"])), *options]
        actions.append(
            Node(
                package=PACKAGE,
                executable="vcsmc",
                arguments=arguments,
                on_exit=_stop_all_on_failure,
                **shared,
            )
        )
    if is_set("rviz"):
        # Were RViz found missing only when its turn came, launch would leave the others running.
        get_package_prefix("rviz2")
        configuration = Path(get_package_share_directory(PACKAGE)) / "config/filter.rviz"
        actions.append(
            Node(
                package="rviz2",
                executable="rviz2",
                arguments=["-d", str(configuration)],
                parameters=[clock] if clock else None,
                **shared,
            )
        )
    return actions


def _for_simulation(given: dict[str, str]) -> dict[str, str]:
    """Return the scenario's map, and a folder for saves from which no real robot will resume."""
    values = {}
    if not given["map_file"]:
        values["map_file"] = map_of_scenario(given["scenario"], launch_config.log_dir)
    if not sets_parameter(given["params_file"], given["namespace"], "autosave_directory"):
        home = os.environ.get("ROS_HOME") or "~/.ros"
        values["autosave_directory"] = os.path.join(home, "vcsmc_ros/simulated")
    return values


def _text(value: str) -> ParameterValue:
    """Keep launch_ros from reading a path as YAML."""
    return ParameterValue(value, value_type=str)


def _simulator(given: dict[str, str], publish_clock: bool, shared: dict) -> Node:
    namespace = given["namespace"].strip("/")
    parameters = {
        "scenario": _text(given["scenario"]),
        "speed": float(given["rate"]),
        "publish_clock": publish_clock,
    }
    if namespace and not shared["remappings"]:
        parameters["frame_prefix"] = _text(f"{namespace}/")
    return Node(
        package=PACKAGE,
        executable="vcsmc_simulator",
        parameters=[parameters],
        on_exit=_stop_all_on_failure,
        **shared,
    )


def _stop_all_on_failure(event: ProcessExited, context: LaunchContext) -> None:
    """An exception stops the others as a `Shutdown` would, and also makes the launch fail."""
    if event.returncode != 0 and not context.is_shutdown:
        raise RuntimeError(f"{event.process_name} failed with status {event.returncode}.")
