"""Variational copula sequential Monte Carlo (Martin et al.), in torch. See `docs/paper.md`."""

from vcsmc_ros.variational.dependence import INDEPENDENT, Hierarchy, Unrestricted
from vcsmc_ros.variational.gradients import PaperGradient, PathGradient
from vcsmc_ros.variational.model import Layout, StateSpaceModel, diagonal_gaussian
from vcsmc_ros.variational.proposal import CopulaProposal
from vcsmc_ros.variational.smc import Posterior, run_smc
from vcsmc_ros.variational.training import History, TrainingOptions
from vcsmc_ros.variational.vcsmc import train

__all__ = [
    "INDEPENDENT",
    "CopulaProposal",
    "Hierarchy",
    "History",
    "Layout",
    "PaperGradient",
    "PathGradient",
    "Posterior",
    "StateSpaceModel",
    "TrainingOptions",
    "Unrestricted",
    "diagonal_gaussian",
    "run_smc",
    "train",
]
