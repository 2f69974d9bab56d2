"""A particle's Gaussian in torch: the differentiable counterpart of the compiled kernel.

Means are (B, N, D) and covariances (B, N, D, D), for B windows of N particles. Gradients flow
through the means alone. A draw changes a covariance only by moving the point of linearisation,
and differentiating that would triple the cost.
"""

import math
from typing import NamedTuple

import torch
from torch import Tensor
from torch.nn.functional import pad

from vcsmc_ros.fitting.windows import Windows
from vcsmc_ros.slam.kernel.layout import (
    DELAY,
    DISTANCE_SCALE,
    HEAD,
    LAG,
    RANGE_DEPTH,
    RANGE_SCALE,
    YAW,
)
from vcsmc_ros.slam.kernel.sensing import NEAREST, UNMEASURED_VARIANCE


class Belief(NamedTuple):
    """A Gaussian over the head and the window's landmarks."""

    mean: Tensor
    cov: Tensor


class Linearised(NamedTuple):
    """One sighting, compared with each of L landmarks."""

    error: Tensor  # (B, N, L, 2)
    jacobian: Tensor  # (B, N, L, 2, D)
    cross: Tensor  # (B, N, L, 2, D): the Jacobian times the covariance
    spread: Tensor  # (B, N, L, 2, 2), with `UNMEASURED_VARIANCE` in a row that was not measured
    noise: Tensor  # (B, N, L, 2, 2)


def _left(vectors: Tensor) -> Tensor:
    """Turn (..., 2) vectors by a right angle."""
    return torch.stack([-vectors[..., 1], vectors[..., 0]], -1)


def _turn(vectors: Tensor, angle: Tensor) -> Tensor:
    return angle.cos()[..., None] * vectors + angle.sin()[..., None] * _left(vectors)


def _rotation(yaw: Tensor) -> Tensor:
    """Return (..., 3, 3) matrices that turn a change of pose."""
    cos, sin, zero = yaw.cos(), yaw.sin(), torch.zeros_like(yaw)
    return torch.stack([cos, -sin, zero, sin, cos, zero, zero, zero, zero + 1], -1).unflatten(
        -1, (3, 3)
    )


def _sheared(cov: Tensor, shear: Tensor) -> Tensor:
    """Return the covariance after state += shear * yaw."""
    shear = shear.detach()
    heading = cov[..., YAW] + 0.5 * cov[..., YAW, YAW, None] * shear
    return cov + torch.stack([shear, heading], -1) @ torch.stack([heading, shear], -2)


def predict(belief: Belief, w: Windows, t: int) -> tuple[Belief, Tensor]:
    """Move by step t's motion. Also return the pose's loading on the sampled noise."""
    mean, cov = belief
    rest = mean.shape[-1] - 3
    errors = mean[..., DISTANCE_SCALE:LAG] - w.about[:, None, t]
    rotation = _rotation(mean[..., YAW])
    by_terms = rotation @ w.jacobian[:, None, t]
    move = (rotation @ w.delta[:, None, t, :, None] + by_terms @ errors[..., None])[..., 0]
    change = pad(by_terms, (DISTANCE_SCALE, rest + 3 - LAG, 0, rest))
    change = change + pad(_left(move[..., :2])[..., None], (YAW, rest, 0, rest + 1))
    rotation = rotation.detach()
    renewal = torch.eye(rest + 3, dtype=mean.dtype)
    renewal[DELAY] = renewal[LAG]
    transition = change.detach() + renewal
    noise = rotation @ w.motion_cov[:, None, t] @ rotation.mT
    room = (w.uncertainty[:, None] ** 2 - cov.diagonal(dim1=-2, dim2=-1)[..., :HEAD]).clamp(min=0)
    growth = w.drift[:, t, None, None] * room
    growth[..., DELAY] = w.robot[:, 5, None] ** 2
    drift = torch.diag_embed(pad(growth, (0, rest + 3 - HEAD)))
    cov = transition @ cov @ transition.mT + pad(noise, (0, rest, 0, rest)) + drift
    mean = mean @ renewal.mT + pad(move, (0, rest))
    return Belief(mean, cov), _rotation(mean[..., YAW] - w.delta[:, None, t, 2]) @ w.motion_root[
        :, None, t
    ]


def displace(belief: Belief, shift: Tensor) -> Belief:
    """Add a (B, N, 3) shift to the pose."""
    rest = belief.mean.shape[-1] - 3
    shear = pad(_left(shift[..., :2]), (0, rest + 1))
    return Belief(belief.mean + pad(shift, (0, rest)), _sheared(belief.cov, shear))


def linearise(belief: Belief, w: Windows, t: int, g: int) -> Linearised:
    """Compare sighting g of step t with every landmark."""
    mean, twist, mount = belief.mean, w.twist[:, None, t], w.mount[:, None, t]
    measured, present = w.measured[:, None, None, t, g], w.present[:, None, None, t, g]
    velocity = _turn(twist[..., :2], mean[..., YAW])
    yaw = mean[..., YAW] - mean[..., DELAY] * twist[..., 2]
    arm = _turn(mount[..., :2], yaw)
    lever = arm - mean[..., DELAY, None] * velocity
    offsets = mean[..., HEAD:].unflatten(-1, (-1, 2)) - (mean[..., :2] + lever)[:, :, None]
    distance = offsets.norm(dim=-1).clamp(min=NEAREST)
    bearing = torch.atan2(offsets[..., 1], offsets[..., 0]) - (yaw + mount[..., 2])[..., None]

    obliquity = 1 - measured[..., 1].cos()
    scale = (w.robot[:, None, 0] + mean[..., RANGE_SCALE]).clamp(min=0.05)[..., None]
    depth = (1 - (w.robot[:, None, 1] + mean[..., RANGE_DEPTH])[..., None] * obliquity).clamp(
        min=0.05
    )
    range_error = measured[..., 0] - scale * depth * distance - w.robot[:, None, None, 2]
    bearing_error = torch.remainder(measured[..., 1] - bearing + math.pi, math.tau) - math.pi

    along = offsets / distance[..., None]
    by_point = torch.stack(
        [(scale * depth)[..., None] * along, _left(along) / distance[..., None]], -2
    )
    by_delay = -_turn(twist[..., :2], yaw) - twist[..., 2:] * _left(arm)
    by_yaw_and_delay = -by_point @ torch.stack([_left(lever), by_delay], -1)[:, :, None]
    turning = torch.stack([-torch.ones_like(twist[..., 2]), twist[..., 2]], -1)[:, :, None, None]
    by_scales = torch.stack([depth * distance, -scale * distance * obliquity], -1)[..., None, :]
    own = torch.eye(distance.shape[-1], dtype=mean.dtype)[:, None, :, None]
    jacobian = torch.cat(
        [
            -by_point,
            by_yaw_and_delay + pad(turning, (0, 0, 1, 0)),
            pad(by_scales, (0, HEAD - DISTANCE_SCALE, 0, 1)),
            (own * by_point[..., None, :]).flatten(-2),
        ],
        -1,
    )
    jacobian, distance = jacobian.detach(), distance.detach()
    cross = (jacobian.flatten(2, 3) @ belief.cov).view_as(jacobian)
    spread = cross @ jacobian.mT
    across = spread[..., 1, 1].clamp(max=1.0)
    second_order = [0.5 * (across * distance) ** 2, across * spread[..., 0, 0] / distance**2]
    noise = w.variance[:, None, None, t, g] + torch.stack(second_order, -1)
    rows = present[..., None]
    return Linearised(
        error=present * torch.stack([range_error, bearing_error], -1),
        jacobian=rows * jacobian,
        cross=rows * cross,
        spread=rows * spread * rows.mT + torch.diag_embed((1 - present) * UNMEASURED_VARIANCE),
        noise=torch.diag_embed(present * noise),
    )


def normal_density(error: Tensor, cov: Tensor) -> Tensor:
    """Return the density of (..., 2) errors under centred Gaussians."""
    (x, y), xx, xy, yy = error.unbind(-1), cov[..., 0, 0], cov[..., 0, 1], cov[..., 1, 1]
    determinant = xx * yy - xy * xy
    squared = (yy * x * x - 2 * xy * x * y + xx * y * y) / determinant
    return torch.exp(-0.5 * squared) / (math.tau * determinant.sqrt())


def correct(belief: Belief, error: Tensor, cross: Tensor, innovation: Tensor) -> Belief:
    """Apply the invariant Kalman correction. A zero `cross` changes nothing."""
    gain = cross.mT @ torch.linalg.inv(innovation)
    shift = (gain @ error[..., None])[..., 0]
    half = 0.5 * shift[..., YAW, None]
    points = torch.cat([shift[..., :2], shift[..., HEAD:]], -1).unflatten(-1, (-1, 2))
    points = torch.sinc(half / math.pi)[..., None] * _turn(points, half)

    def as_state(points: Tensor, middle: Tensor) -> Tensor:
        return torch.cat([points[..., 0, :], middle, points[..., 1:, :].flatten(-2)], -1)

    middle = shift[..., YAW:HEAD]
    shear = as_state(_left(points), torch.zeros_like(middle))
    return Belief(
        belief.mean + as_state(points, middle), _sheared(belief.cov - gain @ cross, shear)
    )
