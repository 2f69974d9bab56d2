"""Run the paper's experiments as a user would, and hold them to their targets.

Run as `python -m benchmarks.paper`. It needs no data sets.
"""

import argparse
import json
import subprocess
import sys
import time
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from benchmarks.report import Report, Target, bounded, table, target_table

SEQUENCES = ("1,-1,-3", "1,0,-2", "0,-1,-3", "0.8,-1.2,2", "1,2,0")
"""In each, at least one observation lies about midway between two doors."""

_MOST_SECONDS = 180.0
_METHODS = ("vcsmc", "no_copula", "bootstrap")


def main() -> int:
    """Print the tables. Return 0 if every target is met, and 1 if not."""
    parser = argparse.ArgumentParser(prog="python -m benchmarks.paper", description=__doc__)
    parser.add_argument("--out", type=Path, default=Path("build/benchmarks/paper"))
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument(
        "--observations",
        action="append",
        metavar="Z1,Z2,Z3",
        help="a sequence to use in place of the usual five; may be repeated",
    )
    args = parser.parse_args()
    try:
        reports = [
            three_doors(args.observations or SEQUENCES, args.out, args.seed),
            planar(args.out, args.seed),
        ]
    except subprocess.CalledProcessError as error:
        return error.returncode  # The command has named the cause.
    targets = [target for report in reports for target in report.targets]
    print(
        *(text for report in reports for text in report.tables), target_table(targets), sep="\n\n"
    )
    return 0 if all(target.met for target in targets) else 1


def three_doors(sequences: Sequence[str], out: Path, seed: int) -> Report:
    """Compare gaps to the exact evidence, and pose KL, on each sequence."""
    rows, targets = [], []
    for index, sequence in enumerate(sequences, start=1):
        name = f"3Doors {sequence}"
        summary, duration = _run(
            name, out / f"three-doors-{index}", seed, "three-doors", f"--observations={sequence}"
        )
        evidence, kl = summary["log_evidence"], summary["pose_kl"]
        gaps = {method: evidence["exact"] - evidence[method] for method in _METHODS}
        targets += [
            bounded(
                f"{name}: gap to the exact evidence", gaps["vcsmc"], "≤", gaps["bootstrap"] / 2
            ),
            bounded(f"{name}: pose KL", kl["vcsmc"], "<", kl["bootstrap"]),
            duration,
        ]
        figures = [f"{values[method]:.4f}" for values in (gaps, kl) for method in _METHODS]
        rows.append([sequence, f"{evidence['exact']:.3f}", *figures])
    measures = [f"{measure}, {method}" for measure in ("gap", "KL") for method in _METHODS]
    header = ["Observations", "Exact log evidence", *measures]
    return Report([table("3Doors, 100 particles.", header, rows)], targets)


def planar(out: Path, seed: int) -> Report:
    """Compare bounds, and errors beside the reference's, with each sensor."""
    rows, targets = [], []
    for sensor in ("position", "range"):
        name = f"Planar, {sensor} sensor"
        summary, duration = _run(
            name, out / f"planar-{sensor}", seed, "planar", f"--sensor={sensor}"
        )
        gain = summary["log_evidence"]["vcsmc"] - summary["log_evidence"]["bootstrap"]
        targets += [
            bounded(f"{name}: bound less the bootstrap's", gain, ">", 0.0),
            duration,
        ]
        rows += [
            [
                sensor,
                method,
                *(
                    f"{summary[key][method]:.4f}"
                    for key in ("log_evidence", "rmse", "rmse_to_reference")
                ),
            ]
            for method in (*_METHODS, "reference")
        ]
    header = ["Sensor", "Method", "Mean log Ẑ", "RMSE", "RMSE to the reference"]
    title = "Planar navigation, 100 particles. The reference has 100,000."
    return Report([table(title, header, rows)], targets)


def _run(name: str, out: Path, seed: int, *arguments: str) -> tuple[dict[str, Any], Target]:
    """Return a command's summary, and its time against the limit."""
    command = [sys.executable, "-m", "vcsmc_ros.cli", "paper", *arguments]
    start = time.perf_counter()
    subprocess.run([*command, f"--out={out}", f"--seed={seed}"], check=True, stdout=sys.stderr)
    duration = bounded(f"{name}: seconds", time.perf_counter() - start, "<", _MOST_SECONDS)
    return json.loads((out / "summary.json").read_text()), duration


if __name__ == "__main__":
    sys.exit(main())
