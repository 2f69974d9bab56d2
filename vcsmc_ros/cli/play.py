"""`vcsmc play`: publish a bag, on machines without `ros2 bag`."""

import argparse
import math
from typing import Any

from vcsmc_ros.cli.options import add_settings_options, settings_from_options
from vcsmc_ros.errors import InputError


def add_parser(subparsers: Any) -> None:
    """Declare the subcommand."""
    parser = subparsers.add_parser(
        "play",
        help="publish a bag's topics and /clock (needs ROS 2)",
        description="Publish a bag's topics and /clock. Sightings of a type that is not installed "
        "go out as vcsmc_ros/SightingArray.",
    )
    parser.add_argument("bag", metavar="BAG")
    parser.add_argument("--rate", type=float, default=1.0, help="speed, relative to real time")
    parser.add_argument("--loop", action="store_true", help="start again at the end")
    parser.add_argument(
        "--for-filter",
        action="store_true",
        help="put odometry and sightings on the filter's topics, and wait until it listens",
    )
    add_settings_options(parser)
    parser.add_argument(
        "--ros-args", nargs=argparse.REMAINDER, default=[], help="remappings, as for any node"
    )
    parser.set_defaults(handler=_play)


def _play(options: argparse.Namespace) -> int:
    from vcsmc_ros.nodes.stopping import Stop
    from vcsmc_ros.streams.bags.bag import open_bag

    stop = Stop()
    if not 0 < options.rate < math.inf:
        raise InputError(f"--rate is {options.rate}. Give a positive number.")
    settings = settings_from_options(options).streams
    with open_bag(options.bag) as bag:
        try:
            from vcsmc_ros.nodes.player import Playback, play
        except ImportError as error:
            raise InputError(
                f"This command needs ROS 2 and the built package ({error}). Source your "
                "workspace, or run it under scripts/with-ros."
            ) from None
        playback = Playback(
            rate=options.rate,
            loop=options.loop,
            for_filter=options.for_filter,
            namespace=options.namespace,
        )
        play(bag, settings, playback, ["--ros-args", *options.ros_args], stop)
    return 0
