"""Algorithm 1: ascent on the bound, alternating between the copula and the marginals."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from statistics import fmean
from typing import Literal

import torch
from torch import Tensor

Phase = Literal["copula", "marginals"]


@dataclass(frozen=True, kw_only=True)
class TrainingOptions:
    """How to climb, and when to stop."""

    max_steps: int = 1000
    """Gradient steps in all."""
    optimiser: Literal["adam", "sgd"] = "adam"
    learning_rate: float = 0.01
    schedule: Literal["constant", "robbins-monro"] = "constant"
    decay_steps: int = 100
    """The Robbins-Monro rate at a phase's k-th step is learning_rate / (1 + k / decay_steps)."""
    max_phase_steps: int = 100
    """A phase hands over after this many steps, converged or not."""
    window: int = 20
    """The bound is judged by its mean over this many steps."""
    tolerance: float = 1e-3
    """A smaller rise, in nats, is no progress. With -inf, training takes all of `max_steps`."""
    patience: int = 3
    """Training has converged after this many rounds in a row without progress."""
    max_gradient_norm: float = math.inf
    spike_limit: float = 3.0
    """A gradient is cut to this many times the usual norm. A sample that falls between two modes
    of a mixture has a gradient hundreds of times the usual, which would undo the training."""

    def __post_init__(self) -> None:
        for name in (
            "learning_rate",
            "decay_steps",
            "max_phase_steps",
            "window",
            "patience",
            "max_gradient_norm",
            "spike_limit",
        ):
            if not getattr(self, name) > 0:
                raise ValueError(f"{name} is {getattr(self, name)}. It must be above zero.")
        if self.optimiser not in ("adam", "sgd"):
            raise ValueError(f"optimiser is {self.optimiser!r}. Use 'adam' or 'sgd'.")
        if self.schedule not in ("constant", "robbins-monro"):
            raise ValueError(f"schedule is {self.schedule!r}. Use 'constant' or 'robbins-monro'.")

    def rate(self, step: int) -> float:
        """Return the step size after a set of parameters has taken `step` steps."""
        if self.schedule == "constant":
            return self.learning_rate
        return self.learning_rate / (1.0 + step / self.decay_steps)


@dataclass
class History:
    """The objective before each step, and which parameters that step moved."""

    bounds: list[float] = field(default_factory=list)
    phases: list[Phase] = field(default_factory=list)
    skipped: int = 0
    """Steps not taken, because the objective or its gradient was not finite."""
    converged: bool = False


def maximise(
    objective: Callable[[], Tensor],
    copula_parameters: Iterable[Tensor],
    marginal_parameters: Iterable[Tensor],
    options: TrainingOptions | None = None,
    *,
    callback: Callable[[History], None] | None = None,
    average: Callable[[Tensor], Tensor] | None = None,
) -> History:
    """Climb a stochastic scalar `objective`, in place. Either set of parameters may be empty.

    `callback` runs after each step. For data-parallel training, `average` returns the mean of a
    vector over the ranks. It receives the objective together with the gradient, so that all ranks
    take the same steps and stop at the same one.
    """
    options = options or TrainingOptions()
    groups: dict[Phase, list[Tensor]] = {
        "copula": [tensor for tensor in copula_parameters if tensor.numel()],
        "marginals": [tensor for tensor in marginal_parameters if tensor.numel()],
    }
    ascents = {phase: _Ascent(group, options, average) for phase, group in groups.items() if group}
    if not ascents:
        raise ValueError("There are no parameters to train.")
    history = History()
    best, idle_rounds = -math.inf, 0
    while len(history.bounds) < options.max_steps and not history.converged:
        for phase, ascent in ascents.items():
            start = len(history.bounds)
            while not _phase_is_over(history.bounds, start, options):
                bound, taken = ascent.step(objective)
                history.bounds.append(bound)
                history.phases.append(phase)
                history.skipped += not taken
                if callback is not None:
                    callback(history)
        level = _level(history.bounds[-options.window :])
        idle_rounds = idle_rounds + 1 if level - best < options.tolerance else 0
        best = max(best, level)
        history.converged = idle_rounds >= options.patience
    return history


def _phase_is_over(bounds: list[float], start: int, options: TrainingOptions) -> bool:
    steps, window = len(bounds) - start, options.window
    if len(bounds) >= options.max_steps or steps >= options.max_phase_steps:
        return True
    if steps < 2 * window or steps % window:
        return False
    return _level(bounds[-window:]) - _level(bounds[-2 * window : -window]) < options.tolerance


def _level(bounds: list[float]) -> float:
    return fmean([bound for bound in bounds if math.isfinite(bound)] or [-math.inf])


class _Ascent:
    """Gradient steps on one set of parameters, while all others stay fixed."""

    def __init__(
        self,
        parameters: list[Tensor],
        options: TrainingOptions,
        average: Callable[[Tensor], Tensor] | None,
    ) -> None:
        kind = torch.optim.Adam if options.optimiser == "adam" else torch.optim.SGD
        self._optimiser = kind(parameters, lr=options.learning_rate, maximize=True)
        self._parameters, self._options, self._average = parameters, options, average
        self._steps, self._usual_norm = 0, 0.0

    def step(self, objective: Callable[[], Tensor]) -> tuple[float, bool]:
        """Return the objective's value, and whether a step could be taken."""
        packed = self._value_and_gradient(objective())
        if self._average is not None:
            packed = self._average(packed)
        bound, gradient = float(packed[0]), packed[1:]
        if not packed.isfinite().all():
            return bound, False
        pieces = torch.split(
            self._clip(gradient), [parameter.numel() for parameter in self._parameters]
        )
        for parameter, piece in zip(self._parameters, pieces, strict=True):
            parameter.grad = piece.view_as(parameter).to(parameter.dtype)
        self._optimiser.param_groups[0]["lr"] = self._options.rate(self._steps)
        self._optimiser.step()
        self._optimiser.zero_grad()
        self._steps += 1
        return bound, True

    def _clip(self, gradient: Tensor) -> Tensor:
        norm = float(gradient.double().norm())
        if norm == 0.0:
            return gradient
        usual = self._usual_norm or norm
        allowed = min(norm, self._options.max_gradient_norm, self._options.spike_limit * usual)
        self._usual_norm = 0.9 * usual + 0.1 * allowed
        return gradient * (allowed / norm)

    def _value_and_gradient(self, value: Tensor) -> Tensor:
        if value.requires_grad:
            gradients = torch.autograd.grad(value, self._parameters, materialize_grads=True)
        else:
            gradients = tuple(torch.zeros_like(parameter) for parameter in self._parameters)
        return torch.cat([tensor.reshape(-1) for tensor in (value.detach(), *gradients)])
