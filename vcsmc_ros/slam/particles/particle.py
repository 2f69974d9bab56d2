"""What one particle holds.

Its Gaussian covers the head, and then two coordinates for each node. The head is the base, the
corrections of the motion model, and those of each sensor. A node is a feature of a landmark, or one
of the two points of an anchor; see `mapping.dormant`.
"""

from vcsmc_ros.models.measurements.base import HYPOTHESES, LOCATION
from vcsmc_ros.models.motion import ONLINE_MOTION_TERMS
from vcsmc_ros.models.persistence import SERIES
from vcsmc_ros.models.sensor import ONLINE_SENSOR_TERMS
from vcsmc_ros.models.viewpoint import DELAY, VIEWPOINT
from vcsmc_ros.numerics.records import record

MOTION_TERMS = DELAY + 1
"""The row of the motion model's first correction."""
DRIFT = MOTION_TERMS + len(ONLINE_MOTION_TERMS)
"""Two rows sum the recent motion noise, along the path and in the heading."""
FIRST_SENSOR = DRIFT + 2 + DRIFT % 2
"""Nodes start on even rows, so a row may be left empty."""
SENSOR_ROWS = len(ONLINE_SENSOR_TERMS)
LAG = ONLINE_SENSOR_TERMS.index("lag")
"""Counted from a sensor's first row."""

GRADES = 4
WHEELS, GYRO, INERTIAL, COMMANDED = range(GRADES)
"""The grades of odometry; see `calibration`."""
MAX_SENSORS = 8
MAX_HEAD = FIRST_SENSOR + MAX_SENSORS * SENSOR_ROWS
MAX_NODES = 61
MAX_SIZE = (MAX_HEAD + 2 * MAX_NODES + 7) // 8 * 8
"""Rows fill whole cache lines."""
MAX_MIXTURES = 24

ANCHOR_BASE, ANCHOR_TIP = -1, -2
"""Values of `feature` for the nodes that are not a landmark's."""

TRACK = record(
    slot=int,  # its identity in the store, shared by all particles
    feature=int,
    label=int,  # the landmark's id, or UNLABELLED
    category=int,  # the number of its class
    height=float,  # NaN if unknown
    partner=int,  # of an anchor's point: the other point's slot
    hits=int,
    last_seen=int,  # step
    travel=float,  # the odometer's, at its last sighting
    series=SERIES,  # of its sightings' errors
    covisible=int,  # a bit for each slot, modulo 62, that was seen in the same scan
    support=float,  # rises with hits and falls with misses
    probation=float,  # more support that it needs, having appeared where nothing was seen before
    presence=float,  # chance that it is there and not hidden
    rejections=float,  # recent sightings with its id that did not fit
    burst=float,  # how much likelier than usual a shifted mode is for its next measurement
)
"""The history of a node."""

STRETCH = record(
    variance=float,  # of the noise, before any sighting
    integrated=float,  # the part of that which was not sampled, and which the row holds
    drawn=float,  # the sum of the samples
)
"""What goes with each of the rows at `DRIFT`."""

COMPONENT = record(weight=float, place=LOCATION)

_FIELDS = {
    "cov": (float, MAX_SIZE, MAX_SIZE),
    "mean": (float, MAX_SIZE),
    "head": int,  # rows before the first node
    "grade": int,  # of the odometry; see `adaptation.odometry`
    "stretch": (STRETCH, 2),
    "node_count": int,
    "nodes": (TRACK, MAX_NODES),
    "mixture_count": int,
    "mixtures": (TRACK, MAX_MIXTURES),
    "components": (COMPONENT, MAX_MIXTURES, HYPOTHESES),
    "viewpoint": VIEWPOINT,  # of this step's sensor, at the mean
    "rejections": float,  # rises while known landmarks do not fit
    "last_rejected": int,  # slot
    "last_accepted": int,  # step
    "witness": int,  # slot of the last mature landmark that fitted
    "corroborated": bool,  # two have, since it was placed
    "index": int,  # its own place among the particles
    "offset_score": float,  # of that place; see `adaptation.offset`
    "ancestor": int,
    "priority": float,  # in resampling
    "offspring": int,
    "log_weight": float,
}
CACHE_LINE = 64
PARTICLE = record(**_FIELDS, padding=("u1", -record(**_FIELDS).itemsize % CACHE_LINE or CACHE_LINE))
