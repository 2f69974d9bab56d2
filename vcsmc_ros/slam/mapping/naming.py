"""Stable ids for landmarks that were sighted without one."""

import numpy as np

from vcsmc_ros.arrays import Floats, Ints
from vcsmc_ros.maps.landmarks import LandmarkMap

_SAME_PLACE = 0.5
"""Metres, in a world of size one, within which a new landmark inherits the id of a vanished one."""


class Names:
    """Gives out -1, -2, ... in order of confirmation.

    Particles may have started the same landmark at different sightings, so its serial number can
    change with the best particle. Its id does not.
    """

    def __init__(self, prior_map: LandmarkMap | None) -> None:
        self._known: dict[int, tuple[int, Floats]] = {}
        self._last = 0
        if prior_map:
            entries = enumerate(zip(prior_map.ids.tolist(), prior_map.positions, strict=True), 1)
            self._known = {serial: entry for serial, entry in entries if entry[0] < 0}
            self._last = min(0, int(prior_map.ids.min()))

    def assign(self, serials: Ints, positions: Floats, size: float) -> list[int]:
        """Return the ids of all the landmarks that now have none of their own."""
        present = set(serials.tolist())
        gone = [entry for serial, entry in self._known.items() if serial not in present]
        known = {}
        for serial, position in zip(serials.tolist(), positions, strict=True):
            name = (
                self._known[serial][0] if serial in self._known else self._new(position, gone, size)
            )
            known[serial] = (name, position)
        self._known = known
        return [name for name, _ in known.values()]

    def _new(self, position: Floats, gone: list[tuple[int, Floats]], size: float) -> int:
        if gone:
            distances = np.linalg.norm(np.array([place for _, place in gone]) - position, axis=1)
            if distances.min() < _SAME_PLACE * size:
                return gone.pop(int(distances.argmin()))[0]
        self._last -= 1
        return self._last
