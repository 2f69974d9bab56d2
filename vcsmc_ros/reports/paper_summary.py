"""The paper's experiments in numbers: `summary.json`, and the table that is printed."""

import math
from typing import Any

from torch import Tensor

from vcsmc_ros.variational.experiments import planar, three_doors
from vcsmc_ros.variational.experiments.comparison import PARTICLE_COUNTS, Comparison, Scores

Summary = dict[str, Any]


def three_doors_summary(result: three_doors.ThreeDoorsResult) -> Summary:
    """Return the scores, and the exact posterior of the pose at each step."""
    summary = _summary(result.comparison, three_doors.TRIALS)
    summary["log_evidence"]["exact"] = result.exact[-1].log_evidence
    summary["exact_pose_posteriors"] = [
        {
            "weights": belief.shares.tolist(),
            "means": belief.means[:, 0].tolist(),
            "variances": belief.covariances[:, 0, 0].tolist(),
        }
        for belief in result.exact
    ]
    return summary


def planar_summary(result: planar.PlanarResult) -> Summary:
    """Return the scores beside the reference's, and the simulated drive."""
    summary = _summary(result.comparison, planar.TRIALS)
    for name, values in result.reference.items():
        summary[name]["reference"] = _statistics(values)["mean"]
    summary["by_particles"][str(planar.REFERENCE_PARTICLES)] = {
        "reference": _described(result.reference)
    }
    summary["truth"] = result.truth.tolist()
    return summary


def score_table(summary: Summary) -> str:
    """Lay out each measure's mean and standard error, a row for each filter."""
    rows = [
        [count, method, *(_with_error(**statistics) for statistics in scores.values())]
        for count, methods in summary["by_particles"].items()
        for method, scores in methods.items()
    ]
    rows.insert(0, ["particles", "method", *summary["by_particles"]["100"]["vcsmc"]])
    if "exact" in summary["log_evidence"]:
        rows.append(["", "exact", f"{summary['log_evidence']['exact']:.4f}"])
    widths = [max(len(row[i]) for row in rows if i < len(row)) for i in range(len(rows[0]))]
    return "\n".join("  ".join(map(str.ljust, row, widths)).rstrip() for row in rows)


def _summary(comparison: Comparison, trials: int) -> Summary:
    """Put the means at the most particles on top, and everything under `by_particles`."""
    headline = comparison.scores[max(PARTICLE_COUNTS)]
    means = {
        name: {method: _statistics(scores[name])["mean"] for method, scores in headline.items()}
        for name in headline["vcsmc"]
    }
    return {
        "observations": comparison.observations.tolist(),
        "trials": trials,
        **means,
        "by_particles": {
            str(count): {method: _described(scores) for method, scores in methods.items()}
            for count, methods in comparison.scores.items()
        },
    }


def _described(scores: Scores) -> dict[str, dict[str, float]]:
    return {name: _statistics(values) for name, values in scores.items()}


def _statistics(values: Tensor) -> dict[str, float]:
    values = values.double()
    return {
        "mean": float(values.mean()),
        "standard_error": float(values.std()) / math.sqrt(len(values)),
    }


def _with_error(mean: float, standard_error: float) -> str:
    return f"{mean:.4f} ± {standard_error:.4f}"
