"""Simulation studies: how well estimators do on samples from a known truth. Start at `run`."""

from lifebayes.inference.study.estimators import MLE, Metropolis, Posterior, TierneyKadane
from lifebayes.inference.study.results import Study
from lifebayes.inference.study.runner import run
from lifebayes.inference.study.schemes import Complete, Progressive, Random, TypeI, TypeII

__all__ = [
    "MLE",
    "Complete",
    "Metropolis",
    "Posterior",
    "Progressive",
    "Random",
    "Study",
    "TierneyKadane",
    "TypeI",
    "TypeII",
    "run",
]
