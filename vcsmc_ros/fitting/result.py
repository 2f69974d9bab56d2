"""What a fit returns."""

from dataclasses import dataclass

from vcsmc_ros.arrays import Floats
from vcsmc_ros.maps.landmarks import LandmarkMap
from vcsmc_ros.models.model import Model


@dataclass(frozen=True, kw_only=True)
class TermEstimate:
    """One calibrated term. Its unit and meaning are in `vcsmc_ros.models.robot.TERMS`."""

    name: str
    owner: str
    """The odometry, or one of the sensors."""
    before: float
    after: float
    stddev: float
    """In the term's unit. Zero for a term that is held fixed."""
    determined: float
    """One less the ratio of posterior to prior standard deviation: 0 if the data said nothing."""
    fixed: bool
    """Held by `scale_reference`, or without effect on this kind of log."""


@dataclass(frozen=True, kw_only=True)
class Outcome:
    """How one model does."""

    held_out: Floats
    """(seeds,): log evidence per held-out sighting, over all logs."""
    path: Floats
    """(m, 3): the online estimate on the first log."""
    landmarks: LandmarkMap
    residuals: Floats
    """(k, 4): range, bearing and the innovation of each, on the first log. NaN: not measured."""


@dataclass(frozen=True, kw_only=True)
class FitResult:
    """The outcome of a fit, accepted or not."""

    model: Model
    """The better of the new and the starting model."""
    accepted: bool
    verdict: str
    """One sentence that says why."""
    terms: list[TermEstimate]
    calibration_curve: list[float]
    """Log likelihood per sighting, by iteration."""
    proposal_curve: list[float]
    """Gain of the variational bound over the guided proposal per step, as training goes on."""
    before: Outcome
    after: Outcome
    """Of the new model, even if it was not accepted."""
