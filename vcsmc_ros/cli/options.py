"""The options by which subcommands take the node's parameters."""

import argparse
from typing import Any

from vcsmc_ros.parameters.settings import Settings, settings_from
from vcsmc_ros.parameters.sources import parse_overrides, read_parameter_file


def add_bag_argument(parser: argparse.ArgumentParser) -> None:
    """Add BAG."""
    parser.add_argument("bag", metavar="BAG", help="a rosbag2 folder, or a .db3, .mcap or .bag")


def add_settings_options(parser: argparse.ArgumentParser) -> None:
    """Add --model, --params-file, -p and --namespace."""
    parser.add_argument("--model", metavar="FILE", help="a model from `vcsmc fit`")
    parser.add_argument(
        "--params-file",
        metavar="YAML",
        action="append",
        default=[],
        help="the node's parameter file",
    )
    parser.add_argument(
        "-p",
        "--param",
        metavar="NAME:=VALUE",
        action="append",
        default=[],
        help="set a parameter, overriding the file; docs/parameters.md lists them",
    )
    parser.add_argument(
        "--namespace", help="which robot, where the bag or the parameter file has several"
    )


def settings_from_options(options: argparse.Namespace) -> Settings:
    """--model overrides -p, which overrides the files."""
    values: dict[str, Any] = {}
    for path in options.params_file:
        values |= read_parameter_file(path, namespace=options.namespace)
    values |= parse_overrides(options.param)
    if options.model is not None:
        values["model"] = options.model
    return settings_from(values)
