"""Robots unlike those that the default model describes: field logs, and worlds of other sizes."""

import numpy as np

from benchmarks import datasets
from benchmarks.comparison import ODOMETRY, score_filter, score_peer, score_smoother
from benchmarks.context import Context
from benchmarks.excerpts import resized
from benchmarks.report import Report, bounded, mean_and_worst, number, table, within
from vcsmc_ros.models.model_file import load_model
from vcsmc_ros.models.robot import RobotModel

TUNED_PEERS = {
    "carpark": 0.139,
    "lego": 0.073,
    "compiegne": 0.51,
    "cones": 2.39,
    "goats_14": 4.5,
    "goats_16": 9.6,
    "uwb_room_1": 0.047,
}
"""The error of an EKF or iSAM2 at the best of a grid of noise settings, chosen against the truth.
These are the bar, and are not measured again here."""


def field(context: Context) -> Report:
    """Seven other robots, at defaults and after a fit, beside a peer tuned on the truth."""
    logs = [context.cut(datasets.field(context.data, name)) for name in TUNED_PEERS]
    peers, seeds = np.array([*TUNED_PEERS.values()]), context.seeds
    odometry = score_peer(ODOMETRY, logs, [RobotModel()] * len(logs), seeds).errors[0]
    default, smoothed, _, _ = score_smoother(logs, [load_model()] * len(logs), seeds)
    fitted, both, landmarks, _ = score_smoother(logs, [context.fitted(log) for log in logs], seeds)
    rows = [
        (
            name,
            number(odometry[i]),
            number(peers[i]),
            *(mean_and_worst(v[:, i]) for v in (default, smoothed, fitted, both)),
        )
        for i, name in enumerate(TUNED_PEERS)
    ]
    header = ("Log", "Odometry", "Tuned peer", "Default", "Smoothed", "Fitted", "Fitted, smoothed")
    before, after = default.mean(axis=0) / peers, fitted.mean(axis=0) / peers
    return Report(
        [table("Path RMSE, m. Each log is fitted on itself.", header, rows)],
        [
            bounded(
                "Field, defaults: geometric mean over the peer's",
                np.exp(np.log(before).mean()),
                "≤",
                1,
            ),
            bounded("Field, defaults: worst log over the peer's", before.max(), "≤", 2),
            bounded(
                "Field, fitted: geometric mean over the peer's",
                np.exp(np.log(after).mean()),
                "≤",
                0.9,
            ),
            bounded("Field, fitted: worst log over its default", (after / before).max(), "≤", 1.15),
            within("lego, fitted: landmarks", landmarks[:, [*TUNED_PEERS].index("lego")], 6, 7),
        ],
    )


def sizes(context: Context) -> Report:
    """MRCLAM 6 with every length multiplied, at defaults."""
    logs, errors = context.mrclam(), {}
    for factor in (1.0, 0.1, 100.0):
        scaled = [resized(log, factor) for log in logs]
        errors[factor] = (
            score_filter(scaled, [load_model()] * len(logs), context.seeds).error / factor
        )
    rows = [(f"{factor:g}", mean_and_worst(values)) for factor, values in errors.items()]
    return Report(
        [table("Path RMSE, divided by the size.", ("Size", "Error, m"), rows)],
        [
            bounded(
                f"MRCLAM 6 at {factor:g} times: error over its own",
                errors[factor] / errors[1].mean(),
                "≤",
                1.5,
            )
            for factor in (0.1, 100.0)
        ],
    )
