import numpy as np
import pytest

from vcsmc_ros.models.model_file import load_model
from vcsmc_ros.numerics.geometry import wrap
from vcsmc_ros.parameters.filter import FilterSettings
from vcsmc_ros.simulation import named_scenario, simulate
from vcsmc_ros.slam.filter import Filter
from vcsmc_ros.slam.snapshot import FATES, rays_of


def after(name, steps):
    scenario = named_scenario(name)
    drive = simulate(scenario, duration=30.0)
    survey = scenario.survey() if scenario.needs_map else None
    estimator = Filter(load_model(), FilterSettings(), survey)
    batch = estimator.lay_out(drive.log)
    estimator.run(batch := batch._replace(steps=batch.steps[:steps]))
    return scenario, estimator, batch


@pytest.mark.parametrize(
    ("name", "steps"), [("loop", 200), ("no-ids", 200), ("range-only", 60), ("corridor", 200)]
)
def test_draws_spread_about_the_pose_as_the_published_covariance_does(name, steps):
    _, estimator, _ = after(name, steps)
    offsets = estimator.posterior().draws(4000) - estimator.pose
    offsets[:, 2] = wrap(offsets[:, 2])
    axes = slice(2 if estimator.is_multimodal else 3)  # opposite headings have no mean
    moments = (offsets.T @ offsets / 4000)[axes, axes]
    ratios = np.linalg.eigvals(np.linalg.solve(estimator.covariance[axes, axes], moments))
    np.testing.assert_allclose(ratios, 1.0, atol=0.1)


def test_draws_stay_in_the_modes_and_do_not_fill_the_gaps_between_them():
    _, estimator, _ = after("corridor", 200)
    posterior = estimator.posterior()
    gaps = np.linalg.norm(posterior.draws(300)[:, None, :2] - posterior.means[:, :2], axis=-1)
    assert np.sqrt(estimator.covariance[0, 0]) > 3.0 and np.percentile(gaps.min(axis=1), 95) < 0.6


@pytest.mark.parametrize("count", [1, 2, 3])
def test_even_a_few_draws_are_finite(count):
    assert np.isfinite(after("loop", 20)[1].posterior().draws(count)).all()


@pytest.mark.parametrize("name", ["loop", "range-only"])
def test_a_matched_ray_ends_at_its_landmark(name):
    _, estimator, batch = after(name, 140)
    landmarks = estimator.landmarks()
    rays = rays_of(batch, landmarks.ids, landmarks.positions, estimator.reach)
    ends = rays.ends[rays.fates == FATES.index("matched")]
    gaps = np.linalg.norm(ends[:, None] - landmarks.positions, axis=-1).min(axis=1)
    assert len(ends) and np.median(gaps) < 0.5
