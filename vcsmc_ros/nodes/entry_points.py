"""The executables. Each takes over the signals before its slow imports."""

import gc
import os

from vcsmc_ros.nodes.stopping import exit_on_signal


def run_filter() -> None:
    """`vcsmc_filter`."""
    exit_on_signal()
    # Its matrices are small, so a pool of BLAS threads would only cost time and memory.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # The imports make many objects and no garbage, so collecting would only slow them.
    gc.disable()
    from vcsmc_ros.nodes.filter_node import FilterNode
    from vcsmc_ros.nodes.process import run_node

    gc.freeze()
    gc.enable()
    run_node(FilterNode)


def run_fitter() -> None:
    """`vcsmc_fitter`."""
    exit_on_signal()
    from vcsmc_ros.nodes.fitter_node import FitterNode
    from vcsmc_ros.nodes.process import run_node

    run_node(FitterNode)


def run_simulator() -> None:
    """`vcsmc_simulator`."""
    exit_on_signal()
    from vcsmc_ros.nodes.process import run_node
    from vcsmc_ros.nodes.simulator_node import SimulatorNode

    run_node(SimulatorNode)


def run_demo() -> int:
    """`vcsmc_demo`, which is `scripts/demo`."""
    exit_on_signal()
    from vcsmc_ros.nodes.demo import main

    return main()
