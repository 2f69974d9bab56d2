"""Landmarks as the filter takes and gives them."""

from dataclasses import dataclass

from vcsmc_ros.arrays import Floats, Ints


@dataclass(frozen=True, kw_only=True)
class LandmarkMap:
    """Landmarks that each have one position. Those mapped without an id have negative ids."""

    ids: Ints
    """(n,): unique, and stable while the filter runs."""
    positions: Floats
    """(n, 2), in metres."""
    covariances: Floats
    """(n, 2, 2), in square metres."""

    def __len__(self) -> int:
        return len(self.ids)


@dataclass(frozen=True, kw_only=True)
class UnsettledLandmark:
    """A landmark known only to lie on a ring, on a ray or at mirror images: a Gaussian mixture."""

    id: int
    weights: Floats
    """(k,), summing to one."""
    positions: Floats
    """(k, 2)."""
    covariances: Floats
    """(k, 2, 2)."""
