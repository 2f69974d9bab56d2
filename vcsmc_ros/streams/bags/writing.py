"""Writing a log as a rosbag2."""

import heapq
import re
import shutil
import tempfile
from collections.abc import Iterable, Iterator
from functools import cache
from pathlib import Path
from typing import Any

from rosbags import interfaces as qos
from rosbags.rosbag2 import StoragePlugin, Writer

from vcsmc_ros.arrays import Floats
from vcsmc_ros.errors import InputError
from vcsmc_ros.files import user_path
from vcsmc_ros.maps.landmarks import LandmarkMap
from vcsmc_ros.maps.map_file import save_map
from vcsmc_ros.models.log import Log
from vcsmc_ros.streams.adapters import LASER_TYPE, ODOMETRY_TYPE, TF_TYPE
from vcsmc_ros.streams.bags.definitions import known_types
from vcsmc_ros.streams.bags.files import METADATA
from vcsmc_ros.streams.bags.messages import Messages, nanoseconds, sighting_type
from vcsmc_ros.streams.events import Event, LaserScan, Odometry, Transform
from vcsmc_ros.streams.log_events import BASE_FRAME, log_events

SURVEY = "survey.yaml"
_SIGHTINGS, _SCAN, _TRUTH = "/sightings", "/scan", "/ground_truth"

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
    arrivals: Iterable[tuple[float, Event | LaserScan]] | None = None,
    truth: Floats | None = None,
    survey: LandmarkMap | None = None,
    storage: str = "sqlite3",
    overwrite: bool = False,
) -> None:
    """Write /odom, /sightings or /scan, /tf_static and, from (t, x, y, yaw), /ground_truth.

    `arrivals` are the events to write, with their times of receipt, if not those of the log itself.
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
                _write(written, log, arrivals or _arrivals(log), truth, storage)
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


def _write(
    path: Path,
    log: Log,
    arrivals: Iterable[tuple[float, Event | LaserScan]],
    truth: Floats | None,
    storage: str,
) -> None:
    store = known_types()
    messages = Messages(store)
    types = {"/tf_static": TF_TYPE, "/odom": ODOMETRY_TYPE, "/tf": TF_TYPE, _TRUTH: ODOMETRY_TYPE}
    types[_SCAN] = LASER_TYPE
    for index, source in enumerate(log.sources):
        types[source.topic or _SIGHTINGS] = sighting_type(log.sightings_of(index))
    entries = _entries(arrivals, messages, types)
    if truth is not None:
        poses = (Odometry(t, x, y, yaw, "map", BASE_FRAME) for t, x, y, yaw in truth.tolist())
        true_entries = ((pose.stamp, _TRUTH, messages.odometry(pose)) for pose in poses)
        entries = heapq.merge(entries, true_entries, key=lambda entry: entry[0])
    with Writer(path, version=8, storage_plugin=StoragePlugin[storage.upper()]) as writer:

        @cache
        def connection(topic: str) -> Any:
            offers = [_LATCHED] if topic == "/tf_static" else []
            return writer.add_connection(
                topic, types[topic], typestore=store, offered_qos_profiles=offers
            )

        for time, topic, message in entries:
            data = store.serialize_cdr(message, types[topic])
            writer.write(connection(topic), max(nanoseconds(time), 0), data)


def _arrivals(log: Log) -> Iterator[tuple[float, Event]]:
    return ((event.stamp or 0.0, event) for event in log_events(log))


def _entries(
    arrivals: Iterable[tuple[float, Event | LaserScan]], messages: Messages, types: dict[str, str]
) -> Iterator[_Entry]:
    mounts: list[Transform] = []
    for time, event in arrivals:
        if isinstance(event, Transform) and event.stamp is None:
            mounts.append(event)
            continue
        if mounts:
            yield time, "/tf_static", messages.transforms(time, mounts)
            mounts = []
        if isinstance(event, Transform):
            yield time, "/tf", messages.transforms(event.stamp or 0.0, [event])
        elif isinstance(event, Odometry):
            yield time, "/odom", messages.odometry(event)
        elif isinstance(event, LaserScan):
            yield time, _SCAN, messages.laser_scan(event)
        else:
            topic = event.topic or _SIGHTINGS
            yield time, topic, messages.sightings(event, types[topic])
