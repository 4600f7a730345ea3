"""The default prior of regression coefficients: a joint normal in the manner of Zellner's g-prior.

Its precision follows the covariates' covariance, so the prior on the fitted lives is the same however
the covariates are centred or coded.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from lifebayes.core.arguments import Floats
from lifebayes.distributions.definition import REAL, Kind
from lifebayes.models.parameters.slot import Slot
from lifebayes.models.priors import JointNormal, Normal
from lifebayes.models.priors.on_coordinate import TiedCoefficient

_SLOPE_SPREAD = 3.0
"""The prior sd of a covariate's effect on log life, per sd of the covariate."""


def slope_slots(
    names: Sequence[str], covariance: Floats, taken: Mapping[str, object]
) -> list[Slot]:
    """The coefficients. Those that have not `taken` a prior or a value of their own share one prior."""
    sds = np.sqrt(np.diag(covariance))
    shared = [
        i
        for i, name in enumerate(names)
        if name not in taken or isinstance(taken[name], JointNormal)
    ]
    spreads = _SLOPE_SPREAD / sds
    spreads[shared] *= np.linalg.norm(_root_of_inverse(covariance, shared), axis=1)

    slots = []
    for i, name in enumerate(names):
        kind_of_prior = JointNormal if i in shared and len(shared) > 1 else Normal
        slots.append(Slot(name, Kind(domain=REAL), kind_of_prior(0, spreads[i]), step=1 / sds[i]))
    return slots


class TiedSlots(NamedTuple):
    """All the slots of a model, once those with a joint prior have their densities."""

    slots: list[Slot]
    mixing: Floats | None
    """From independent coordinates to the slots' own. None if no prior is joint."""


def tie(slots: Sequence[Slot], names: Sequence[str], covariance: Floats) -> TiedSlots:
    """`names` are those of all the coefficients, in the order of the `covariance`."""
    margins = {i: slot.prior for i, slot in enumerate(slots) if isinstance(slot.prior, JointNormal)}
    if not margins:
        return TiedSlots(list(slots), None)
    tied = list(margins)
    mixing = np.eye(len(slots))
    columns = [names.index(slots[i].name) for i in tied]
    mixing[np.ix_(tied, tied)] = _root_of_inverse(covariance, columns)
    # Row i gives the i-th coordinate from the coefficients. It is triangular, as the mixing is.
    to_coordinates = np.linalg.inv(mixing) / [slot.step for slot in slots]

    with_densities = list(slots)
    for i, margin in margins.items():
        row = to_coordinates[i]
        density = TiedCoefficient.with_sd(
            float(margin.sigma / slots[i].step / np.linalg.norm(mixing[i])),
            pulls={slots[j].name: -row[j] / row[i] for j in tied if j < i},
            step=1 / row[i],
        )
        with_densities[i] = replace(slots[i], special=density)
    return TiedSlots(with_densities, mixing)


def _root_of_inverse(covariance: Floats, chosen: list[int]) -> Floats:
    """A lower triangular root of the inverse of some covariates' correlation matrix."""
    part = covariance[np.ix_(chosen, chosen)]
    sds = np.sqrt(np.diag(part))
    correlation = part / np.outer(sds, sds)
    # Cholesky's factor in reverse order gives a lower triangular L with Lᵀ·L = correlation.
    factor = np.linalg.cholesky(correlation[::-1, ::-1]).T[::-1, ::-1]
    return np.linalg.inv(factor)
