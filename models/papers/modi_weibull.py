"""Kumawat and Nagar's analysis of the Modi-Weibull."""

from typing import Any

import pymc as pm

from lifebayes.data import datasets
from lifebayes.distributions import ModiWeibull
from lifebayes.models.pymc.observe import observe


def modi_weibull_model(data: Any = None) -> pm.Model:
    """The Modi-Weibull under vague priors, by default on the guinea pig survival times.

    Parameters
    ----------
    data
        `Lifetimes`, or whatever `read` understands. By default, the data set "guinea_pigs".

    Returns
    -------
    pymc.Model
        With the variables `p` and `sigma`, and the observed `lifetimes`.
    """
    data = datasets.load("guinea_pigs") if data is None else data
    with pm.Model() as model:
        p = pm.Gamma("p", 0.0001, 0.0001)
        sigma = pm.Gamma("sigma", 0.0001, 0.0001)
        # The data determine only alpha^beta, and the paper fixes both.
        observe("lifetimes", ModiWeibull.dist(alpha=0.1, beta=1, p=p, sigma=sigma), data)
    return model
