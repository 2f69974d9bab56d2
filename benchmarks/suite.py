"""Running sections, and printing what they found."""

import gc
import os
import platform
import sys
import time
import traceback
from collections.abc import Callable, Sequence
from importlib.metadata import version

from benchmarks.context import Context
from benchmarks.isolation import fresh_processes
from benchmarks.report import Report, target_table
from benchmarks.sections import (
    accuracy,
    diagnosis,
    growth,
    inputs,
    jumps,
    localisation,
    other_robots,
    population,
    proposals,
    rooms,
    scanners,
    score,
    simulated,
    sites,
    smoothing,
    speed,
    walls,
)
from vcsmc_ros.cli.main import ALLOCATIONS
from vcsmc_ros.errors import InputError
from vcsmc_ros.slam.warm_up import compile_filter
from vcsmc_ros.writing import write_atomically

SECTIONS: dict[str, Callable[[Context], Report]] = {
    "score": score.score,
    "defaults": speed.defaults,
    "mrclam": accuracy.mrclam,
    "no-ids": accuracy.no_ids,
    "real-logs": other_robots.real_logs,
    "population": population.population,
    "carrying-over": population.carrying_over,
    "circles": population.circles,
    "field": other_robots.field,
    "sizes": other_robots.sizes,
    "smoothing": smoothing.smoothing,
    "ellipses": localisation.ellipses,
    "building": simulated.building,
    "growth": growth.growth,
    "proposals": proposals.proposals,
    "localisation": localisation.localisation,
    "look-alikes": jumps.look_alikes,
    "loops": jumps.loops,
    "kidnappings": jumps.kidnappings,
    "orientation": rooms.orientation,
    "sensors": rooms.sensors,
    "scans": scanners.scans,
    "lidar-rooms": scanners.lidar_rooms,
    "walls": walls.walls,
    "sites": sites.sites,
    "mistakes": diagnosis.mistakes,
    "checks": diagnosis.checks,
    "false-alarms": diagnosis.false_alarms,
    "verdicts": diagnosis.verdicts,
    "large-maps": simulated.large_maps,
    "coverage": simulated.coverage,
    "faults": inputs.faults,
    "scaling": speed.scaling,
}
"""Sections that share a model stand apart, so that two jobs seldom wait for the same fit."""


def run_sections(names: Sequence[str], context: Context, jobs: int) -> bool:
    """Print each section and then every target. Return whether all ran, whatever they found."""
    context.out.mkdir(parents=True, exist_ok=True)
    print(_preamble(context, jobs), flush=True)
    compile_filter()
    if jobs > 1:
        os.environ["OMP_NUM_THREADS"] = "1"
    targets, complete = [], True
    pool = fresh_processes(jobs)
    try:
        futures = [pool.submit(_run_section, name, context) for name in names]
        for name, future in zip(names, futures, strict=True):
            error = future.exception()
            if error:
                cause = (
                    error
                    if isinstance(error, InputError)
                    else "".join(traceback.format_exception(error))
                )
                print(f"Section {name} failed. {cause}", file=sys.stderr)
                complete = False
            else:
                print("\n" + _text(name, future.result()), flush=True)
                targets += future.result().targets
    finally:
        pool.shutdown(cancel_futures=True)
    print(f"\n## Targets\n\n{target_table(targets)}")
    return complete


def _run_section(name: str, context: Context) -> Report:
    gc.set_threshold(ALLOCATIONS)  # as the command does
    start = time.perf_counter()
    report = SECTIONS[name](context)
    page = f"{_text(name, report)}\n\n{target_table(report.targets)}\n"
    write_atomically(context.out / f"{name}.md", page.encode())
    print(f"Section {name} took {time.perf_counter() - start:.0f} s.", file=sys.stderr)
    return report


def _text(name: str, report: Report) -> str:
    return "\n\n".join([f"## {name}", SECTIONS[name].__doc__ or "", *report.tables])


def _preamble(context: Context, jobs: int) -> str:
    libraries = ", ".join(
        f"{name} {version(name)}" for name in ("numpy", "numba", "torch", "gtsam")
    )
    text = (
        f"# Benchmarks\n\n{os.cpu_count()} {platform.machine()} cores, {jobs} in use; Python "
        f"{platform.python_version()}, {libraries}. Seeds: {len(context.seeds)}. Figures are "
        "means over seeds, with the worst seed in brackets."
    )
    if context.share < 1.0:
        text += f"\n\n**A trial at {context.share:g} of the full size: it settles no target.**"
    return text
