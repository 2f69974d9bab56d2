"""The entry point of `vcsmc`."""

import argparse
import atexit
import gc
import signal
import sys
from collections.abc import Sequence
from importlib import import_module
from typing import NoReturn

from vcsmc_ros.cli.termination import SIGNALLED, exit_at_signal
from vcsmc_ros.errors import OUT_OF_MEMORY, InputError

COMMANDS = ("check", "run", "fit", "map", "simulate", "play", "compile", "paper", "train")
_BAD_INPUT = 2
ALLOCATIONS = 100_000
"""Between collections of garbage. Imports and bags make very many objects, and few cycles."""


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(_BAD_INPUT, f"{self.prog}: {message}. See `{self.prog} --help`.\n")


def main(argv: Sequence[str] | None = None) -> int:
    """Run one subcommand, and return the exit status."""
    gc.set_threshold(ALLOCATIONS)
    atexit.register(gc.freeze)  # the last collection would only delay the exit
    argv = sys.argv[1:] if argv is None else argv
    options = _parser(argv).parse_args(argv)
    previous = signal.signal(signal.SIGTERM, exit_at_signal)
    try:
        return int(options.handler(options))
    except InputError as error:
        print(f"vcsmc {options.command}: {' '.join(str(error).splitlines())}", file=sys.stderr)
        return _BAD_INPUT
    except MemoryError:
        print(f"vcsmc {options.command}: {OUT_OF_MEMORY}", file=sys.stderr)
        return _BAD_INPUT
    except KeyboardInterrupt:
        return SIGNALLED + signal.SIGINT
    except BrokenPipeError:
        return SIGNALLED + signal.SIGPIPE
    finally:
        signal.signal(signal.SIGTERM, previous)


def _parser(argv: Sequence[str]) -> argparse.ArgumentParser:
    """Imports take time, so only the command that is named is declared."""
    parser = _Parser(prog="vcsmc", description="SLAM for ROS 2 that tunes itself.")
    subparsers = parser.add_subparsers(dest="command", metavar="COMMAND", required=True)
    for name in set(argv[:1]).intersection(COMMANDS) or COMMANDS:
        import_module(f"vcsmc_ros.cli.{name}").add_parser(subparsers)
    return parser


if __name__ == "__main__":
    sys.exit(main())
