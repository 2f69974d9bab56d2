"""Short windows of a log, each with the filter's state at its start, for training in torch.

A window keeps the landmarks of that state that it sees, and a few sightings of them a scan.
"""

from dataclasses import dataclass, fields

import numpy as np
import torch
from numpy.typing import NDArray

from vcsmc_ros.arrays import Floats, Ints
from vcsmc_ros.parameters.filter import FilterSettings
from vcsmc_ros.slam.batches import batch_of_log
from vcsmc_ros.slam.kernel.layout import GUIDING, HEAD, NONE, UNLABELLED, Batch, Record
from vcsmc_ros.slam.kernel.motion import CALIBRATION_MEMORY
from vcsmc_ros.slam.log import Log
from vcsmc_ros.slam.model import Model
from vcsmc_ros.slam.state import State

STEPS = 6
LANDMARKS = 4
_SIZE = HEAD + 2 * LANDMARKS


@dataclass(frozen=True, kw_only=True)
class Windows:
    """B windows of T steps, with G sightings a step and L landmarks. Names follow `layout`."""

    mean: torch.Tensor  # (B, D)
    cov: torch.Tensor  # (B, D, D)
    uncertainty: torch.Tensor  # (B, HEAD)
    robot: torch.Tensor  # (B, 6): range scale, depth and offset, tail and slip rate, lag noise
    delta: torch.Tensor  # (B, T, 3)
    jacobian: torch.Tensor  # (B, T, 3, 4)
    about: torch.Tensor  # (B, T, 4)
    motion_cov: torch.Tensor  # (B, T, 3, 3): of the share that is integrated
    motion_root: torch.Tensor  # (B, T, 3, 3)
    drift: torch.Tensor  # (B, T): the share of `CALIBRATION_MEMORY` that the step takes
    twist: torch.Tensor  # (B, T, 3)
    mount: torch.Tensor  # (B, T, 3)
    measured: torch.Tensor  # (B, T, G, 2)
    present: torch.Tensor  # (B, T, G, 2): one if measured
    variance: torch.Tensor  # (B, T, G, 2)
    prior: torch.Tensor  # (B, T, G, L): the weight of each match; zero if it is impossible
    stray: torch.Tensor  # (B, T, G): one for padding
    exclusive: torch.Tensor  # (B, T, G): one if it has no id, and so cannot share a landmark

    def __len__(self) -> int:
        return len(self.mean)

    def select(self, indices: torch.Tensor) -> "Windows":
        """Return some of the windows."""
        return Windows(**{f.name: getattr(self, f.name)[indices] for f in fields(self)})


Window = dict[str, Floats]


def stack(windows: list[Window]) -> Windows:
    """Join single windows into tensors."""
    return Windows(**{k: torch.tensor(np.array([w[k] for w in windows])) for k in windows[0]})


def collect_windows(
    log: Log, model: Model, settings: FilterSettings, allowed: NDArray[np.bool_], most: int
) -> list[Window]:
    """Filter a log, and cut up to `most` evenly spaced windows from its allowed scans."""
    state, batch = State(model, settings), batch_of_log(log, model.robot.lag)
    windows, done = [], 0
    for first in range(STEPS, len(log.stamps) - STEPS, max(STEPS, len(log.stamps) // most + 1)):
        if allowed[first : first + STEPS].all():
            state.run_all(batch._replace(steps=batch.steps[done:first]))
            done = first + STEPS
            window = cut_window(state, batch._replace(steps=batch.steps[first:done]))
            if window is not None:
                windows.append(window)
    return windows


def cut_window(state: State, batch: Batch) -> Window | None:
    """Take the batch's steps, and return them as a window unless there is nothing to learn."""
    c = state.common
    start = state.particles[c["best"]].copy()
    steps, moved = [], True
    for index in range(len(batch.steps)):
        state.run_all(batch._replace(steps=batch.steps[index : index + 1]))
        moved &= bool(c["motion"]["moving"] and c["motion"]["share"] > 0 and c["standing"] == 0)
        sightings = c["sightings"][c["order"][: c["sighting_count"]]]
        steps.append((_motion(c), sightings))
    nodes = _seen_nodes(start, np.concatenate([sightings for _, sightings in steps]))
    if not moved or len(nodes) == 0:
        return None
    rows = np.concatenate([np.arange(HEAD), (HEAD + 2 * nodes[:, None] + [0, 1]).ravel()])
    mean, cov = np.full(_SIZE, start["mean"][0] + 10.0), np.zeros((_SIZE, _SIZE))
    mean[: len(rows)] = start["mean"][rows]
    cov[: len(rows), : len(rows)] = start["cov"][
        np.minimum.outer(rows, rows), np.maximum.outer(rows, rows)
    ]
    terms = ("range_scale", "range_depth", "range_offset", "tail_rate", "slip_rate", "lag_noise")
    per_step = [motion | _scan(sightings, start["nodes"][nodes]) for motion, sightings in steps]
    return {key: np.array([step[key] for step in per_step]) for key in per_step[0]} | {
        "mean": mean,
        "cov": cov,
        "uncertainty": c["uncertainty"].copy(),
        "robot": np.array([c["robot"][name] for name in terms]),
    }


def _motion(c: Record) -> Window:
    motion = c["motion"].copy()
    return {
        **{name: motion[name] for name in ("delta", "jacobian", "about")},
        "motion_cov": motion["cov"] * (1.0 - motion["share"]),
        "motion_root": motion["root"],
        "drift": np.clip(motion["duration"] / CALIBRATION_MEMORY, 0.0, 1.0),
        "twist": c["twist"].copy(),
        "mount": c["mount"].copy(),
    }


def _columns(sightings: Record) -> Ints:
    return np.where(sightings["label"] == UNLABELLED, sightings["source"], sightings["column"])


def _seen_nodes(particle: Record, sightings: Record) -> Ints:
    """Return the most sighted of a particle's nodes, in their own order."""
    columns = particle["nodes"]["column"][: particle["node_count"]]
    counts = np.sum(columns[:, None] == _columns(sightings), axis=1)
    ranked = np.argsort(-counts, kind="stable")[:LANDMARKS]
    return np.sort(ranked[counts[ranked] > 0])


def _scan(sightings: Record, tracks: Record) -> Window:
    columns = _columns(sightings)
    kept = sightings[np.isin(columns, tracks["column"]) | (columns == NONE)][:GUIDING]
    unlabelled = kept["label"] == UNLABELLED
    possible = (kept["column"][:, None] == tracks["column"]) | unlabelled[:, None]
    scan = {
        "measured": np.column_stack([kept["range"], kept["bearing"]]),
        "present": np.column_stack([kept["has_range"], kept["has_bearing"]]),
        "variance": np.column_stack([kept["range_variance"], kept["bearing_variance"]]),
        "prior": np.pad(
            possible * kept["match_prior"][:, None], ((0, 0), (0, LANDMARKS - len(tracks)))
        ),
        "stray": kept["stray_density"],
        "exclusive": unlabelled,
    }
    padded = {}
    for name, values in scan.items():
        padded[name] = np.full((GUIDING, *values.shape[1:]), float(name == "stray"))
        padded[name][: len(kept)] = values
    return padded
