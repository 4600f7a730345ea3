"""Simulation studies: how well estimators do on samples from a known truth. Start at `run`."""

from lifebayes.studies.estimators import (
    MLE,
    Distance,
    Lindley,
    Metropolis,
    Posterior,
    TierneyKadane,
)
from lifebayes.studies.results import Study
from lifebayes.studies.runner import run
from lifebayes.studies.schemes import (
    Complete,
    Hybrid,
    Progressive,
    ProgressiveHybrid,
    Random,
    TypeI,
    TypeII,
)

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
