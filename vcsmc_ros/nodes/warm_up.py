"""Getting the compiled filter into the node's process."""

import sys

from vcsmc_ros.nodes.child import start_child
from vcsmc_ros.slam.filter import compile_filter
from vcsmc_ros.slam.kernel.compilation import cache_folder


def warm_up() -> None:
    """Load the filter, once a child process has filled the cache if it was empty.

    The compiler never returns the hundred megabytes that it works in.
    """
    if not any(cache_folder().iterdir()):
        start_child([sys.executable, "-m", __name__]).wait()
    compile_filter()


if __name__ == "__main__":
    compile_filter()
