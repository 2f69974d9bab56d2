"""Whether a fit carries over to unseen data."""

from dataclasses import replace

from benchmarks.comparison import EKF, comparison_table, score_filter, score_peer
from benchmarks.context import Context
from benchmarks.excerpts import halves
from benchmarks.report import Report, bounded, mean_and_spread, table
from benchmarks.sections.proposals import score_proposal
from vcsmc_ros.models.model_file import load_model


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
