"""Comparing models by the particle filter's own log evidence."""

from concurrent.futures import Executor
from dataclasses import dataclass, replace
from itertools import product

import numpy as np

from vcsmc_ros.arrays import Floats
from vcsmc_ros.fitting.excerpts import counted_scans, held_out
from vcsmc_ros.fitting.ranks import Ranks
from vcsmc_ros.models.log import Log
from vcsmc_ros.models.model import Model
from vcsmc_ros.parameters.filter import FilterSettings
from vcsmc_ros.slam.replay import replay

TRAINING, HELD_OUT = 0, 1


@dataclass(frozen=True, kw_only=True)
class Judge:
    """Runs models over every rank's logs."""

    logs: list[Log]
    settings: FilterSettings
    ranks: Ranks
    executor: Executor

    def evidence(self, models: list[Model], seeds: int = 1) -> Floats:
        """Return (models, seeds, 2): log Ẑ of the training scans, and of the held-out ones."""
        cases = product(models, range(seeds))
        own = np.reshape(list(self.executor.map(self._run, cases)), (len(models), seeds, 2))
        return np.array(np.sum(self.ranks.gather(own), axis=0))

    def best(self, models: list[Model], seeds: int = 1) -> Model:
        """Return the model with the most evidence on the training scans."""
        return models[int(np.argmax(self.evidence(models, seeds)[..., TRAINING].mean(axis=1)))]

    def _run(self, case: tuple[Model, int]) -> Floats:
        model, seed = case
        settings, total = replace(self.settings, seed=self.settings.seed + seed), np.zeros(2)
        for log in self.logs:
            scans = replay(log, model, settings).log_likelihoods
            total += scans[counted_scans(log)].sum(), scans[held_out(log)].sum()
        return total
