"""Adding a landmark's feature to a particle's Gaussian."""

from vcsmc_ros.models import sensor
from vcsmc_ros.models.measurements.base import LINEARISATION, LOCATION, fixes_feature
from vcsmc_ros.models.viewpoint import SENSED
from vcsmc_ros.numerics.compilation import compiled
from vcsmc_ros.numerics.records import Record, local
from vcsmc_ros.slam.mapping.dormant import make_room
from vcsmc_ros.slam.mapping.store import Store
from vcsmc_ros.slam.mapping.tracks import start_track
from vcsmc_ros.slam.particles.gaussian import REGRESSION, append_node, row_of, sensed_row
from vcsmc_ros.slam.particles.particle import TRACK


@compiled
def start_landmark_track(track: Record, scan: Record, seen: Record, store: Store) -> None:
    """Record the first sighting of a landmark."""
    start_track(track, scan, seen.slot, seen.measurement.feature)
    track.label, track.category = seen.label, seen.category
    track.probation = seen.probation
    track.height = store.ledger[0].beacon_height


@compiled
def add_landmark(p: Record, scan: Record, seen: Record, store: Store) -> bool:
    """Start a landmark where an observation puts it, if one is enough. Tell whether it was."""
    m, track, place = seen.measurement, local(TRACK), local(LOCATION)
    if fixes_feature(m):
        start_landmark_track(track, scan, seen, store)
        sensor.locate(m.kind, p.viewpoint, m, track.height, 0.0, place)
        add_node(p, scan, m, store, track, place)
    return fixes_feature(m)


@compiled
def add_node(
    p: Record, scan: Record, m: Record, store: Store, track: Record, place: Record
) -> None:
    """Add a node that moves with the sensor, and has the uncertainty of `place` besides."""
    linear, regression = local(LINEARISATION), local(REGRESSION)
    make_room(p, store, scan.step, 1)
    sensor.linearise(m.kind, p.viewpoint, m, place.x, place.y, track.height, linear)
    h, gain, cov = linear.jacobian, regression.gain, regression.cov
    determinant = h[0, SENSED] * h[1, SENSED + 1] - h[0, SENSED + 1] * h[1, SENSED]
    scale, regression.count = 1.0 / max(determinant, 1e-12), SENSED
    for k in range(SENSED):
        regression.rows[k] = sensed_row(scan.terms, k)
        gain[0, k] = scale * (h[0, SENSED + 1] * h[1, k] - h[1, SENSED + 1] * h[0, k])
        gain[1, k] = scale * (h[1, SENSED] * h[0, k] - h[0, SENSED] * h[1, k])
    cov[0, 0], cov[0, 1], cov[1, 0], cov[1, 1] = place.xx, place.xy, place.xy, place.yy
    node = append_node(p, regression)
    p.mean[row_of(p, node)], p.mean[row_of(p, node) + 1] = place.x, place.y
    p.nodes[node] = track
