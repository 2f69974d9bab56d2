"""Entry points that read the filter's state without changing it."""

from vcsmc_ros.slam.kernel.compilation import entry_point
from vcsmc_ros.slam.kernel.gaussian import row_of
from vcsmc_ros.slam.kernel.layout import Records, Store
from vcsmc_ros.slam.kernel.motion import integrate
from vcsmc_ros.slam.kernel.store import is_dormant, position_of
from vcsmc_ros.slam.kernel.tracks import is_confirmed


@entry_point
def read_map(particles: Records, common: Records, store: Store, mapped: Records) -> int:
    """Write the best particle's confirmed landmarks to `mapped`, and return their number."""
    c, count = common[0], 0
    p = particles[c.best]
    for node in range(p.node_count):
        if is_confirmed(p.nodes[node]):
            entry, row = mapped[count], row_of(node)
            entry.serial, entry.label = (
                store.columns[p.nodes[node].column].serial,
                p.nodes[node].label,
            )
            for a in range(2):
                entry.position[a] = p.mean[row + a]
                entry.cov[a, 0], entry.cov[a, 1] = p.cov[row + a, row], p.cov[row + a, row + 1]
            count += 1
    for column in range(len(store.columns)):
        if is_dormant(p, store, column) and is_confirmed(store.dormant[column, p.index].track):
            entry = mapped[count]
            entry.serial, entry.label = store.columns[column].serial, store.columns[column].label
            entry.position[0], entry.position[1] = position_of(p, c, store, column)
            for a in range(2):
                entry.cov[a, 0], entry.cov[a, 1] = (
                    c.scratch.residual[a, 0],
                    c.scratch.residual[a, 1],
                )
            count += 1
    return count


@entry_point
def integrate_path(common: Records, path: Records, motion: Records) -> None:
    """Sum an odometry path into `motion[0]`."""
    integrate(common[0], path, motion[0])
