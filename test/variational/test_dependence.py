import itertools

import pytest
import torch

from vcsmc_ros.variational import INDEPENDENT, Hierarchy, Layout, Unrestricted

LAYOUT = Layout(state_size=3, num_landmarks=4, landmark_size=2)
KINDS = ("state_landmark", "landmark_landmark", "state_components", "landmark_components")
SWITCHES = [dict(zip(KINDS, on, strict=True)) for on in itertools.product((0, 1), repeat=4)]


def parameters(dependence, layout, *batch):
    generator = torch.Generator().manual_seed(0)
    count = dependence.num_parameters(layout)
    return torch.randn(*batch, count, generator=generator, dtype=torch.float64)


def correlation(dependence, theta, layout=LAYOUT):
    cholesky = dependence.cholesky(theta, layout)
    return cholesky @ cholesky.mT


def is_diagonal(matrix):
    return torch.allclose(matrix, matrix.diagonal().diag(), atol=1e-10)


@pytest.mark.parametrize("layout", [Layout(1), Layout(3), Layout(1, 3), Layout(2, 1, 3), LAYOUT])
@pytest.mark.parametrize("scale", [0.0, 1.0, 1e3, 1e30])
def test_any_parameters_give_a_valid_correlation_matrix(layout, scale):
    for dependence in (Unrestricted(), *(Hierarchy(**switches) for switches in SWITCHES)):
        cholesky = dependence.cholesky(scale * parameters(dependence, layout, 50), layout)
        # A triangular factor with a positive diagonal is positive definite.
        assert torch.equal(cholesky, cholesky.tril())
        assert (cholesky.diagonal(dim1=-2, dim2=-1) > 0).all()
        torch.testing.assert_close(cholesky.square().sum(-1), torch.ones(50, layout.size).double())


@pytest.mark.parametrize("dependence", [Unrestricted(), Hierarchy(), INDEPENDENT])
def test_zero_parameters_give_independence(dependence):
    assert is_diagonal(correlation(dependence, 0 * parameters(dependence, LAYOUT)))


@pytest.mark.parametrize("switches", SWITCHES)
def test_each_switch_removes_its_own_dependence_and_no_other(switches):
    hierarchy = Hierarchy(**switches)
    matrix = correlation(hierarchy, parameters(hierarchy, LAYOUT))
    state, cross = matrix[:3, :3], matrix[3:, :3]
    given_state = matrix[3:, 3:] - cross @ state.inverse() @ cross.T
    assert {
        "state_landmark": bool(cross.abs().max() > 1e-10),
        "landmark_landmark": bool(given_state[2:, :2].abs().max() > 1e-10),
        "state_components": not is_diagonal(state),
        "landmark_components": not is_diagonal(given_state[:2, :2]),
    } == switches


def test_landmarks_are_exchangeable():
    matrix = correlation(Hierarchy(), parameters(Hierarchy(), LAYOUT))
    order = [0, 1, 2, 7, 8, 3, 4, 9, 10, 5, 6]
    torch.testing.assert_close(matrix[order][:, order], matrix)


@pytest.mark.parametrize("theta", [-2.0, 2.0])
def test_landmarks_can_correlate_either_way(theta):
    hierarchy, layout = Hierarchy(state_landmark=False), Layout(1, 3)
    gain = theta + (1 + theta**2) ** 0.5
    mixing = torch.eye(3) + (gain - 1) / 3
    covariance = mixing @ mixing.T
    matrix = correlation(hierarchy, torch.tensor([theta]), layout)
    torch.testing.assert_close(matrix[1:, 1:], covariance / covariance[0, 0])
    assert matrix[1, 2] * theta > 0


def test_the_number_of_parameters_does_not_grow_with_the_map():
    counts = [Hierarchy().num_parameters(Layout(3, count, 2)) for count in (2, 500)]
    assert counts == [6 + 2 + 3 + 1] * 2


def test_gradient_matches_finite_differences():
    theta = parameters(Hierarchy(), LAYOUT).requires_grad_()
    assert torch.autograd.gradcheck(lambda theta: Hierarchy().cholesky(theta, LAYOUT), theta)
