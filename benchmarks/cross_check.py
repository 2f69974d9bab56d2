"""The path error as `evo` computes it."""

import numpy as np
from evo.core.metrics import PoseRelation
from evo.core.trajectory import PosePath3D
from evo.main_ape import ape

from vcsmc_ros.arrays import Floats


def evo_rmse(points: Floats, reference: Floats) -> float:
    """Return the absolute position error of (n, 2) points, as `evo_ape --align` gives it."""
    result = ape(_path(reference), _path(points), PoseRelation.translation_part, align=True)
    return float(result.stats["rmse"])


def _path(points: Floats) -> PosePath3D:
    level = np.tile([1.0, 0.0, 0.0, 0.0], (len(points), 1))
    return PosePath3D(np.column_stack([points, np.zeros(len(points))]), level)
