"""Conditioning a Gaussian on pairs of its points' being the same, however far apart they are.

It is the invariant correction of `particles.gaussian`, for all the pairs at once. Positions move
along arcs, so the pairs' gaps are linear in the state once the turn is known, and that is iterated.
"""

import math
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from vcsmc_ros.arrays import Floats, Ints
from vcsmc_ros.models.viewpoint import YAW

Complexes = NDArray[np.complex128]

UNIFORM = 0.5 * math.log(math.tau)
"""The log density of a pose that is anywhere in a square, over that of the Gaussian which stands
for it: one with standard deviations of the square's width and of a radian."""
_ITERATIONS = 3


@dataclass(frozen=True, kw_only=True)
class Gaussian:
    """A particle's state, with its whole covariance. It starts with the pose."""

    mean: Floats
    cov: Floats
    points: Ints
    """The first row of each position in it."""


def rows_of(points: Ints) -> Ints:
    """Return the rows of both coordinates of some positions."""
    return (points[:, None] + np.arange(2)).ravel()


def rigid_covariance(arms: Floats, width: float) -> Floats:
    """Return the covariance of points that move as one, given their offsets from the pivot."""
    loading = _rigid_loading(arms, width)
    return np.asarray(loading @ loading.T)


def _rigid_loading(arms: Floats, width: float) -> Floats:
    shifts = np.tile(width * np.eye(2), (len(arms), 1))
    return np.column_stack([shifts, (arms[:, ::-1] * [-1, 1]).ravel()])


def placements(
    points: Floats, targets: Floats, weights: Floats | float = 1.0
) -> tuple[Complexes, Complexes]:
    """Return the turns and shifts that best put sets of points, (..., n, 2), on their targets."""
    shares = np.broadcast_to(weights, targets.shape)[..., 0]
    a, b, shares = points @ [1, 1j], targets @ [1, 1j], shares / shares.sum(axis=-1, keepdims=True)
    centre, target = np.sum(shares * a, axis=-1), np.sum(shares * b, axis=-1)
    turns = np.exp(1j * np.angle(np.sum(shares * (a - centre[..., None]).conj() * b, axis=-1)))
    return turns, target - turns * centre


def after_jump(state: Gaussian, moved: Ints, new: Ints, old: Ints, width: float) -> Gaussian:
    """Return the state if the robot jumped, before it mapped `moved`, so that `new` is near `old`.

    The jump is uncertain by a radian and by `width`. Add `UNIFORM` to a log density under it.
    """
    turn, shift = placements(*(state.mean[rows_of(each)].reshape(-1, 2) for each in (new, old)))
    rows, mean, rotation = rows_of(np.append(0, moved)), state.mean.copy(), np.eye(len(state.mean))
    mean[rows] = (turn * mean[rows].view(complex) + shift).view(float)
    mean[YAW] += np.angle(turn)
    x, y = rows[::2], rows[1::2]
    rotation[rows, rows], rotation[x, y], rotation[y, x] = turn.real, -turn.imag, turn.imag
    return after_slip(
        replace(state, mean=mean, cov=rotation @ state.cov @ rotation.T), moved, width, 1.0
    )


def after_slip(state: Gaussian, moved: Ints, shift: float, turn: float) -> Gaussian:
    """Return the state if the robot slipped before it mapped `moved`, by about so much."""
    rows, loading = rows_of(np.append(0, moved)), np.zeros((len(state.mean), 3))
    loading[rows] = _rigid_loading(state.mean[rows].reshape(-1, 2) - state.mean[:2], shift)
    loading[YAW, 2] = 1.0
    loading[:, 2] *= turn
    return replace(state, cov=state.cov + loading @ loading.T)


def merged(state: Gaussian, new: Ints, old: Ints, noise: float) -> tuple[Gaussian, float]:
    """Return the state given that each new point is its old one, and the log density of that.

    `noise` is the variance of each coordinate's gap. There must be two pairs or more.
    """
    a, b = rows_of(new), rows_of(old)
    cross = state.cov[:, a] - state.cov[:, b]
    spread = cross[a] - cross[b] + noise * np.eye(len(a))
    information = np.linalg.inv(spread)
    here, there = (state.mean[rows].reshape(-1, 2) @ [1, 1j] for rows in (a, b))
    turn = float(np.angle(np.vdot(here - here.mean(), there)))
    for _ in range(_ITERATIONS):
        arc = _arc(turn)
        error = ((there - here) / arc).view(float)
        shift = cross @ (information @ error)
        turn = float(np.clip(shift[YAW], -math.pi, math.pi))
    rows, shear = rows_of(state.points), np.zeros(len(shift))
    moves = shift[rows].view(complex) * arc
    shift[rows], shear[rows] = moves.view(float), (1j * moves).view(float)
    cov = state.cov - cross @ information @ cross.T
    heading = cov[YAW] + 0.5 * cov[YAW, YAW] * shear
    cov = 0.5 * (cov + cov.T) + np.outer(shear, heading) + np.outer(heading, shear)
    log_density = -0.5 * (error @ information @ error + np.linalg.slogdet(math.tau * spread)[1])
    return replace(state, mean=state.mean + shift, cov=cov), float(log_density)


def _arc(turn: float) -> complex:
    """Return the chord of a unit arc with this turn."""
    return complex(np.sinc(turn / math.tau) * np.exp(0.5j * turn))
