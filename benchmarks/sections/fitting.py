"""Whether a fit carries over to unseen data, and what it costs."""

import contextlib
import os
import sys
import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np

from benchmarks.comparison import EKF, comparison_table, score_filter, score_peer
from benchmarks.context import Context
from benchmarks.excerpts import halves
from benchmarks.isolation import with_peak_memory
from benchmarks.report import Report, bounded, mean_and_spread, number, table
from benchmarks.sections.proposals import score_proposal
from benchmarks.sections.speed import usual_and_tenfold
from vcsmc_ros.cli.main import main as vcsmc
from vcsmc_ros.models.log import Log
from vcsmc_ros.models.model_file import load_model
from vcsmc_ros.slam.warm_up import compile_filter
from vcsmc_ros.streams.bags.writing import write_bag


def held_out(context: Context) -> Report:
    """MRCLAM 6: fitted on the first half of each log, run on the second."""
    wholes = context.mrclam()
    firsts, seconds = zip(*map(halves, wholes), strict=True)
    models, seeds = [context.fitted(first) for first in firsts], context.seeds
    before = score_filter(seconds, [load_model()] * len(seconds), seeds)
    after = score_filter(seconds, models, seeds)
    evidence = {
        proposal: score_proposal(seconds, models, seeds, proposal=proposal).log_evidence
        for proposal in ("bootstrap", "guided", "learned")
    }
    gains = {name: evidence["learned"] - evidence[name] for name in ("bootstrap", "guided")}
    rows = {"Default model": before, "Fitted on the first half": after}
    ekf = score_peer(EKF, seconds, [model.robot for model in models], seeds)
    continued = [
        replace(whole, truth=half.truth) for whole, half in zip(wholes, seconds, strict=True)
    ]
    mapped = [score_filter(continued, m, seeds) for m in ([load_model()] * len(wholes), models)]
    return Report(
        [
            comparison_table(
                "The second halves, each from an empty map.", rows | {"EKF, that calibration": ekf}
            ),
            comparison_table(
                "The second halves, with the maps of the first.",
                dict(zip(rows, mapped, strict=True)),
            ),
            table(
                "Their total log evidence with the fitted models, ± the spread over seeds.",
                ("Proposal", "Log evidence"),
                [(name, mean_and_spread(values)) for name, values in evidence.items()],
            ),
        ],
        [
            bounded("Held out, empty map: error, m", after.error, "<", before.error.mean()),
            bounded(
                "Held out, empty map: error beside the EKF's, m", after.error, "<", ekf.error.mean()
            ),
            bounded("Held out, map kept: error, m", mapped[1].error, "<", mapped[0].error.mean()),
            bounded("Held out: log evidence, learned less bootstrap", gains["bootstrap"], ">", 0),
            bounded("Held out: log evidence, learned less guided", gains["guided"], "≥", 0),
        ],
    )


def fit_cost(context: Context) -> Report:
    """`vcsmc fit` on a bag, from the start of its process to the written report."""
    compile_filter()
    drives = usual_and_tenfold(context)
    seconds, memory = np.transpose([_timed_fit(drive.log) for drive in drives])
    rows = [
        (drive.name, number(len(drive.log.sightings)), number(took), number(peak))
        for drive, took, peak in zip(drives, seconds, memory, strict=True)
    ]
    return Report(
        [table("The simulated loop.", ("Log", "Sightings", "Seconds", "Peak GB"), rows)],
        [
            bounded("Fit of 15 minutes: processor seconds", seconds[0], "≤", 20),
            bounded("Fit of 15 minutes: GB", memory[0], "≤", 2),
            bounded("Fit of 150 minutes: GB", memory[1], "<", 3),
            bounded("Fit of 150 minutes: time over that of 15", seconds[1] / seconds[0], "≤", 10),
        ],
    )


def _timed_fit(log: Log) -> tuple[float, float]:
    with tempfile.TemporaryDirectory() as folder:
        bag = Path(folder) / "bag"
        write_bag(bag, log)
        start = _children_seconds()
        status, memory = with_peak_memory(_fit_command, bag)
        if status != 0:
            raise RuntimeError(f"vcsmc fit ended with status {status}.")
        return _children_seconds() - start, memory


def _children_seconds() -> float:
    return sum(os.times()[2:4])


def _fit_command(bag: Path) -> int:
    with contextlib.redirect_stdout(sys.stderr):
        return vcsmc(["fit", str(bag), "--out", str(bag.with_name("model.json"))])
