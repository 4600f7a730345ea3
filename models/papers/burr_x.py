"""The paper on Bayes estimators of the Burr X shape under type-II censoring."""

from typing import Any

import pymc as pm

from lifebayes.distributions import BurrX
from lifebayes.distributions.family import SHAPE
from lifebayes.models.priors.conversion import applied
from lifebayes.models.priors.densities import density
from lifebayes.models.pymc.observe import observe


def burr_x_model(data: Any, prior: Any = None) -> pm.Model:
    """The one-parameter Burr X, by default under the prior 1/λ. The paper has no real data.

    Parameters
    ----------
    data
        `Lifetimes`, or whatever `read` understands.
    prior
        Of the shape λ, in any form that `lb.priors` lists.

    Returns
    -------
    pymc.Model
        With the variable `shape`, and the observed `lifetimes`.
    """
    with pm.Model() as model:
        if prior is None:  # 1/λ is flat in log λ
            shape = pm.Deterministic("shape", pm.math.exp(pm.Flat("log_shape")))
        else:  # the paper's others: a chi-squared, an exponential or a gamma
            shape = density(applied(prior, "shape", SHAPE)).pymc(pm, "shape")
        observe("lifetimes", BurrX.dist(shape, rate=1), data)
    return model
