"""Levenberg-Marquardt on sparse normal equations, which SuperLU factorises."""

from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from vcsmc_ros.arrays import Floats, Ints
from vcsmc_ros.smoothing.factors import Factors
from vcsmc_ros.smoothing.kernels import invert_blocks
from vcsmc_ros.smoothing.unknowns import Unknowns

_LEAST_DAMPING, _MOST_DAMPING = 1e-10, 1.0
"""Relative to the diagonal."""
_SYMMETRIC: dict[str, Any] = {"diag_pivot_thresh": 0.0, "options": {"SymmetricMode": True}}


class Solver:
    """Minimises one set of factors. The order of elimination is found once."""

    def __init__(self, factors: Factors) -> None:
        self._factors = factors
        self._order: Ints | None = None

    def minimise(self, estimate: Unknowns, widening: float, steps: int, enough: float) -> Unknowns:
        """Take up to so many steps, and stop after one that gains less than `enough`."""
        factors, damping = self._factors, _LEAST_DAMPING
        parts = factors.linearised(estimate, widening)
        for _ in range(steps):
            information, gradient = factors.normal_equations(parts)
            solver, order = self._factorised(information, damping)
            step = np.empty(len(order))
            step[order] = solver.solve(gradient[order])
            for length in (1.0, 0.3, 0.1):
                trial = estimate.moved(length * factors.padded(step))
                trial_parts = factors.linearised(trial, widening)
                gain = sum(old.cost - new.cost for old, new in zip(parts, trial_parts, strict=True))
                if gain > 0.0:
                    estimate, parts = trial, trial_parts
                    break
            if 0.0 <= gain < enough or damping >= _MOST_DAMPING or step @ gradient < enough:
                break
            damping = max(damping * (0.03 if length == 1.0 else 30.0), _LEAST_DAMPING)
        return estimate

    def covariances(self, estimate: Unknowns) -> Floats:
        """Return (f, 2, 2): the marginal covariance of each feature, or zero if it is held."""
        factors = self._factors
        information, _ = factors.normal_equations(factors.linearised(estimate, 1.0))
        solver, order = self._factorised(information, 0.01 * _LEAST_DAMPING)
        rows = np.full(len(factors.padded(np.zeros(len(order)))), -1)
        rows[factors.free[order]] = solver.perm_c
        pairs = rows[estimate.poses.size :][: estimate.places.size].reshape(-1, 2)
        is_free = pairs >= 0
        pairs = np.where(
            is_free,
            pairs,
            np.where(is_free.any(axis=1), pairs.max(axis=1), len(order) - 1)[:, None],
        )
        lower, blocks = solver.L.tocsc(), np.zeros((len(pairs), 2, 2))
        starts, indices = lower.indptr.astype(np.int64), lower.indices.astype(np.int64)
        work = np.zeros((len(order), 2))
        invert_blocks(starts, indices, lower.data, solver.U.diagonal(), pairs, work, blocks)
        return np.array(blocks * is_free[:, None] * is_free[..., None])

    def _factorised(self, information: sparse.csc_matrix, damping: float) -> tuple[Any, Ints]:
        damped = information + sparse.diags(damping * information.diagonal() + 1e-12)
        if self._order is None:
            self._order = _elimination_order(damped.tocsc())
        permuted = damped[self._order][:, self._order].tocsc()
        return splu(permuted, permc_spec="NATURAL", **_SYMMETRIC), self._order


def _elimination_order(matrix: sparse.csc_matrix) -> Ints:
    """Order by minimum degree, but put dense columns last, since they make that quadratic."""
    is_dense = np.diff(matrix.indptr) > 4.0 * np.sqrt(matrix.shape[0])
    thin = np.flatnonzero(~is_dense)
    if len(thin):
        places = splu(matrix[thin][:, thin], permc_spec="MMD_AT_PLUS_A", **_SYMMETRIC).perm_c
        thin = thin[np.argsort(places)]
    return np.concatenate([thin, np.flatnonzero(is_dense)])
