"""Scan matches in the smoother: each links a step's scanner to the one that started a place."""

from dataclasses import dataclass

import numpy as np

from vcsmc_ros.arrays import Floats, Ints
from vcsmc_ros.models.walls import MOST_MATCHES
from vcsmc_ros.numerics.geometry import between, compose, inverse
from vcsmc_ros.numerics.records import NONE
from vcsmc_ros.slam.history import History
from vcsmc_ros.slam.particle import FIRST_SENSOR, LAG, SENSOR_ROWS, SENSOR_YAW
from vcsmc_ros.smoothing.graph import Graph

_STRETCH = 0.05
"""The travel within which a robot among walls has a match."""


@dataclass(frozen=True, kw_only=True)
class Links:
    """Measurements of the scanner's pose at one step, from its pose at another."""

    steps: Ints
    origins: Ints
    """Steps, or NONE for the frame of the map."""
    poses: Floats
    whitening: Floats
    """(k, 3, 3)."""

    def __len__(self) -> int:
        return len(self.steps)


def links_between(steps: Ints, origins: Ints, poses: Floats, covariances: Floats) -> Links:
    """Return the links that have these errors."""
    whitening = np.linalg.inv(np.linalg.cholesky(covariances))
    return Links(steps=steps, origins=origins, poses=poses, whitening=whitening)


def links_of(history: History) -> Links:
    """Return the filter's matches."""
    steps = history.batch.steps
    own, ranks = np.nonzero(np.arange(MOST_MATCHES) < steps["match_count"][:, None])
    matches = history.batch.matches[own, ranks]
    origins = origins_of(history, matches["place"])
    errors = matches["distortion"] + matches["covariance"]
    return links_between(own, origins, matches["pose"], errors)


def is_among_walls(history: History) -> bool:
    """Tell whether most of the path is linked. Otherwise landmarks give the map its shape."""
    return _is_usual(history, np.flatnonzero(history.batch.steps["match_count"]))


def walls_show_size(history: History) -> bool:
    """Tell whether links fix the position along most of the path, as a corridor's do not."""
    matched = np.flatnonzero(history.batch.steps["match_count"])
    return _is_usual(history, matched[history.batch.matches["fixes_position"][matched, 0]])


def _is_usual(history: History, steps: Ints) -> bool:
    """Stretches are counted, and not steps, of which a quick camera may have the most."""
    stretches = history.batch.steps["travel"] // _STRETCH
    return 2 * len(np.unique(stretches[steps])) > len(np.unique(stretches))


def origins_of(history: History, places: Ints) -> Ints:
    """Return the step that started each place, or NONE for the walls of a given map."""
    keys = history.batch.steps["place"]
    starts = np.flatnonzero(keys)
    found = np.append(starts, NONE)[np.searchsorted(keys[starts], places)]
    return np.where(places == NONE, NONE, found)


def sensor_rows(graph: Graph, steps: Ints) -> Ints:
    """Return where the corrections of each step's sensor start."""
    return np.asarray(FIRST_SENSOR + SENSOR_ROWS * np.maximum(graph.sensors[steps], 0))


def arms(graph: Graph, corrections: Floats, steps: Ints) -> Floats:
    """Return the pose of each step's sensor, from the step's node."""
    rows = sensor_rows(graph, steps)[:, None]
    late = -corrections[rows + LAG] * graph.twists[steps]
    mounts = graph.mounts[steps, :3] + corrections[rows + SENSOR_YAW] * [0.0, 0.0, 1.0]
    return compose(compose(graph.offsets[steps], late), mounts)


def viewpoints(graph: Graph, poses: Floats, corrections: Floats, steps: Ints) -> Floats:
    """Return it in the map."""
    return compose(poses[graph.nodes[steps]], arms(graph, corrections, steps))


def compare_links(
    graph: Graph, links: Links, poses: Floats, corrections: Floats
) -> tuple[Floats, Floats]:
    """Return the errors, and the Jacobians by the node, the lag and the yaw at each end."""
    seen, by_step = _linearised(graph, poses, corrections, links.steps)
    origin, by_origin = _linearised(graph, poses, corrections, links.origins)
    origin[links.origins == NONE], by_origin[links.origins == NONE] = 0.0, 0.0
    expected, turn = between(origin, seen), np.zeros((len(links), 3, 3))
    turn[:, 0, 0] = turn[:, 1, 1] = np.cos(origin[:, 2])
    turn[:, 0, 1], turn[:, 1, 0], turn[:, 2, 2] = np.sin(origin[:, 2]), -np.sin(origin[:, 2]), 1.0
    back = -turn
    back[:, 0, 2], back[:, 1, 2] = expected[:, 1], -expected[:, 0]
    errors = links.poses - expected
    errors[:, 2] = (errors[:, 2] + np.pi) % (2.0 * np.pi) - np.pi
    return errors, np.concatenate([turn @ by_step, back @ by_origin], axis=2)


def _linearised(
    graph: Graph, poses: Floats, corrections: Floats, steps: Ints
) -> tuple[Floats, Floats]:
    seen, nodes = viewpoints(graph, poses, corrections, steps), poses[graph.nodes[steps]]
    jacobians, twists = np.tile(np.eye(3, 5), (len(steps), 1, 1)), graph.twists[steps]
    jacobians[:, :2, 2] = (seen - nodes)[:, [1, 0]] * [-1.0, 1.0]
    jacobians[:, 2, 4] = 1.0
    speeds = compose(nodes * [0.0, 0.0, 1.0], twists)
    jacobians[:, :2, 3], jacobians[:, 2, 3] = -speeds[:, :2], -twists[:, 2]
    jacobians[:, :2, 3] -= twists[:, 2:] * jacobians[:, :2, 2]
    return seen, jacobians


def in_last_places(history: History, graph: Graph, path: Floats) -> Floats:
    """Move each node of the filter's path with its place, to where the filter left that."""
    steps = history.batch.steps[graph.first_steps]
    starts = np.flatnonzero(history.batch.steps["place"])
    if not len(starts) or not is_among_walls(history):
        return path
    first = history.batch.matches[graph.first_steps, 0]
    is_new = steps["place"] != 0
    keys = np.where(is_new, steps["place"], np.where(steps["match_count"], first["place"], NONE))
    known = np.flatnonzero(keys != NONE)
    places = history.place_poses[np.searchsorted(starts, origins_of(history, keys[known]))]
    seen = compose(places, first["pose"][known] * ~is_new[known, None])
    moved = compose(seen, inverse(arms(graph, history.corrections, graph.first_steps[known])))
    last = np.maximum(np.searchsorted(known, np.arange(len(path)), side="right") - 1, 0)
    result = compose(moved[last], between(path[known[last]], path))
    if history.prior_map:
        return result
    return compose(path[0], between(result[0], result))
