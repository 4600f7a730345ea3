"""Posterior predictive data sets, watched as the real one was."""

import math

import numpy as np

from lifebayes.data.lifetimes import Lifetimes
from lifebayes.inference.posterior import Posterior
from lifebayes.models.observation.from_data import plan_of
from lifebayes.models.observation.masking import as_text
from lifebayes.models.observation.plan import ObservationPlan, Observed
from lifebayes.models.specification import Specification


def replicates(
    spec: Specification, posterior: Posterior, n: int, rng: np.random.Generator
) -> list[Lifetimes]:
    """So many data sets, each from a draw of its own. Their `notes` say what the plan assumed."""
    plan = plan_of(spec)
    draws = math.prod(posterior.shape)
    data_sets = []
    for i in rng.choice(draws, n, replace=n > draws):
        values = {name: v[..., i] if np.ndim(v) else v for name, v in posterior.values.items()}
        observed = plan.observe(spec.target.lives(values, plan.columns), 1, rng)
        data_sets.append(_as_lifetimes(observed, plan, spec.data, spec.target.family.modes))
    return data_sets


def _as_lifetimes(
    observed: Observed, plan: ObservationPlan, data: Lifetimes, modes: tuple[str, ...]
) -> Lifetimes:
    rows = observed.plan_rows
    # The rows of a type II or progressive test are its failures in order, and not the data's units.
    keeps_covariates = data.covariates is not None and rows is plan.unit_rows
    replicate = Lifetimes.from_intervals(
        observed.lower[0],
        observed.upper[0],
        observed.count[0],
        data.entry[rows],
        mode=None if observed.causes is None else as_text(observed.causes[0], modes),
        right_truncation=data.right_truncation[rows],
        covariates=data.covariates.iloc[rows] if keeps_covariates else None,  # type: ignore[union-attr]
        time_unit=data.time_unit,
    )
    replicate.notes = (*plan.assumptions, *plan.doubts)
    replicate.periods = data.periods
    return replicate
