import math

import pytest
import torch

from vcsmc_ros.variational.experiments.planar_model import PlanarNavigation


def test_the_vehicle_strides_along_its_heading():
    step = PlanarNavigation().transition(1, torch.tensor([3.0, 4.0, math.pi / 6]))
    assert step.mean.tolist() == pytest.approx([3.0 + 0.05 * 3**0.5, 4.05, math.pi / 6])
    assert step.variance.tolist() == pytest.approx([0.01] * 3)


@pytest.mark.parametrize(("range_only", "seen"), [(False, [3.0, 4.0]), (True, [5.0])])
def test_the_sensor_gives_the_position_or_its_range(range_only, seen):
    observation = PlanarNavigation(range_only).observation(0, torch.tensor([3.0, 4.0, 1.0]))
    assert observation.mean.tolist() == pytest.approx(seen)


def test_a_simulated_drive_has_the_models_noise():
    model = PlanarNavigation()
    truth, observations = model.simulate(600)
    assert (observations - truth[:, :2]).std().item() == pytest.approx(0.1, rel=0.08)
    surprise = truth[1:] - model.transition(1, truth[:-1]).mean
    assert surprise.std().item() == pytest.approx(0.1, rel=0.08)
