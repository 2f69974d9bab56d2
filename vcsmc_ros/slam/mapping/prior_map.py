"""Between a `LandmarkMap` and the filter's memory."""

import numpy as np

from vcsmc_ros.arrays import Ints
from vcsmc_ros.maps.landmarks import LandmarkMap
from vcsmc_ros.models.measurements.base import FACING, POSITION
from vcsmc_ros.models.sightings import UNLABELLED, class_name, class_number
from vcsmc_ros.numerics.records import NONE, Records
from vcsmc_ros.slam.mapping.readout import MAPPED
from vcsmc_ros.slam.mapping.store import DORMANT, Store
from vcsmc_ros.slam.mapping.tracks import MAX_SUPPORT, SURVEYED


def features_of(landmarks: LandmarkMap, beacon_height: float) -> Records:
    """Return a map as `MAPPED` records: every position, and then the directions of its tags."""
    heights, directions, classes = landmarks.details()
    tags = np.flatnonzero(np.isfinite(directions[:, 0]) & (landmarks.ids >= 0))
    rows, count = np.concatenate([np.arange(len(landmarks)), tags]), len(landmarks)
    features = np.zeros(len(rows), MAPPED)
    track, place = features["track"], features["place"]
    track["label"] = np.maximum(landmarks.ids[rows], UNLABELLED)
    track["feature"][:count], track["feature"][count:] = POSITION, FACING
    track["category"][:count] = [class_number(name) for name in classes]
    track["height"] = np.where(np.isfinite(heights), heights, beacon_height)[rows]
    place["x"][:count], place["y"][:count] = landmarks.positions.T
    for name, (i, j) in {"xx": (0, 0), "xy": (0, 1), "yy": (1, 1)}.items():
        place[name][:count] = landmarks.covariances[:, i, j]
    place["x"][count:], place["xx"][count:] = directions[tags, 0], directions[tags, 1] ** 2
    return features


def map_of(positions: Records, ids: Ints, facings: Records) -> LandmarkMap:
    """Invert `features_of`, given the ids of the positions."""
    track, place = positions["track"], positions["place"]
    angles = np.remainder(facings["place"]["x"] + np.pi, 2 * np.pi) - np.pi
    pairs = zip(angles, np.sqrt(np.abs(facings["place"]["xx"])), strict=True)
    by_label = dict(zip(facings["track"]["label"].tolist(), pairs, strict=True))
    directions = [by_label.get(label, (np.nan, np.nan)) for label in track["label"].tolist()]
    return LandmarkMap(
        ids=ids,
        positions=np.column_stack([place["x"], place["y"]]),
        covariances=np.column_stack([place[k] for k in ("xx", "xy", "xy", "yy")]).reshape(-1, 2, 2),
        heights=track["height"].copy(),
        directions=np.reshape(directions, (-1, 2)),
        classes=tuple(map(class_name, track["category"].tolist())),
    )


def enter_features(features: Records, store: Store) -> None:
    """Put features in an empty store, dormant and without parents.

    In a frozen map the positions are exact. A direction never is: a few degrees of error in it
    would put a robot that relies on it decimetres off.
    """
    count, ledger, place = len(features), store.ledger[0], features["place"]
    slots, dormant = store.slots[:count], np.zeros(count, DORMANT)
    dormant["track"] = features["track"]
    track = dormant["track"]
    track["slot"], track["hits"], track["support"] = np.arange(count), SURVEYED, MAX_SUPPORT
    track["presence"] = 0.5
    slots["label"], slots["feature"] = track["label"], track["feature"]
    slots["stored"] = slots["ever_stored"] = True
    slots["serial"] = dormant["version"] = np.arange(1, count + 1)
    slots["x"], slots["y"] = place["x"], place["y"]
    dormant["parents"], dormant["offset"] = NONE, np.column_stack([place["x"], place["y"]])
    dormant["cov"] = np.column_stack([place[k] for k in ("xx", "xy", "xy", "yy")]).reshape(-1, 2, 2)
    if ledger["frozen"]:
        dormant["cov"][track["feature"] == POSITION] = 0.0
    store.dormant[:count] = dormant[:, None]
    ledger["used"] = ledger["serial"] = count
    ledger["landmarks"] = np.count_nonzero(track["feature"] == POSITION)
    ledger["has_dormant"] = True
