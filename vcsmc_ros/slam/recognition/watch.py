"""Watching the steps for the time to call the recogniser."""

from vcsmc_ros.numerics.compilation import compiled
from vcsmc_ros.numerics.records import Struct
from vcsmc_ros.slam.mapping.existence import is_confirmed
from vcsmc_ros.slam.particle import UNNAMED, MotionMode, Particle
from vcsmc_ros.slam.scan import Scan

_PATIENCE = 2.0
"""A search for a loop is due when the new landmarks, times the steps since the last search, reach
so many for each landmark of the map. It takes more of them to be recognised in a larger one."""
_BRIDGE = 3
"""Steps before and after a moment, within which a landmark that is seen shows no break there."""


class Watch(Struct):
    """What the recogniser has been through."""

    calls: bool  # for it, after the last step
    has_cues: bool  # from the steps since the pose became suspect
    is_due: bool  # a search for a loop is
    key: int  # of the newest landmark at the last of those
    step: int
    keys_at_break: int  # that had been given when the robot last lost track of its landmarks


@compiled
def needs_recogniser(watch: Watch, p: Particle, scan: Scan) -> bool:
    """Tell whether the best particle is suspect, or was, or has enough new landmarks."""
    count = newest = 0
    if scan.unlabelled and not scan.frozen:
        for node in range(p.node_count):
            track = p.nodes[node]
            if track.key >= max(watch.key + 1, UNNAMED) and is_confirmed(track):
                count, newest = count + 1, max(newest, track.key)
        if _has_lost_track(p, scan.step - _BRIDGE):
            watch.keys_at_break = scan.keys_given
    watch.is_due = count * (scan.step - watch.step) > _PATIENCE * min(p.landmark_count, 256)
    if watch.is_due:
        watch.key, watch.step = newest, scan.step
    watch.calls = watch.is_due or watch.has_cues or p.misfit > 0.0 or p.mode == MotionMode.CARRIED
    return watch.calls


@compiled
def _has_lost_track(p: Particle, then: int) -> bool:
    """Tell whether the robot may have been carried at some step, by the landmarks it had in view.

    It was not, if more of them have been seen since than should have been and were not.
    """
    followed = vanished = 0
    for node in range(p.node_count):
        track = p.nodes[node]
        if track.hits > 1 and track.first_seen <= then < track.last_seen + _BRIDGE:
            followed += track.last_seen > then
            vanished += track.last_seen <= then and track.presence < 0.5
    return followed <= vanished
