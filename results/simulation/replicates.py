"""Posterior predictive data sets, watched as the real one was."""

import math

import numpy as np

from lifebayes.data.lifetimes import Lifetimes
from lifebayes.inference.posterior import ComputedPosterior
from lifebayes.models.specification import Specification


def replicates(
    spec: Specification, posterior: ComputedPosterior, n: int, rng: np.random.Generator
) -> list[Lifetimes]:
    """So many data sets, each from a draw of its own. Their `notes` say what the plan assumed."""
    draws = math.prod(posterior.shape)
    data_sets = []
    for i in rng.choice(draws, n, replace=n > draws):
        values = {name: v[..., i] if np.ndim(v) else v for name, v in posterior.values.items()}
        data_sets.append(spec.likelihood.simulate(values, rng))
    return data_sets
