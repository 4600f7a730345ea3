"""The paper on MCMC estimation of the Lomax model."""

from typing import Any

import pymc as pm

from lifebayes.data import datasets
from lifebayes.distributions import Lomax
from lifebayes.models.pymc.observe import observe


def lomax_model(data: Any = None) -> pm.Model:
    """The Lomax under gamma priors, by default on the repair times.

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
        # The paper omits its hyperparameters. These give its posterior means and sds.
        alpha = pm.Gamma("alpha", 350, 100)
        lam = pm.Gamma("lam", 108, 1000)
        observe("lifetimes", Lomax.dist(alpha, lam), data)
    return model
