"""`vcsmc compile`: compile the filter now, so that no later start has to."""

import argparse
from typing import Any

from vcsmc_ros.errors import InputError
from vcsmc_ros.files import user_path


def add_parser(subparsers: Any) -> None:
    """Declare the subcommand."""
    parser = subparsers.add_parser(
        "compile",
        help="compile the filter ahead of its first use",
        description="Compile the filter into your cache. If the installation is writable it gets a "
        "copy, which serves every user of it, as in a container image. colcon build does this.",
    )
    parser.add_argument(
        "--out", metavar="DIR", type=user_path, help="put the copy here, as a packager would"
    )
    parser.set_defaults(handler=_compile)


def _compile(options: argparse.Namespace) -> int:
    from vcsmc_ros.numerics.cache import INSTALLED, cache_folder
    from vcsmc_ros.slam.warm_up import export_filter, is_compiled

    if not is_compiled():
        print("Compiling the filter, which takes up to a minute.", flush=True)
    target = options.out or INSTALLED
    try:
        export_filter(target)
    except OSError as error:
        if options.out:
            raise InputError(
                f"Cannot write in {target}: {error.strerror}. Choose another path."
            ) from None
        print(f"Compiled into {cache_folder()}, for you alone: {target} is not writable.")
    else:
        print(f"Compiled into {cache_folder()} and {target}")
    return 0
