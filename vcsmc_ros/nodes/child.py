"""Child processes that cannot outlive their parent, even one that is killed.

The child runs this file first, and then becomes the command. `preexec_fn` would do the same, but
is unsafe in a process with threads, which every ROS node is.
"""

import ctypes
import os
import signal
import subprocess
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from ament_index_python.packages import get_package_prefix

_PR_SET_PDEATHSIG = 1


def start_child(
    command: Sequence[object], *, niceness: int = 0, **options: Any
) -> subprocess.Popen[bytes]:
    """Start a command. Ctrl-C in the terminal does not reach it: the parent must end it."""
    words = [sys.executable, "-m", __name__, os.getpid(), niceness, *command]
    options.setdefault("stdin", subprocess.DEVNULL)
    return subprocess.Popen([str(word) for word in words], **options)


@contextmanager
def running(command: Sequence[object], **options: Any) -> Iterator[subprocess.Popen[bytes]]:
    """Run a command for the length of a block."""
    process = start_child(command, **options)
    try:
        yield process
    finally:
        process.terminate()
        try:
            process.wait(5)
        except subprocess.TimeoutExpired:
            process.kill()


def program(name: str) -> str:
    """Return the path of one of the package's executables."""
    return f"{get_package_prefix('vcsmc_ros')}/lib/vcsmc_ros/{name}"


def ros_arguments(**parameters: object) -> list[str]:
    """Return the arguments that set a node's parameters."""
    assignments = (f"{name}:={value}" for name, value in parameters.items())
    return ["--ros-args", *(word for assignment in assignments for word in ("-p", assignment))]


def _become(parent: str, niceness: str, *command: str) -> None:
    os.nice(int(niceness))
    # Not a new session, which Linux would schedule as a group of its own, whatever its niceness.
    os.setpgid(0, 0)
    if sys.platform == "linux":
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGTERM)
    if os.getppid() == int(parent):
        os.execv(command[0], command)


if __name__ == "__main__":
    _become(*sys.argv[1:])
