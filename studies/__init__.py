"""Simulation studies: how well estimators do on samples from a known truth. Start at `run`."""

from lifebayes.studies.estimators import MLE, Metropolis, Posterior, TierneyKadane
from lifebayes.studies.results import Study
from lifebayes.studies.runner import run
from lifebayes.studies.schemes import Complete, Progressive, Random, TypeI, TypeII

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
