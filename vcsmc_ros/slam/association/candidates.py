"""Which of a particle's landmarks an observation could be of, and with what prior weight."""

from vcsmc_ros.models.measurements.base import POSITION, fixes_feature
from vcsmc_ros.models.measurements.polar import target
from vcsmc_ros.models.sightings import UNLABELLED
from vcsmc_ros.models.viewpoint import DELAY, DEPTH, SCALE, YAW, X, Y
from vcsmc_ros.numerics.compilation import compiled
from vcsmc_ros.numerics.records import Record, record
from vcsmc_ros.slam.mapping.tracks import classes_agree
from vcsmc_ros.slam.particles.gaussian import row_of, sensed_row
from vcsmc_ros.slam.particles.particle import MAX_NODES

_GATE = 25.0
"""Squared distance, in a bound on its variance, beyond which a landmark is not compared."""

CANDIDATES = record(count=int, nodes=(int, MAX_NODES))


@compiled
def is_candidate(scan: Record, seen: Record, track: Record) -> bool:
    """An id names its landmark. Without one, any unused one of its class will do."""
    if seen.label != UNLABELLED:
        return bool(track.slot == seen.slot)
    free = track.feature == POSITION and track.last_seen < scan.step
    return bool(free and classes_agree(seen.category, track.category))


@compiled
def match_weight(seen: Record, track: Record) -> float:
    """Return the prior weight of an observation's being of a landmark."""
    return float(seen.match_prior * (track.presence if seen.label == UNLABELLED else 1.0))


@compiled
def find_candidates(p: Record, scan: Record, seen: Record, candidates: Record) -> None:
    """List the nodes that are worth comparing with an observation."""
    m, cov, candidates.count = seen.measurement, p.cov, 0
    gated = seen.label == UNLABELLED and fixes_feature(m)
    x = y = own = 0.0
    if gated:
        x, y = target(p.viewpoint, m)
        scale, depth = sensed_row(scan.terms, SCALE), sensed_row(scan.terms, DEPTH)
        angular = cov[scale, scale] + cov[depth, depth] * m.obliquity**2
        angular += cov[DELAY, DELAY] * scan.twist[2] ** 2 + 5.0 * m.variance[1]
        own = m.value[0] ** 2 * angular + 5.0 * m.variance[0]
        own += cov[DELAY, DELAY] * scan.twist[0] ** 2
    for node in range(p.node_count):
        if is_candidate(scan, seen, p.nodes[node]):
            row = row_of(p, node)
            squared = (p.mean[row] - x) ** 2 + (p.mean[row + 1] - y) ** 2
            if not gated or squared <= _GATE * (own + relative_variance(p, row)):
                candidates.nodes[candidates.count] = node
                candidates.count += 1


@compiled
def relative_variance(p: Record, row: int) -> float:
    """Return the total variance of a landmark's position, as seen from the base."""
    cov, arm_x, arm_y = p.cov, p.mean[row] - p.mean[X], p.mean[row + 1] - p.mean[Y]
    return float(
        cov[row, row] + cov[row + 1, row + 1] + cov[X, X] + cov[Y, Y]
        - 2.0 * (cov[X, row] + cov[Y, row + 1])
        + 2.0 * arm_y * (cov[YAW, row] - cov[YAW, X])
        - 2.0 * arm_x * (cov[YAW, row + 1] - cov[YAW, Y])
        + (arm_x * arm_x + arm_y * arm_y) * cov[YAW, YAW]
    )  # fmt: skip
