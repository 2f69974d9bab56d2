"""The recogniser's cues: the sightings since the pose became suspect, or the newest landmarks."""

import numpy as np

from vcsmc_ros.arrays import Floats
from vcsmc_ros.models.jumps import MISPLACED_CHANCE
from vcsmc_ros.models.measurements.base import POSITION
from vcsmc_ros.models.motion import Displacement
from vcsmc_ros.models.sensor import ONLINE_SENSOR_TERMS
from vcsmc_ros.numerics.geometry import between, compose, inverse, transform, wrap
from vcsmc_ros.numerics.records import Array
from vcsmc_ros.slam.mapping.store import Node
from vcsmc_ros.slam.particle import SENSOR_YAW, Particle
from vcsmc_ros.slam.recognition.scoring import Cue
from vcsmc_ros.slam.scan import Scan

MOST_CUES = 32
_MAPPED = 0.8
"""The chance that a landmark on old ground is in the map already."""
_NEIGHBOURS = 3
"""Landmarks from which the density of the map about a point is estimated."""


class Sightings:
    """The latest distinct sightings, in the frame of a dead reckoning.

    One that repeats an earlier one replaces it. It is then no likelier to match, but much less
    likely to be an outlier; only its landmark may have been moved.
    """

    def __init__(self) -> None:
        self._cues, self._drifts = Cue.zeros(0), np.zeros((0, 2))
        self._reckoned, self._drift = np.zeros(3), np.zeros(2)
        """The pose by odometry alone, and the variance of its position and of its heading."""
        self.information = 0.0
        """In scans."""

    def add(self, moved: Displacement, scan: Scan, corrections: Floats, variances: Floats) -> None:
        """Take a step, with the mean and the variance of its sensor's corrections."""
        self._reckoned = compose(self._reckoned, moved["delta"])
        self._drift = self._drift + np.array([np.trace(moved["cov"][:2, :2]), moved["cov"][2, 2]])
        if not scan["count"]:
            return
        self.information += scan["weight"]
        fresh = self._cues_of(scan, corrections, variances)
        old, repeats = np.nonzero(_repeats(self._cues, fresh))
        rates = np.maximum(fresh["measurement"]["outlier_rate"][repeats], MISPLACED_CHANCE)
        least = fresh["rival"][repeats] / rates * MISPLACED_CHANCE
        fresh["rival"][repeats] = np.maximum(self._cues["rival"][old] * rates, least)
        # A ring keeps the place of the first that it repeats, or none would ever be left behind.
        m = fresh["measurement"][repeats]
        slides = (m["feature"] == POSITION) & ~m["measured"].all(axis=1)
        fresh["point"][repeats[slides]] = self._cues["point"][old[slides]]
        self._cues = np.concatenate([fresh, np.delete(self._cues, old)])[:MOST_CUES]
        drifts = [np.tile(self._drift, (len(fresh), 1)), np.delete(self._drifts, old, axis=0)]
        self._drifts = np.concatenate(drifts)[:MOST_CUES]

    def cues(self, nodes: Array[Node], reach: float) -> Array[Cue]:
        """Return those that may be of a map, from the base as it is now, widened by the motion."""
        cues, (position, heading) = self._cues.copy(), (self._drift - self._drifts).T
        m = cues["measurement"]
        distance = np.maximum(np.where(m["measured"][:, 0], m["value"][:, 0], reach), 0.05 * reach)
        m["variance"][:, 0] += np.where(m["feature"] == POSITION, position, heading)
        m["variance"][:, 1] += heading + position / distance**2
        cues["mount"][:, :3] = between(self._reckoned, cues["mount"][:, :3])
        cues["point"] = transform(inverse(self._reckoned), cues["point"])
        named = cues["key"][:, None] == nodes["track"]["key"]
        named &= (m["feature"][:, None] == POSITION) | (nodes["track"]["size"] == 3)
        cues["landmark"] = named.argmax(axis=1)
        usable: Array[Cue] = cues[named.any(axis=1) | ~cues["has_id"]]
        return usable

    def _cues_of(self, scan: Scan, corrections: Floats, variances: Floats) -> Array[Cue]:
        seen = scan["observations"][: min(scan["count"], MOST_CUES)]
        mount = compose(scan["mount"][:3], np.array([0.0, 0.0, corrections[SENSOR_YAW]]))
        cues, sensor = Cue.zeros(len(seen)), compose(self._reckoned, mount)
        for name in ("measurement", "key", "has_id", "category"):
            cues[name] = seen[name]
        m, view = cues["measurement"], cues["viewpoint"]
        cues["older_than"], cues["unmatched"] = np.iinfo(np.int64).max, 1.0
        cues["rival"] = seen["outlier_density"] / seen["match_prior"]
        cues["mount"], view["height"] = [*sensor, scan["mount"][3]], scan["mount"][3]
        for name, correction in zip(ONLINE_SENSOR_TERMS[:3], corrections, strict=False):
            view[name] = scan["model"][name] + correction
        # All the cues share these errors, so at their full width they would hide the heading.
        relative = np.minimum(variances[0] + variances[1] * m["obliquity"] ** 2, 0.01)
        unsure = relative * m["value"][:, 0] ** 2 + min(variances[2], (0.04 * scan["reach"]) ** 2)
        m["variance"][:, 0] += unsure * (m["feature"] == POSITION)
        distance, bearing = m["value"].T * m["measured"].all(axis=1)
        distance /= np.maximum(1.0 - view["range_depth"] * m["obliquity"], 0.05)
        seen_at = distance[:, None] * np.column_stack([np.cos(bearing), np.sin(bearing)])
        cues["point"] = transform(sensor, seen_at)
        return cues


def _repeats(old: Array[Cue], new: Array[Cue]) -> np.ndarray:
    """Tell for each pair whether they agree on a point or, if they fix none, on where they were."""
    a, b = old["measurement"][:, None], new["measurement"]
    alike = (a["kind"] == b["kind"]) & (old["has_id"][:, None] == new["has_id"])
    alike &= (old["key"][:, None] == new["key"]) | ~new["has_id"]
    noise = b["variance"][:, 0] + b["variance"][:, 1] * b["value"][:, 0] ** 2
    gaps = np.sum((old["point"][:, None] - new["point"]) ** 2, axis=2)
    turns = [cues["mount"][:, 2] + cues["measurement"]["value"][:, 0] for cues in (old, new)]
    gaps = np.where(b["feature"] == POSITION, gaps, wrap(turns[0][:, None] - turns[1]) ** 2)
    return np.asarray(alike & (gaps < np.where(b["measured"].all(axis=1), 9.0, 1.0) * noise))


def newcomers(
    p: Particle, members: np.ndarray, nodes: Array[Node], resolution: float
) -> Array[Cue]:
    """Return some nodes as exact sightings from the base, but for the distortion of their shape.

    The rival of a match is a new landmark, whose density is that of the map about there. It is
    high along a wall, where a match says little.
    """
    from scipy.spatial import KDTree

    tracks, cues = p["nodes"][members], Cue.zeros(len(members))
    rows = tracks["row"][:, None] + np.arange(2)
    points, m = p["mean"][rows], cues["measurement"]
    cues["point"] = transform(inverse(p["mean"][:3]), points)
    polar = cues["point"] @ [1, 1j]
    rigid = np.column_stack(
        [np.tile(np.eye(2), (len(rows), 1)), (points[:, ::-1] * [-1, 1]).ravel()]
    )
    residual = np.eye(len(rigid)) - rigid @ np.linalg.pinv(rigid)
    flat = rows.ravel()
    joint = p["cov"][np.minimum.outer(flat, flat), np.maximum.outer(flat, flat)]
    distortion = np.diag(residual @ joint @ residual)
    # The earlier map is taken to be as uncertain as the new one.
    variances = np.abs(distortion.reshape(-1, 2).sum(axis=1)) + resolution
    m["measured"], m["value"] = True, np.column_stack([np.abs(polar), np.angle(polar)])
    m["variance"] = np.column_stack([variances, variances / np.abs(polar) ** 2])
    m["mode_count"], m["modes"][:, 0] = 1, (1.0, 0.0, 1.0)
    count = min(_NEIGHBOURS, len(nodes) - 1)
    radii = KDTree(nodes["mean"][:, :2]).query(points, [count + 1])[0][:, 0]
    densities = (count - 0.5) / (np.pi * radii**2 + 1e-300)
    cues["rival"], cues["unmatched"] = np.abs(polar) * densities / _MAPPED, 1.0 - _MAPPED
    cues["key"] = cues["older_than"] = tracks["key"]
    cues["category"], cues["viewpoint"]["range_scale"] = tracks["category"], 1.0
    return cues
