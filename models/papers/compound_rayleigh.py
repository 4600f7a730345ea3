"""The paper on Bayesian analysis of the generalized compound Rayleigh model."""

from typing import Any

import pymc as pm

from lifebayes.data import datasets
from lifebayes.distributions import CompoundRayleigh
from lifebayes.models.pymc.observe import observe


def compound_rayleigh_model(data: Any = None) -> pm.Model:
    """The generalized compound Rayleigh, by default on the bladder cancer remission times.

    Parameters
    ----------
    data
        `Lifetimes`, or whatever `read` understands. By default, the data set "bladder_remission".

    Returns
    -------
    pymc.Model
        With the variables `alpha`, `lam` and `beta`, and the observed `lifetimes`.
    """
    data = datasets.load("bladder_remission") if data is None else data
    with pm.Model() as model:
        alpha = pm.Gamma("alpha", 0.001, 0.001)
        lam = pm.Gamma("lam", 0.001, 0.001)
        beta = pm.Uniform("beta", 0, 5)
        observe("lifetimes", CompoundRayleigh.dist(alpha, beta, lam), data)
    return model
