"""Writing a log as a rosbag2."""

import heapq
import re
import shutil
import tempfile
from collections.abc import Iterator
from math import cos, sin
from pathlib import Path
from typing import Any

import numpy as np
from rosbags import interfaces as qos
from rosbags.rosbag2 import StoragePlugin, Writer
from rosbags.typesys.store import Typestore

from vcsmc_ros.arrays import Floats
from vcsmc_ros.errors import InputError
from vcsmc_ros.files import user_path
from vcsmc_ros.slam.landmarks import LandmarkMap
from vcsmc_ros.slam.log import Log
from vcsmc_ros.slam.map_file import save_map
from vcsmc_ros.streams.adapters import ODOMETRY_TYPE, SIGHTING_ARRAY_TYPE, TF_TYPE
from vcsmc_ros.streams.bags.definitions import known_types
from vcsmc_ros.streams.bags.files import METADATA
from vcsmc_ros.streams.events import Odometry, Scan, Transform
from vcsmc_ros.streams.log_events import BASE_FRAME, log_events

SURVEY = "survey.yaml"

_NEVER = qos.QosTime(0, 0)
_LATCHED = qos.Qos(
    qos.QosHistory.KEEP_LAST,
    1,
    qos.QosReliability.RELIABLE,
    qos.QosDurability.TRANSIENT_LOCAL,
    _NEVER,
    _NEVER,
    qos.QosLiveliness.AUTOMATIC,
    _NEVER,
    False,
)
_Entry = tuple[float, str, Any]
"""Time, topic and message."""


def write_bag(
    path: str | Path,
    log: Log,
    *,
    truth: Floats | None = None,
    survey: LandmarkMap | None = None,
    storage: str = "sqlite3",
    overwrite: bool = False,
) -> None:
    """Write /odom, /sightings, /tf_static and, from rows of t, x, y and yaw, /ground_truth.

    A survey goes beside them as a map file. The folder appears whole or not at all. `overwrite`
    replaces a bag, and nothing else.
    """
    path = user_path(path).resolve()
    try:
        check_bag_target(path, overwrite=overwrite)
        path.parent.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(prefix=f".{path.name}.", dir=path.parent) as scratch:
            draft = Path(scratch, "new")
            # rosbags takes the path for a URI, in which `?`, `#` and `%` mean something else.
            with tempfile.TemporaryDirectory(prefix="vcsmc_bag_") as plain:
                written = Path(plain, re.sub(r"\W", "_", path.name))
                _write(written, log, truth, storage)
                shutil.move(written, draft)
            if survey is not None:
                save_map(survey, draft / SURVEY)
            if path.exists():
                path.rename(Path(scratch, "old"))
            draft.rename(path)
    except OSError as error:
        raise InputError(f"Cannot write {path}: {error.strerror}. Choose another path.") from None


def check_bag_target(path: Path, *, overwrite: bool) -> None:
    """Refuse a path at which writing a bag would lose something."""
    if not path.exists() or (path.is_dir() and not any(path.iterdir())):
        return
    if not path.is_dir() or any(
        entry.name not in (METADATA, SURVEY) and entry.suffix not in (".db3", ".mcap")
        for entry in path.iterdir()
    ):
        raise InputError(f"{path} exists and holds more than a bag. Choose another path.")
    if not overwrite:
        raise InputError(f"The bag {path} exists. Choose another path, or pass --overwrite.")


def _write(path: Path, log: Log, truth: Floats | None, storage: str) -> None:
    store = known_types(package="vcsmc_ros")
    messages = _Messages(store)
    types = {"/tf_static": TF_TYPE, "/odom": ODOMETRY_TYPE, "/sightings": SIGHTING_ARRAY_TYPE}
    entries = _entries(log, messages)
    if truth is not None:
        types["/ground_truth"] = ODOMETRY_TYPE
        poses = (Odometry(t, x, y, yaw, "map", BASE_FRAME) for t, x, y, yaw in truth.tolist())
        true_entries = ((pose.stamp, "/ground_truth", messages.odometry(pose)) for pose in poses)
        entries = heapq.merge(entries, true_entries, key=lambda entry: entry[0])
    with Writer(path, version=8, storage_plugin=StoragePlugin[storage.upper()]) as writer:
        connections = {
            topic: writer.add_connection(
                topic,
                type_name,
                typestore=store,
                offered_qos_profiles=[_LATCHED] if type_name == TF_TYPE else [],
            )
            for topic, type_name in types.items()
        }
        for time, topic, message in entries:
            data = store.serialize_cdr(message, types[topic])
            writer.write(connections[topic], max(_nanoseconds(time), 0), data)


def _entries(log: Log, messages: "_Messages") -> Iterator[_Entry]:
    mounts: list[Transform] = []
    for event in log_events(log):
        if isinstance(event, Transform):
            mounts.append(event)
            continue
        if mounts:
            yield event.stamp, "/tf_static", messages.transforms(event.stamp, mounts)
            mounts = []
        if isinstance(event, Odometry):
            yield event.stamp, "/odom", messages.odometry(event)
        elif isinstance(event, Scan):
            yield event.stamp, "/sightings", messages.sightings(event)


def _nanoseconds(time: float) -> int:
    whole = int(time)
    return whole * 10**9 + round((time - whole) * 1e9)


class _Messages:
    """Builds rosbags messages from events."""

    def __init__(self, store: Typestore) -> None:
        self._types: dict[str, Any] = store.types
        still = self._geometry("Vector3", 0.0, 0.0, 0.0)
        self._no_covariance = np.zeros(36)
        self._no_twist = self._geometry(
            "TwistWithCovariance", self._geometry("Twist", still, still), self._no_covariance
        )

    def odometry(self, event: Odometry) -> Any:
        pose = self._geometry(
            "Pose",
            self._geometry("Point", event.x, event.y, 0.0),
            self._geometry("Quaternion", 0.0, 0.0, sin(event.yaw / 2), cos(event.yaw / 2)),
        )
        return self._types[ODOMETRY_TYPE](
            self._header(event.stamp, event.frame),
            event.child_frame,
            self._geometry("PoseWithCovariance", pose, self._no_covariance),
            self._no_twist,
        )

    def sightings(self, scan: Scan) -> Any:
        sightings = [self._types["vcsmc_ros/msg/Sighting"](*row) for row in scan.rows]
        return self._types[SIGHTING_ARRAY_TYPE](self._header(scan.stamp, scan.frame), sightings)

    def transforms(self, stamp: float, links: list[Transform]) -> Any:
        return self._types[TF_TYPE]([self._transform(stamp, link) for link in links])

    def _transform(self, stamp: float, link: Transform) -> Any:
        transform = self._geometry(
            "Transform",
            self._geometry("Vector3", *link.translation),
            self._geometry("Quaternion", *link.rotation),
        )
        header = self._header(stamp, link.parent)
        return self._geometry("TransformStamped", header, link.child, transform)

    def _header(self, stamp: float, frame: str) -> Any:
        time = self._types["builtin_interfaces/msg/Time"](*divmod(_nanoseconds(stamp), 10**9))
        return self._types["std_msgs/msg/Header"](time, frame)

    def _geometry(self, name: str, *fields: Any) -> Any:
        return self._types[f"geometry_msgs/msg/{name}"](*fields)
