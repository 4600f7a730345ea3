"""Shrestha and Kumar's analysis of the extended Lomax."""

from typing import Any

import pymc as pm

from lifebayes.data import datasets
from lifebayes.distributions import ExtendedLomax
from lifebayes.models.pymc.observe import observe


def extended_lomax_model(data: Any = None) -> pm.Model:
    """The extended Lomax under a uniform and a vague prior, by default on the repair times.

    Parameters
    ----------
    data
        `Lifetimes`, or whatever `read` understands. By default, the data set "repair_times".

    Returns
    -------
    pymc.Model
        With the variables `alpha` and `lam`, and the observed `lifetimes`.
    """
    data = datasets.load("repair_times") if data is None else data
    with pm.Model() as model:
        alpha = pm.Uniform("alpha", 0, 30)
        lam = pm.Gamma("lam", 0.001, 0.001)
        observe("lifetimes", ExtendedLomax.dist(alpha, lam), data)
    return model
