"""Watching the steps for the time to search for a loop."""

from vcsmc_ros.numerics.compilation import compiled
from vcsmc_ros.numerics.records import Record, record
from vcsmc_ros.slam.mapping.store import Store
from vcsmc_ros.slam.mapping.tracks import is_newcomer

_PATIENCE, _MOST_PATIENCE = 4, 1024
"""A search is due when the new landmarks, times the steps since the last search, reach so many for
each landmark of the map. It takes more of them to be recognised in a larger one."""

WATCH = record(
    newcomers=int,  # if a search is due: the landmarks that were confirmed since the last
    searched_serial=int,  # of the newest landmark at the last search
    searched_step=int,
)


@compiled
def is_search_due(watch: Record, p: Record, store: Store, step: int) -> bool:
    """Tell whether it is time to look for a particle's new landmarks in the rest of its map."""
    count = newest = 0
    for node in range(p.node_count):
        serial = store.slots[p.nodes[node].slot].serial
        if serial > watch.searched_serial and is_newcomer(p.nodes[node]):
            count, newest = count + 1, max(newest, serial)
    patience = min(_PATIENCE * store.ledger[0].landmarks, _MOST_PATIENCE)
    if count * (step - watch.searched_step) <= patience:
        return False
    watch.newcomers, watch.searched_serial, watch.searched_step = count, newest, step
    return True
