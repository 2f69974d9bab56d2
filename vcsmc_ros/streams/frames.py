"""Where each sensor is on the robot, from TF."""

from math import hypot

import numpy as np

from vcsmc_ros.arrays import Floats
from vcsmc_ros.parameters.streams import StreamSettings
from vcsmc_ros.streams.counters import Counters
from vcsmc_ros.streams.events import PointScan, Row, Scan, Transform
from vcsmc_ros.streams.mount import Mount, matrix_of, planar_matrix

_MOST_FRAMES = 4096
_LONGEST_ARM = 1000.0
_WORLD_NAMES = ("odom", "map", "world", "earth")
_BASE_NAMES = ("base_link", "base_footprint")
_MountKey = tuple[str, str, bool, Transform | None]


class FrameTree:
    """The newest transform of each frame on the robot."""

    def __init__(self, settings: StreamSettings, counters: Counters) -> None:
        self._sensor_pose = settings.sensor_pose
        self._world_names = {settings.global_frame_id, settings.odom_frame_id} - {""}
        self._counters = counters
        self._links: dict[str, Transform] = {}
        self._mounts: dict[_MountKey, tuple[Mount, str]] = {}
        """With the warning that each use deserves, if any."""
        self._consulted: set[str] = set()
        self.unknown_frames: set[str] = set()
        """Frames of sightings that TF does not yet place on the robot."""

    def add(self, transform: Transform) -> None:
        """Take a transform from /tf_static or /tf."""
        parent, child = transform.parent.lstrip("/"), transform.child.lstrip("/")
        link = Transform(parent, child, transform.translation, transform.rotation)
        if self._links.get(child) == link or self._is_world(parent):
            return
        if not _is_valid(link):
            explanation = f"The transform from {parent!r} to {child!r} is not finite, has a zero "
            self._counters.drop("invalid_transform", explanation + "quaternion or is too long.")
            return
        if len(self._links) >= _MOST_FRAMES and child not in self._links:
            self._forget_unused_links()
        self._links[child] = link
        if child in self._consulted:
            self._forget_mounts()

    def level(self, scan: Scan | PointScan, base: str) -> tuple[list[Row], Mount]:
        """Return a scan's sightings in a level frame, and the mount that has that frame's pose."""
        is_points = isinstance(scan, PointScan)
        key = (scan.frame, base, isinstance(scan, PointScan) and scan.optical, scan.mount)
        if key not in self._mounts:
            if len(self._mounts) >= _MOST_FRAMES:
                self._forget_mounts()
            self._mounts[key] = self._find_mount(*key)
        mount, warning = self._mounts[key]
        if is_points and self._is_world(scan.frame.lstrip("/")):
            self._counters.drop(
                "world_frame",
                f"Positions come in the frame {scan.frame!r}, which does not move with the robot. "
                "Have the detector publish them in the sensor's frame.",
                len(scan.rows),
            )
            return [], mount
        if warning:
            self._counters.notice("unknown_frame", warning)
        return mount.level(scan), mount

    def lookup(self, base: str, frame: str) -> Floats | None:
        """Return the 4 by 4 pose of `frame` in `base`, if TF joins them on the robot."""
        above_base = self._ancestors(base)
        for name, matrix in self._ancestors(frame).items():
            if name in above_base:
                return np.linalg.solve(above_base[name], matrix).astype(np.float64)
        return None

    def _ancestors(self, frame: str) -> dict[str, Floats]:
        """Return the frame's pose in itself and in each frame above it."""
        frame = frame.lstrip("/")
        poses = {frame: np.eye(4)}
        while (link := self._links.get(frame)) and link.parent not in poses:
            poses[link.parent] = matrix_of(link) @ poses[frame]
            frame = link.parent
        self._consulted.update(poses)
        return poses

    def _find_mount(
        self, frame: str, base: str, camera: bool, stated: Transform | None
    ) -> tuple[Mount, str]:
        frame = frame.lstrip("/")
        matrix = None if frame == base else self.lookup(base, frame)
        at_base = frame == base or frame.rpartition("/")[2] in _BASE_NAMES
        floor = self._height_of(base)
        if matrix is not None and not (at_base and stated):
            return Mount(matrix, frame, floor), ""
        if stated and _is_valid(stated):
            return Mount(matrix_of(stated), floor=floor), ""
        optical = "optical" in frame or (camera and not at_base)
        mount = Mount(planar_matrix(self._sensor_pose, optical=optical), floor=floor)
        if frame and frame != base and not self._is_world(frame):
            self.unknown_frames.add(frame)
        if at_base or any(self._sensor_pose):
            return mount, ""
        return mount, (
            f"TF does not place the sightings' frame {frame!r} on {base!r}, so the sensor is taken "
            "to be at the base, looking forward. Publish it on /tf_static, or set sensor_pose."
        )

    def _height_of(self, base: str) -> float:
        """The base is on the floor, unless TF puts a footprint under it (REP 120)."""
        namespace, slash, _ = base.rpartition("/")
        matrix = self.lookup(f"{namespace}{slash}base_footprint", base)
        return 0.0 if matrix is None else float(matrix[2, 3])

    def _is_world(self, frame: str) -> bool:
        return frame in self._world_names or frame.rpartition("/")[2] in _WORLD_NAMES

    def _forget_mounts(self) -> None:
        self._mounts.clear()
        self._consulted.clear()
        self.unknown_frames.clear()

    def _forget_unused_links(self) -> None:
        """Some detectors publish a new frame for every object that they see."""
        oldest = list(self._links)[: _MOST_FRAMES // 2]
        kept = self._consulted.union(oldest)
        self._links = {child: link for child, link in self._links.items() if child in kept}


def _is_valid(transform: Transform) -> bool:
    return hypot(*transform.translation) < _LONGEST_ARM and 1e-3 < hypot(*transform.rotation) < 1e3
