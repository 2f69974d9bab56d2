"""Following a filter's steps for signs of trouble. It costs little, and runs on every log."""

import math

import numpy as np
from numpy.typing import NDArray

from vcsmc_ros.arrays import Floats
from vcsmc_ros.diagnosis.extent import Extent
from vcsmc_ros.diagnosis.findings import Finding, coped_with
from vcsmc_ros.diagnosis.landmarks import MisplacedLandmarks
from vcsmc_ros.diagnosis.slips import Slips
from vcsmc_ros.diagnosis.survey import SurveyCheck
from vcsmc_ros.diagnosis.trials import Case
from vcsmc_ros.diagnosis.window import Window
from vcsmc_ros.models.model import Key
from vcsmc_ros.models.sightings import BEARING, ID, RANGE
from vcsmc_ros.models.size import REFERENCE_RANGE
from vcsmc_ros.numerics.records import Records
from vcsmc_ros.slam.association import Fate
from vcsmc_ros.slam.batches import Batch
from vcsmc_ros.slam.consistency import LIMITS, worst_symptoms
from vcsmc_ros.streams.pipeline import Pipeline

SUSPICION = 0.65
"""The inconsistency at which a cause is worth looking for. About one sound robot in 30 has it."""
_SURPRISE = 2.0
"""The same of the filter's `surprise`, which is one if its covariance is right."""
_INCONSISTENT_SHARE, _LOST_SHARE = 0.1, 0.25
"""Of a recording's scans. A kidnapping, or the search at the start, takes fewer."""
_MISPLACED_SHARE = 0.25
"""Of the landmarks. If more seem to have moved, it may be the rest that are wrong."""
_FIXED_SHARE, _RECENT_SWEEPS = 0.5, 150.0
_STANDING = 1e-3
"""The travel that a sweep counts for even if the robot stands."""
_DWARFING = 10.0
_APART, _SCALE_TRAVEL = 0.05, 5.0
"""Scales that differ by more than this share are reported. No term is, before so much travel."""
_VEERING = 0.12
"""Radians a metre. Wheels that differ by a per cent give a quarter of it."""
_FEW = 20
"""Sightings, such as are dropped at any start."""
_PENDING_STEPS = 2048
_OF_A_WRONG_POSE = ("wheel_slip", "duplicate_id")
_SYMPTOM_TEXTS = {
    "rejected": "{:.0%} of the sightings contradict their landmarks",
    "outlying": "{:.0%} of the sightings or scans are far from where they are expected",
    "unmatched": "{:.0%} of the sightings match no landmark",
    "range_noise": "Ranges are {:.0f} times as noisy as the model says",
    "bearing_noise": "Bearings are {:.0f} times as noisy as the model says",
    "position_noise": "The odometry's position errs {:.0f} times as much as the model says",
    "heading_noise": "The odometry's heading errs {:.0f} times as much as the model says",
    "scale": "Ranges and odometry disagree in scale by {:.0%} or more",
    "turn_scale": "The odometry's turns are off by {:.0%} or more",
    "crab_angle": "The robot seems to travel {:.2f} rad or more off its heading",
    "lag": "Sightings are {:.1f} s or more out of step with the odometry",
    "centre": "The robot seems to turn about a point {:.1f} m or more from its base",
}


class Monitor:
    """Attaches itself to a pipeline. Call `update` before reading it."""

    def __init__(self, pipeline: Pipeline) -> None:
        self._pipeline, self._pending, self._pending_steps = pipeline, list[Batch](), 0
        self._misplaced, self._slips = MisplacedLandmarks(pipeline.prior_map), Slips()
        self._survey, self._extent = SurveyCheck(pipeline), Extent()
        self._scans = self._inconsistent = self._lost = 0
        self._symptoms = self._worst_symptoms = np.zeros(len(LIMITS))
        self.travel = self._driven = self._range = self._log_scale = 0.0
        self.inconsistency = self.worst_inconsistency = 0.0
        self.worst_time = -math.inf
        """When the inconsistency was greatest, on the odometry's clock."""
        self._is_lost, self._lost_time = False, -math.inf
        self._swept = self._fixed = 20 * _STANDING
        self._recently_fixed = 1.0
        """The travel of a scanner's sweeps; that of those with a landmark of the map; its share."""
        pipeline.listeners.append(self._note)

    def detach(self) -> None:
        """Stop following the pipeline."""
        self._pipeline.listeners.remove(self._note)

    @property
    def drops_most(self) -> bool:
        """Whether most sightings are not used, as happens with another clock or unit."""
        counters = self._pipeline.counters
        unused = (
            counters.dropped.total() - counters.dropped["two_odometries"] + self._pipeline.queued
        )
        return unused > counters.sightings_used + counters.scans_matched + _FEW

    @property
    def is_dwarfed(self) -> bool:
        """Whether ranges are so much longer than the drive that the filter cannot test them."""
        return self._driven > 1.0 and self._range > _DWARFING * self._driven

    @property
    def is_suspect(self) -> bool:
        """Whether there was a symptom, or a fault could be there and show none.

        A mere hint counts only without walls. They carry the pose through a small mistake, the
        poles among them are often furniture, and they are slow to replay.
        """
        estimator, worst = self._pipeline.filter, self.worst_inconsistency
        has_hint = not estimator.has_walls and (worst > SUSPICION or estimator.surprise > _SURPRISE)
        return worst > 1.0 or has_hint or self.drops_most or self.is_dwarfed

    @property
    def was_inconsistent(self) -> bool:
        """Whether the data failed to fit for a good part of the recording, or for a known cause."""
        has_cause = self._slips.stall_at(self.worst_time) or self._misleading_landmarks()
        if has_cause and self.worst_inconsistency > 1.0:
            return True
        return self._inconsistent > _INCONSISTENT_SHARE * self._scans

    @property
    def was_lost(self) -> bool:
        """Whether the robot is lost at the end, or was for a good part of the recording."""
        return self._pipeline.filter.lost or self._lost > _LOST_SHARE * self._scans

    def lacks_landmarks(self, *, lately: bool = False) -> bool:
        """Tell whether a laser scanner showed no wall or mapped landmark for most of the way."""
        share = self._recently_fixed if lately else self._fixed / self._swept
        return share < _FIXED_SHARE

    def update(self) -> None:
        """Take in the steps so far."""
        batches, self._pending, self._pending_steps = self._pending, [], 0
        if not batches:
            return
        steps = np.concatenate([batch.steps for batch in batches])
        ends = np.vstack([batch.paths[batch.steps["path"] - [0, 1]] for batch in batches])
        sightings = np.concatenate([batch.sightings for batch in batches])
        fates = np.concatenate([batch.fates for batch in batches])
        step_of = np.repeat(np.arange(len(steps)), np.diff(steps["scan"])[:, 0])
        matched = np.bincount(step_of, fates == Fate.MATCHED, len(steps)) > 0
        ranges = sightings[np.isfinite(sightings[:, RANGE]), RANGE]
        self._range = float(np.median(ranges)) if len(ranges) else self._range
        self._note_inconsistency(steps, ends[:, 1, 0])
        matched |= steps["fits_walls"]
        swept, travels = (
            steps["swept"] & ~steps["lost"],
            np.diff(steps["travel"], prepend=self.travel),
        )
        self._note_sweeps(matched[swept], travels[swept] + _STANDING)
        length, sees_turns = (
            self._range or REFERENCE_RANGE,
            np.isfinite(sightings[:, BEARING]).any() or steps["match_count"].any(),
        )
        self._slips.note(steps, ends, matched, length, sees_turns=bool(sees_turns))
        rejected, named = fates == Fate.REJECTED, sightings[:, ID] >= 0
        self._misplaced.note(steps, ends[:, 1, 0], matched, sightings, step_of, rejected)
        self._survey.note(steps, ends[:, 1], sightings, step_of)
        self._extent.note(ends[:, 1, 0], steps["inconsistency"] > 1.0)
        self._extent.count("landmark", sightings[named, ID].astype(int), rejected[named])
        names = np.array([*map(str, self._pipeline.filter.memory.sources), ""])
        self._extent.count("sensor", names.take(steps["sensor"][step_of], mode="clip"), rejected)
        self.travel = float(steps["travel"][-1])
        self._driven += float(np.linalg.norm(ends[:, 1, 1:3] - ends[:, 0, 1:3], axis=1).sum())

    def forget_the_worst(self) -> None:
        """Let `worst_inconsistency` and `symptom` speak of the time from now on."""
        self.worst_inconsistency = float(worst_symptoms(self._symptoms))
        self._worst_symptoms = self._symptoms

    def case(self, window: Window) -> Case:
        """Return what an investigation needs."""
        return Case(
            events=window.events(),
            settings=self._pipeline.settings,
            model=self._pipeline.model,
            prior_map=self._pipeline.prior_map,
            symptom=self.symptom(),
        )

    def symptom(self) -> str:
        """Say what fitted worst, in a sentence."""
        if self.worst_inconsistency < SUSPICION:
            if self.drops_most:
                return "Most sightings cannot be used."
            if self.is_dwarfed:
                return f"Ranges are about {self._range:.0f} m, far more than the robot has driven."
            return "The robot is not placed." if self.was_lost else "The data fit loosely."
        worst = int(np.argmax(self._worst_symptoms / [*LIMITS.values()]))
        return _SYMPTOM_TEXTS[[*LIMITS][worst]].format(self._worst_symptoms[worst]) + "."

    def evident_causes(self) -> list[Finding]:
        """Return the mistakes that show without a replay. One would blame them on others."""
        return [_UNSTABLE_IDS] if self._extent.ids_change else self._survey.findings()

    def findings(
        self, causes: list[Finding], *, inconsistent: bool, lost: bool, bare: bool
    ) -> list[Finding]:
        """Return everything that there is to say, given the causes that a search has found."""
        counters = self._pipeline.counters
        if causes := self.evident_causes() or causes:
            return causes + coped_with(counters)
        text = f"{self.symptom()} {self._extent} {_UNEXPLAINED}"
        stall = self._slips.stall_at(self.worst_time)
        if misleading := self._misleading_landmarks():
            text = f"{self.symptom()} Misplaced landmarks misled the filter for a while."
        misfit = [stall or Finding("inconsistent", text, time=self.worst_time), *misleading]
        found = [Finding("no_landmarks", _NO_LANDMARKS)] if bare else misfit * inconsistent
        reason = NOT_PLACED if self._pipeline.own_frame else _LOST
        found += [Finding("lost", reason, time=self._lost_time)] * lost
        if not lost and (broken_at := self._pipeline.filter.walls.breaks.time) is not None:
            found.append(Finding("lost", _BROKEN, time=broken_at))
        if not inconsistent:
            coped = self._misplaced.findings + self._slips.findings + self._term_findings()
            # These mislead the filter until they are found out, and that resembles other faults.
            is_misled = {"wrong_orientations", "stale_sightings"} & counters.notices.keys()
            found += [f for f in coped if not (is_misled and f.code in _OF_A_WRONG_POSE)]
            count = len(self._misplaced.findings)
            if count > 2 and count > _MISPLACED_SHARE * len(self._pipeline.filter.landmarks()):
                symptom = f"{count} landmarks are misplaced, which leaves too few to trust."
                found.insert(0, Finding("inconsistent", f"{symptom} {_UNEXPLAINED}"))
        if counters.dropped["repeated"] > counters.sightings_used + counters.scans_matched:
            found.append(Finding("inconsistent", _MOSTLY_STALE))
        return found + coped_with(counters, "wrong_orientations")

    def _misleading_landmarks(self) -> list[Finding]:
        """Return the findings of a given map's misplaced landmarks, if they are few.

        A robot that was often lost had no pose from which to tell.
        """
        found, given = self._misplaced.findings * (not self.was_lost), self._pipeline.prior_map
        return found if given and len(found) <= max(2, _MISPLACED_SHARE * len(given)) else []

    def _term_findings(self) -> list[Finding]:
        """Return what the filter's own calibration shows.

        Where nothing else says which ruler is right, a disagreement leaves the size unknown.
        """
        pipeline, excess = self._pipeline, math.expm1(self._log_scale)
        if self.travel < _SCALE_TRAVEL:
            return []
        if abs(veer := pipeline.filter.memory.corrections()[Key("curvature")]) > _VEERING:
            lead = f"The robot veers {veer:+.2f} rad a metre more than its odometry says."
            return [Finding("curvature", f"{lead} {_MENDING_WHEELS}")]
        is_open = pipeline.prior_map is None and pipeline.settings.filter.scale_reference == "both"
        is_open = is_open and not pipeline.filter.has_walls
        if not (is_open and self._range and abs(excess) > _APART):
            return []
        way = "longer" if excess > 0.0 else "shorter"
        lead = f"Lengths are {abs(excess):.0%} {way} by the ranges than by the odometry."
        return [Finding("scales_disagree", f"{lead} {_SETTLING_SCALES}")]

    def _note(self, batch: Batch) -> None:
        self._pending.append(batch)
        self._pending_steps += len(batch.steps)
        if self._pending_steps >= _PENDING_STEPS:
            self.update()

    def _note_sweeps(self, fixed: NDArray[np.bool_], travels: Floats) -> None:
        self._swept += float(travels.sum())
        self._fixed += float(travels @ fixed)
        gain = -math.expm1(-len(fixed) / _RECENT_SWEEPS)
        self._recently_fixed += gain * (fixed.sum() / max(len(fixed), 1) - self._recently_fixed)

    def _note_inconsistency(self, steps: Records, times: Floats) -> None:
        sighted, levels = (
            np.diff(steps["scan"] + steps["returns"])[:, 0] > 0,
            steps["inconsistency"],
        )
        self._scans += int(np.count_nonzero(sighted))
        self._inconsistent += int(np.count_nonzero(sighted & (levels > 1.0)))
        self._lost += int(np.count_nonzero(sighted & steps["lost"]))
        onsets = times[np.diff(steps["lost"], prepend=self._is_lost) & steps["lost"]]
        self._is_lost, self._lost_time = (
            steps["lost"][-1],
            float(onsets.max(initial=self._lost_time)),
        )
        self.inconsistency, levels = float(levels[-1]), worst_symptoms(steps["symptoms"])
        worst = np.argmax(levels)
        self._symptoms = np.abs(steps["symptoms"][-1])
        self._log_scale = float(steps["symptoms"][-1, [*LIMITS].index("scale")])
        if levels[worst] > self.worst_inconsistency:
            self.worst_inconsistency, self.worst_time = float(levels[worst]), float(times[worst])
            self._worst_symptoms = np.abs(steps["symptoms"][worst])


_UNEXPLAINED = (
    "No single mistake in the set-up is known to explain it. Check that the odometry and the "
    "sightings are of one robot, and that each id names one landmark. If the robot is only noisier "
    "than the model, run `vcsmc fit`."
)
_UNSTABLE_IDS = Finding(
    "unstable_ids",
    "Most ids are seen only once, so they count detections and name no landmark. Have the detector "
    "send -1 where it has no lasting id, or set use_ids:=false.",
    {"use_ids": False},
)
_MOSTLY_STALE = "Most sightings are stale, so the pose is little more than odometry."
_MENDING_WHEELS = (
    "Its wheels differ in size, or its gyro has a bias. The poses are off until the filter has "
    "learned that. Check the tyres and the gyro's calibration, or run `vcsmc fit`."
)
_SETTLING_SCALES = (
    "No log shows which is right, so the map's size lies between the two. Compare a distance on "
    "the map with a tape measure. Then correct the wheels' radius or the tags' size, or set "
    "scale_reference to range or odometry. A survey as map_file settles it too."
)
_LOST = (
    "The robot is not localised: the sightings fit no place in the map, or several. Check that the "
    "map is of this place, with these ids or walls, and that a grid's resolution is right. Drive "
    "on, or give an initial pose."
)
_BROKEN = (
    "A laser scan had no wall in common with those just before it. If the robot was carried, what "
    "it has mapped since is out of place. Give a pose, or call reinitialize_global_localization."
)
NOT_PLACED = (
    "The robot is not placed in map_file, so it has mapped in a frame of its own. The two join "
    "when it recognises the walls, or two landmarks well apart. Check the ids, and drive there."
)
_NO_LANDMARKS = (
    "Most laser scans show no wall, pole or reflector that stays in its place, so the pose is "
    "little more than odometry. Look at the scan in RViz. If it shows walls, check the scanner's "
    "mount in TF. If it is empty, check the driver's range_min, range_max and units."
)
