"""Takes the place of AMCL and the map server or, without a map, of slam_toolbox."""

from pathlib import Path

from launch import Action, LaunchContext, LaunchDescription
from launch.actions import (
    DeclareLaunchArgument,
    GroupAction,
    IncludeLaunchDescription,
    OpaqueFunction,
)
from launch.substitutions import LaunchConfiguration

from vcsmc_ros.nodes.launch_queries import sets_parameter

ARGUMENTS = {
    "map": ("", "A grid's YAML, or a map of ours, to localise in. Empty: build a map."),
    "sightings_topic": ("", "The scanner's topic. Empty: that of params_file, or else scan."),
    "params_file": ("", "Parameter file, which may be Nav2's with a section for vcsmc_filter."),
    "namespace": ("", "Namespace of the nodes and their topics."),
    "namespaced_tf": ("true", "Use tf and tf_static inside the namespace, as Nav2 does."),
}


def generate_launch_description() -> LaunchDescription:
    """Declare the arguments. Those of filter.launch.py apply too."""
    declarations = [
        DeclareLaunchArgument(name, default_value=default, description=meaning)
        for name, (default, meaning) in ARGUMENTS.items()
    ]
    # The group keeps these values from Nav2's launch files, if one file includes both.
    return LaunchDescription([GroupAction([*declarations, OpaqueFunction(function=_filter)])])


def _filter(context: LaunchContext) -> list[Action]:
    given = {name: LaunchConfiguration(name).perform(context) for name in ARGUMENTS}
    arguments = {"map_file": given["map"]} if given["map"] else {}
    file, namespace = given["params_file"], given["namespace"]
    if not (given["sightings_topic"] or sets_parameter(file, namespace, "sightings_topic")):
        arguments["sightings_topic"] = "scan"
    included = str(Path(__file__).with_name("filter.launch.py"))
    return [IncludeLaunchDescription(included, launch_arguments=arguments.items())]
