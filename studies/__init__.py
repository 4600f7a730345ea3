"""Simulation studies: how well estimators do on samples from a known truth. Start at `run`."""

from lifebayes.studies.censoring.schemes import (
    Complete,
    Hybrid,
    Progressive,
    ProgressiveHybrid,
    Random,
    TypeI,
    TypeII,
)
from lifebayes.studies.estimators.definitions import (
    MLE,
    Distance,
    Lindley,
    Metropolis,
    Posterior,
    TierneyKadane,
)
from lifebayes.studies.results import Study
from lifebayes.studies.runner import run

__all__ = [
    "MLE",
    "Complete",
    "Distance",
    "Hybrid",
    "Lindley",
    "Metropolis",
    "Posterior",
    "Progressive",
    "ProgressiveHybrid",
    "Random",
    "Study",
    "TierneyKadane",
    "TypeI",
    "TypeII",
    "run",
]
