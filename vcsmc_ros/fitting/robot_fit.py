"""Fitting the robot's model: label, calibrate, count, and again if ids had to be guessed."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from vcsmc_ros.fitting.calibration import Calibrator
from vcsmc_ros.fitting.coordinates import Priors, coordinate_of, value_of
from vcsmc_ros.fitting.evidence import Judge
from vcsmc_ros.fitting.excerpts import with_gaps
from vcsmc_ros.fitting.labelling import Labelled, label
from vcsmc_ros.fitting.ranks import Ranks
from vcsmc_ros.fitting.sensors import (
    contents_of,
    free_terms,
    online_priors,
    priors_of,
    scale_key,
    with_own_sensors,
)
from vcsmc_ros.models.model import Key, Model
from vcsmc_ros.models.motion import CENTRE_TERMS
from vcsmc_ros.models.robot import TERMS
from vcsmc_ros.models.sensor import MOUNT_TERMS
from vcsmc_ros.models.sightings import BEARING

_SYSTEMATIC_ITERATIONS, _ITERATIONS = 3, 9
_ROUNDS_WITHOUT_IDS = 3
_LEAST_SHARE = 0.02
"""Of its prior's spread, that an online term keeps: tomorrow's floor is not today's."""
_SLIP_GRID = np.array([-1.0, 0.0, 1.0])
_DISTANCE_SCALE, _SLIP_RATE = Key("distance_scale"), Key("slip_rate")


@dataclass(frozen=True, kw_only=True)
class RobotFit:
    """The starting model with its robot refitted."""

    model: Model
    priors: Priors
    """Of every term of the motion model and of the logs' sensors."""
    stddevs: dict[Key, float]
    """Of each term that was free, relative to its prior's."""
    curve: list[float]


def fit_robot(judge: Judge, start: Model, progress: Callable[[float], None]) -> RobotFit:
    """Calibrate every term that the judge's logs can tell of."""
    settings, ranks, executor = judge.settings, judge.ranks, judge.executor
    logs = [excerpt.log for excerpt in judge.excerpts]
    model, curve = with_own_sensors(start, logs, ranks), []
    contents = contents_of(model, logs, ranks)
    own, unfitted = priors_of(contents, 1.0), online_priors(model, logs, ranks)
    # The starting model may be of another robot, so the first pass does not trust it.
    model = replace(model, uncertainty={k: v for k, v in start.uncertainty.items() if k not in own})
    passes = label(judge.excerpts, model, settings, executor)
    model = _most_attested(passes, ranks)
    others, priors = model.uncertainty, priors_of(contents, model.size or 1.0)
    surveyed = any(ranks.gather(any(excerpt.prior_map for excerpt in judge.excerpts)))
    surveyed |= any(own.has_walls for own in contents.values())  # which are as true a ruler
    scale = scale_key(contents, settings.scale_reference)
    held = [*map(Key, CENTRE_TERMS)]  # the mounts take their place
    held += [] if surveyed else [scale]
    kinds = [kind for own in contents.values() for kind in own.kinds]
    if not surveyed and not any(BEARING in kind.needs for kind in kinds):
        held.append(Key("crab_angle"))  # it would only turn the map
    free = free_terms(priors, contents, held)
    if weighs_scales := settings.scale_reference == "both" and not surveyed:
        # The filter has weighed the two scales, and so the map keeps the size that it found.
        model = _corrected(model, passes, {scale: priors[scale]}, ranks)
        settings = replace(settings, scale_reference="range")
    systematic = {key: term for key, term in free.items() if term.scale == "linear"}
    rounds = _ROUNDS_WITHOUT_IDS if any(own.unlabelled for own in contents.values()) else 1
    for turn in range(rounds):
        passes = label(judge.excerpts, model, settings, executor) if turn else passes
        labelled = [half for one in passes for half in with_gaps(one.excerpt)]
        model = _corrected(model, passes, free, ranks)
        calibrator = Calibrator(
            excerpts=labelled, priors=free, settings=settings, ranks=ranks, executor=executor
        )
        if turn == 0:  # or the noise would grow to cover what they explain
            first = replace(calibrator, priors=systematic).run(
                model, _SYSTEMATIC_ITERATIONS, lambda _: None
            )
            model, curve = first.model, first.curve
        calibration = calibrator.run(
            model, _ITERATIONS // rounds, partial(_within, progress, turn, rounds * 1.1)
        )
        curve += calibration.curve
        model, stddevs = _count_rates(calibration.model, passes, ranks)
        stddevs |= calibration.stddevs
        model = replace(model, uncertainty=others | _uncertainty(priors, stddevs, unfitted))
    scales = [key for key in priors if key.name == "range_scale" and contents[key.source].ranges]
    if weighs_scales:
        model = _with_size_variance(model, [_DISTANCE_SCALE, *scales], unfitted)
    elif scale != _DISTANCE_SCALE and not surveyed:
        unsure = stddevs[_DISTANCE_SCALE] * priors[_DISTANCE_SCALE].prior_stddev
        model = _settle_scale(model, scale, scales, unsure, contents[scale.source].mean_range)
    model, stddevs[_SLIP_RATE] = _fit_slip_rate(judge, model)
    return RobotFit(model=model, priors=priors, stddevs=stddevs, curve=curve)


def _within(progress: Callable[[float], None], done: int, of: float, fraction: float) -> None:
    progress((done + fraction) / of)


def _most_attested(passes: list[Labelled], ranks: Ranks) -> Model:
    """Return what the pass over the most sightings learned of the odometry."""
    own = [(one.excerpt.log.data, one.learned) for one in passes]
    return max((one for rank in ranks.gather(own) for one in rank), key=lambda one: one[0])[1]


def _corrected(model: Model, passes: list[Labelled], free: Priors, ranks: Ranks) -> Model:
    """Start from what the filter estimated online, which is close enough for a local ascent."""
    own = [(one.corrections, one.excerpt.log.data + 1) for one in passes]
    every, changes = [pair for rank in ranks.gather(own) for pair in rank], {}
    for key, term in free.items():
        if found := [(corrections[key], size) for corrections, size in every if key in corrections]:
            values, weights = np.transpose(found)
            corrected = model.term(key) + np.average(values, weights=weights)
            changes[key] = float(np.clip(corrected, *term.limits))
    return model.with_terms(changes)


def _uncertainty(
    priors: Priors, stddevs: dict[Key, float], unfitted: dict[Key, float]
) -> dict[Key, float]:
    """Return the spreads of the online terms, at most the `unfitted`, and of the mounts."""
    limits = unfitted | {key: math.inf for key in priors if key.name in MOUNT_TERMS}
    shares = {key: math.hypot(stddevs.get(key, 1.0), _LEAST_SHARE) for key in limits}
    return {key: min(priors[key].prior_stddev * shares[key], limits[key]) for key in limits}


def _count_rates(
    model: Model, passes: list[Labelled], ranks: Ranks
) -> tuple[Model, dict[Key, float]]:
    every = [
        pair
        for rank in ranks.gather([one.counts for one in passes])
        for own in rank
        for pair in own
    ]
    rates, events = {}, {}
    for source in dict(every):
        totals = np.sum([counts for entry, counts in every if entry == source], axis=0)
        unmatched, scans, hits, chances = totals.tolist()
        clutter, detection = Key("clutter_rate", source), Key("detection_rate", source)
        rates[clutter] = min((unmatched + 1) / scans, TERMS["clutter_rate"].limits[1])
        events[clutter] = unmatched + 1
        if chances > 0:  # only scans without ids are checked for misses
            rates[detection] = min((hits + 1) / (chances + 2), 0.95)
            events[detection] = hits * (1 - rates[detection])
    stddevs = {
        key: (1 + n * TERMS[key.name].prior_stddev ** 2) ** -0.5 for key, n in events.items()
    }
    return model.with_terms(rates), stddevs


def _with_size_variance(model: Model, scales: list[Key], unfitted: dict[Key, float]) -> Model:
    """A fit finds only the scales' ratios, so leave the map's size as unsure as it was."""
    spreads = [max(unfitted.get(key, TERMS[key.name].prior_stddev), 1e-9) for key in scales]
    each = np.mean(np.power(spreads, -2.0)) ** -0.5
    wider = {key: math.hypot(model.uncertainty.get(key, 0.0), each) for key in scales}
    return replace(model, uncertainty=model.uncertainty | wider)


def _settle_scale(
    model: Model, held: Key, scales: list[Key], distance_scale_stddev: float, mean_range: float
) -> Model:
    """Keep a range offset from changing the size of the map, where odometry says it should not.

    With an offset, true ranges can mean a slope of one, or no error at the mean range. If the
    odometry's own scale is clearly apart from the first, it chooses between the two.
    """
    slope = model.term(held) * model.motion.distance_scale
    pivoted = 1.0 - model.sensors[held.source].range_offset / max(mean_range, 1e-3)
    if abs(slope - 1.0) <= 2.0 * distance_scale_stddev:
        return model
    factor = model.term(held) / float(np.median([1.0, slope, pivoted]))
    terms = {key: model.term(key) / factor for key in scales}
    terms[_DISTANCE_SCALE] = model.motion.distance_scale * factor
    return model.with_terms({k: float(np.clip(v, *TERMS[k.name].limits)) for k, v in terms.items()})


def _fit_slip_rate(judge: Judge, model: Model) -> tuple[Model, float]:
    """Slips are sampled, so only the particles' own evidence tells of them: average over a grid."""
    term = TERMS["slip_rate"]

    def at(coordinate: float) -> Model:
        return model.with_terms({_SLIP_RATE: value_of(term, coordinate)})

    grid = _SLIP_GRID + np.clip(coordinate_of(term, model.motion.slip_rate), -1, 1)
    posterior = judge.evidence([at(value) for value in grid]).sum(axis=(1, 2)) - 0.5 * grid**2
    weights = np.exp(posterior - posterior.max())
    mean = float(np.average(grid, weights=weights))
    return at(mean), math.sqrt(min(np.average((grid - mean) ** 2, weights=weights) + 0.25, 1.0))
