import pytest
import torch
from scipy import stats
from torch.distributions import MultivariateNormal

from vcsmc_ros.variational import Layout, StateSpaceModel, diagonal_gaussian


class Beacon(StateSpaceModel):
    """Linear and Gaussian: a robot on a line sees its offset to one drifting landmark."""

    layout = Layout(state_size=1, num_landmarks=1)
    observations = torch.tensor([[1.0], [-0.5], [0.4]], dtype=torch.float64)
    row = torch.tensor([[-1.0, 1.0]], dtype=torch.float64)
    motion = torch.tensor([[0.6, 0.0], [0.0, 0.8]], dtype=torch.float64)
    noise = 0.4

    def prior(self):
        return MultivariateNormal(torch.zeros(2).double(), torch.eye(2).double())

    def transition(self, t, previous):
        return diagonal_gaussian(previous @ self.motion.T, 1.0)

    def observation(self, t, x):
        return diagonal_gaussian(x @ self.row.T, self.noise)

    def kalman(self):
        """Return the log evidence, the filtered means and the smoothed means."""
        mean, covariance = torch.zeros(2).double(), torch.eye(2).double()
        log_evidence, means, gains = 0.0, [], []
        for z in self.observations:
            variance = self.row @ covariance @ self.row.T + self.noise**2
            log_evidence += stats.norm(self.row @ mean, variance.sqrt()).logpdf(z).item()
            gain = covariance @ self.row.T / variance
            means.append(mean + gain @ (z - self.row @ mean))
            filtered = covariance - gain @ self.row @ covariance
            mean = self.motion @ means[-1]
            covariance = self.motion @ filtered @ self.motion.T + torch.eye(2)
            gains.append(filtered @ self.motion.T @ covariance.inverse())
        smoothed = list(means)
        for t in reversed(range(len(means) - 1)):
            smoothed[t] = means[t] + gains[t] @ (smoothed[t + 1] - self.motion @ means[t])
        return log_evidence, torch.stack(means), torch.stack(smoothed)


@pytest.fixture
def beacon():
    return Beacon()


@pytest.fixture(autouse=True)
def seeded_and_on_one_thread():
    threads = torch.get_num_threads()
    torch.set_num_threads(1)
    torch.manual_seed(0)
    yield
    torch.set_num_threads(threads)
