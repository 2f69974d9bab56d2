"""The filter's memory, as numpy records that compiled code reads by field name.

A particle's Gaussian covers the head (pose, delay and calibration errors) and then two coordinates
for each node. A node is a landmark or one of the two points of an anchor; see `store`.
"""

from typing import Any, NamedTuple

import numpy as np

from vcsmc_ros.slam import network
from vcsmc_ros.slam.robot import TERMS

Record = Any
Records = Any

X, Y, YAW, DELAY = range(4)
"""The delay is the error of this one scan's lag: the lasting error, plus noise."""
RANGE_SCALE, RANGE_DEPTH, DISTANCE_SCALE, TURN_SCALE, CURVATURE, CRAB, LAG = range(4, 11)
FIRST_TERM, HEAD = RANGE_SCALE, LAG + 1
SENSED = 6
"""A sighting depends on this many leading entries of the head, and on its landmark."""

MAX_NODES = 61
MAX_SIZE = (HEAD + 2 * MAX_NODES + 7) // 8 * 8
"""Rows fill whole cache lines."""
MAX_SIGHTINGS = 256
MAX_MIXTURES = 24
COMPONENTS = 32
GUIDING = 4
"""Most sightings of a scan that shape the proposal. All of them enter the weights."""
RANGE_CELLS, BEARING_CELLS = 16, 32
VIEWS = 2048
"""The sensor's latest poses that are remembered, to tell explored ground from new."""

NONE = -1
UNLABELLED, ANCHOR_BASE, ANCHOR_TIP = -1, -2, -3
"""Values of `label` for nodes that have no id."""
BOOTSTRAP, GUIDED, LEARNED = range(3)


def _record(**fields: Any) -> np.dtype[Any]:
    """Build an aligned dtype. A tuple is a type followed by a shape."""
    spec = [(k, v[0], v[1:]) if isinstance(v, tuple) else (k, v) for k, v in fields.items()]
    return np.dtype(spec, align=True)


TRACK = _record(
    column=int,  # the landmark's identity, shared by all particles
    label=int,  # its id, or one of the values above
    partner=int,  # of an anchor point: the other point's column
    hits=int,
    last_seen=int,  # step
    place=int,  # the `place` of its last sighting
    repeats=int,  # sightings from that place, after the first
    company=int,  # a bit for each column, modulo 62, that was seen in the same scan
    support=float,  # rises with hits and falls with misses
    presence=float,  # chance that it is there and not hidden
    doubt=float,  # sightings with its id that did not fit
)

COMPONENT = _record(weight=float, x=float, y=float, xx=float, xy=float, yy=float)

PARTICLE = _record(
    cov=(float, MAX_SIZE, MAX_SIZE),
    mean=(float, MAX_SIZE),
    node_count=int,
    nodes=(TRACK, MAX_NODES),
    mixture_count=int,
    mixtures=(TRACK, MAX_MIXTURES),
    components=(COMPONENT, MAX_MIXTURES, COMPONENTS),
    doubt=float,  # rises while known landmarks do not fit
    last_rejected=int,  # column
    last_accepted=int,  # step
    index=int,  # its own place among the particles
    ancestor=int,
    priority=float,  # in resampling
    offspring=int,
    log_weight=float,
    padding=(float, 7),  # to a whole number of cache lines
)

SIGHTING = _record(
    label=int,
    column=int,  # of its landmark, or of the one that it would start
    range=float,
    bearing=float,
    has_range=np.bool_,
    has_bearing=np.bool_,
    range_variance=float,
    bearing_variance=float,
    obliquity=float,  # 1 - cos(bearing)
    stretch=float,  # determinant of the correction from measured range and bearing
    match_prior=float,  # prior weight of its coming from a given landmark
    stray_density=float,  # density of its being an outlier, clutter or a new landmark
    rank=float,
    row=int,  # in the batch
    # As the particle at work takes it.
    source=int,  # the column of its landmark, or NONE
    range_error=float,
    bearing_error=float,
)

LINEARISATION = _record(
    jacobian=(float, 2, SENSED + 2),  # of range and bearing, by the sensed head and the landmark
    error=(float, 2),  # measured less predicted
    noise=(float, 2),  # variances
    spread=(float, 2, 2),  # covariance of the prediction
    distance=float,
    node=int,
)

MOTION = _record(
    delta=(float, 3),
    jacobian=(float, 3, 4),  # by the four motion terms
    about=(float, 4),  # the errors of those terms at which it is linearised
    cov=(float, 3, 3),
    root=(float, 3, 3),  # Cholesky factor of the sampled share
    odometry=(float, 3),  # the sum of the increments as measured
    twist=(float, 3),  # the smoothed velocity at the end
    share=float,  # of the variance that is sampled
    duration=float,
    moving=np.bool_,
)

GUIDE = _record(mean=(float, 3), root=(float, 3, 3), log_evidence=float, rows=int)

SCRATCH = _record(
    sensor=(float, 7),  # x, y, yaw; then position by yaw and by lag
    linear=(LINEARISATION, GUIDING + 1),
    wide=(float, 6, MAX_SIZE),
    small=(float, 6, 16),
    square=(float, 8, 8),
    sources=(int, 8),  # state indices that a new node depends on
    residual=(float, 2, 2),  # and the covariance that is its own
    loading=(float, 3, 3),  # of the pose on the sampled noise
    included=(int, 2, GUIDING),
    guides=(GUIDE, 2),  # without and with a slip
    features=(float, network.FEATURES),
    hidden=(float, network.HIDDEN),
    output=(float, network.OUTPUTS),
    marginals=(float, 3, 5),  # second weight, both means, both scales
    copula=(float, 3, 3),
    noise=(float, 3),
    scores=(float, 3),
    sample=(float, 3),
    odds=(float, MAX_NODES + MAX_MIXTURES),
)

COMMON = _record(
    # Fixed by the model and the settings.
    robot=_record(**dict.fromkeys(TERMS, float)),
    uncertainty=(float, HEAD),
    hidden_weights=(float, network.FEATURES + 1, network.HIDDEN),
    output_weights=(float, network.HIDDEN + 1, network.OUTPUTS),
    exponent=float,  # that the odds of associations are raised to before one is drawn
    proposal=int,
    seed=int,
    sampled_share=float,
    resample_threshold=float,
    fewest=int,  # particles in use while nothing is ambiguous
    max_landmarks=int,
    lost_at=float,  # the doubt at which a batch stops, so that a search can be made
    unplaced=np.bool_,  # a search is under way, and sightings are left to it
    # Each particle is one of a search's poses. They then share their draws and sample no motion,
    # so that chance cannot favour one of several places that look alike.
    rivals=np.bool_,
    frozen=np.bool_,  # the map does not change
    blend=np.bool_,  # average over noise levels and outliers instead of sampling them
    # What has happened so far.
    step=int,
    count=int,  # the first so many particles are in use
    calm=int,  # steps since the last sign of ambiguity
    place=int,  # counts the places that the robot has moved to
    standing=int,  # steps since then
    creep=(float, 3),  # motion since then
    twist=(float, 3),
    ambiguous=np.bool_,  # the last sightings included one without an id
    range_count=float,
    mean_range=float,
    bearing_count=float,
    mean_bearing=float,
    bearing_deviation=float,
    cell_hits=(float, RANGE_CELLS, BEARING_CELLS),
    cell_chances=(float, RANGE_CELLS, BEARING_CELLS),
    views=(_record(x=float, y=float, yaw=float, scans=int), VIEWS),  # a ring
    view_count=int,
    # The store's bookkeeping.
    columns_used=int,
    anchors_used=int,
    cursor=int,
    serial=int,
    watched_count=int,
    nearby_count=int,
    nearby_centre=(float, 3),  # x, y, radius
    has_dormant=np.bool_,
    # This step.
    motion=MOTION,
    mount=(float, 3),
    sightings=(SIGHTING, MAX_SIGHTINGS),
    order=(int, MAX_SIGHTINGS),
    sighting_count=int,
    unlabelled=np.bool_,  # some sighting has no id
    refused=int,  # sightings that found no room in the map
    scratch=SCRATCH,
    # The estimate.
    best=int,
    pose=(float, 3),
    covariance=(float, 3, 3),
    calibration=(float, HEAD),
    doubt=float,
    log_evidence=float,
    effective_sample_size=float,
)

COLUMN = _record(
    label=int,
    serial=int,  # 0: free
    watched=np.bool_,  # particles may differ in it
    stored=np.bool_,  # some particle has had it dormant
    listed=np.bool_,  # among the nearby ones
    held=int,  # the last step at which a sweep found it in a particle
    x=float,  # roughly where it is
    y=float,
)

DORMANT = _record(
    version=int,  # 0: absent. Equal versions are copies of each other.
    track=TRACK,
    parents=(int, 3),  # columns, or NONE
    gain=(float, 2, 6),
    offset=(float, 2),
    cov=(float, 2, 2),
)

STEP = _record(
    path=(int, 2),  # its rows of the batch's paths, from and up to
    scan=(int, 2),
    sensor_pose=(float, 3),
    # Results.
    pose=(float, 3),
    covariance=(float, 3, 3),
    log_likelihood=float,
    effective_sample_size=float,
    refused=int,
)

MAPPED = _record(serial=int, label=int, position=(float, 2), cov=(float, 2, 2))


class Batch(NamedTuple):
    """Consecutive steps. The last three arrays are results, and are left out if empty."""

    steps: Records
    """(m,) of STEP."""
    paths: Records
    """(n, 4): time, x, y, yaw."""
    sightings: Records
    """(k, 5)."""
    errors: Records
    """(k, 2): the innovations of range and bearing, in the first particle."""
    sources: Records
    """(k, particles): the serial number of each sighting's landmark, or zero."""
    ancestors: Records
    """(m, particles): which particle of the step before each one continues."""


class Store(NamedTuple):
    """The landmarks that are outside the particles' Gaussians."""

    columns: Records
    """(capacity,) of COLUMN."""
    dormant: Records
    """(capacity, particles) of DORMANT."""
    watched: Records
    """(capacity,): the first `watched_count` are column numbers."""
    nearby: Records
    """(capacity,): the first `nearby_count` are column numbers."""
