"""What one particle holds: a history of discrete choices, and one Gaussian.

The Gaussian covers the head, and then the nodes. The head is the base, the corrections of the
motion model, and those of each sensor. A node has up to three coordinates: it is a point, a tag
with its direction, a ring (see `mapping.unsettled`) or an anchor (see `mapping.dormant`).
"""

from enum import IntEnum

from vcsmc_ros.arrays import Floats
from vcsmc_ros.models.motion import TERM_COUNT
from vcsmc_ros.models.persistence import Series
from vcsmc_ros.models.sensor import ONLINE_SENSOR_TERMS
from vcsmc_ros.models.viewpoint import DELAY, Viewpoint
from vcsmc_ros.numerics.records import Array, Struct, array

MAX_SENSORS, MAX_NODES = 8, 64
MAX_SIZE = 168
"""Rows of the Gaussian."""

MOTION_TERMS = DELAY + 1
"""The row of the motion model's first correction."""
DRIFT = MOTION_TERMS + TERM_COUNT
"""Two rows sum the recent motion noise, along the path and in the heading; see `noise`."""
FIRST_SENSOR, SENSOR_ROWS = DRIFT + 2, len(ONLINE_SENSOR_TERMS)
MAX_HEAD = FIRST_SENSOR + MAX_SENSORS * SENSOR_ROWS
SENSOR_YAW, LAG = (ONLINE_SENSOR_TERMS.index(name) for name in ("mount_yaw", "lag"))
"""Counted from a sensor's first row."""

UNNAMED = 2**31
"""The keys of nodes without an id count up from here, in order of age. Other keys are ids."""


class MotionMode(IntEnum):
    """What became of the robot in a step; see `modes`."""

    GRIPPING = 0
    SLIPPING = 1
    HELD = 2
    CARRIED = 3


class Form(IntEnum):
    """What is known of where a landmark is; see `mapping.unsettled`."""

    POINT = 0
    RAY = 1
    RING = 2


SLACK = 2
"""A ring's third coordinate."""


class Track(Struct):
    """The history of a node."""

    key: int  # its identity, which all particles share
    slot: int  # in the store, or NONE until it has been dormant
    is_anchor: bool
    is_given: bool  # by a map file
    row: int  # of its first coordinate
    size: int
    form: int  # a `Form`
    category: int  # the number of its class
    height: float  # NaN if unknown
    hits: int
    votes: int  # for its direction, less those against
    first_seen: int  # step
    last_seen: int
    last_needed: int  # when it was seen or woken, which keeps it in the Gaussian
    travels: Floats = array(2)  # the odometer's, at the last measurement of each feature
    series: Array[Series] = array(2)  # of the errors of those
    prior: float  # log odds that it is a lasting landmark; see `mapping.existence`
    evidence: float  # what hits and misses have added to those
    presence: float  # chance that it is there and not hidden
    burst: float  # how much likelier than usual a shifted mode is for its next measurement


class Particle(Struct, multiple_of=64):
    """One hypothesis."""

    cov: Floats = array(MAX_SIZE, MAX_SIZE)
    mean: Floats = array(MAX_SIZE)
    head: int  # rows before the first node
    size: int  # rows in use
    node_count: int
    nodes: Array[Track] = array(MAX_NODES)
    landmark_count: int  # dormant ones included
    mode: int  # a `MotionMode`
    priors: Floats = array(MAX_HEAD)  # variances of the corrections; see `calibration`
    drift_variance: Floats = array(2)  # of the rows at `DRIFT`, before any sighting
    misfit: float  # by how many sightings known landmarks have lately failed to fit
    last_rejected: int  # key
    rejections: float  # what that landmark has added to the misfit
    credit: float  # while it is carried: the log mass of the poses that its weight includes
    viewpoint: Viewpoint  # of this step's sensor, at the mean
    index: int  # its own place among the particles
    ancestor: int  # its place at the last step of the history
    offspring: int
    log_weight: float
