"""Reading a particle's map."""

from vcsmc_ros.models.measurements.base import LOCATION
from vcsmc_ros.numerics.compilation import entry_point
from vcsmc_ros.numerics.records import Records, record
from vcsmc_ros.slam.mapping.dormant import locate_dormant
from vcsmc_ros.slam.mapping.store import Store, is_dormant
from vcsmc_ros.slam.mapping.tracks import is_confirmed
from vcsmc_ros.slam.particles.gaussian import row_of
from vcsmc_ros.slam.particles.particle import TRACK

MAPPED = record(track=TRACK, place=LOCATION)


@entry_point
def read_map(particles: Records, index: int, store: Store, mapped: Records) -> int:
    """Write one particle's confirmed features to `mapped`, and return their number."""
    p, count = particles[index], 0
    for node in range(p.node_count):
        if is_confirmed(p.nodes[node]):
            place, row = mapped[count].place, row_of(p, node)
            mapped[count].track, place.x, place.y = p.nodes[node], p.mean[row], p.mean[row + 1]
            place.xx, place.xy = p.cov[row, row], p.cov[row, row + 1]
            place.yy = p.cov[row + 1, row + 1]
            count += 1
    for slot in range(len(store.slots)):
        if is_dormant(p, store, slot) and is_confirmed(store.dormant[slot, index].track):
            mapped[count].track = store.dormant[slot, index].track
            locate_dormant(p, store, slot, mapped[count].place)
            count += 1
    return count
