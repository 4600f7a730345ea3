"""Makes a model's parameters from the priors and fixed values that a user stated, and the defaults."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from lifebayes.core.arguments import by_parameter, number
from lifebayes.core.errors import InputError
from lifebayes.distributions.definition import REAL, Definition, Kind
from lifebayes.models.likelihoods.censored import CensoredLikelihood
from lifebayes.models.parameters.slot import Slot
from lifebayes.models.parameters.slot_parameters import SlotParameters
from lifebayes.models.priors import JointNormal, Prior, Weibayes
from lifebayes.models.priors.coefficients import slope_slots, tie
from lifebayes.models.priors.conversion import applied
from lifebayes.models.priors.defaults import GROUP_SD, DefaultSlots, default_slots
from lifebayes.models.priors.label_switching import alike
from lifebayes.models.priors.part_defaults import part_slots
from lifebayes.models.priors.weibayes import weibayes_slot
from lifebayes.models.regression.intercept import intercept_row


def parameters_for(
    likelihood: CensoredLikelihood,
    priors: Mapping[str, Any] | None,
    fixed: Mapping[str, float] | None,
) -> tuple[SlotParameters, bool]:
    """The parameters, and whether all their priors are the defaults."""
    family = likelihood.family
    design = likelihood.source.design if likelihood.source else None
    groups = likelihood.source.groups if likelihood.source else None
    slopes = list(likelihood.slopes)
    aliases = design.aliases if design else {}
    covariance = design.covariance if design else np.eye(0)

    kinds = family.kinds | dict.fromkeys(slopes, Kind(domain=REAL))
    if groups:
        kinds[GROUP_SD.name] = GROUP_SD.kind
    stated, held = _checked(family, kinds, aliases, priors, fixed)

    defaults = _family_defaults(likelihood, stated, held)
    stated = _without_weibayes(stated, defaults.slots)
    usual = list(defaults.slots)
    if design:
        usual += slope_slots(slopes, covariance, {**stated, **held})
    if groups:
        usual.append(GROUP_SD)

    slots = [_with_prior(slot, stated) for slot in usual if slot.name not in held]
    are_all_default = all(any(slot is default for default in usual) for slot in slots)
    _require_sense(family, slots, slopes)
    slots, mixing = tie(slots, slopes, covariance)

    means = dict(zip(slopes, design.centre, strict=True)) if design else {}
    parameters = SlotParameters(
        tuple(slots),
        {name: held[name] for name in kinds if name in held},
        defaults.log_time,
        listed_first=tuple(family.kinds),
        slopes=means,
        aliases=aliases,
        groups=tuple(groups.labels) if groups else (),
        derived=intercept_row(family, means, likelihood.varying),
        mixing=mixing,
        alike=alike(family, slots, held, likelihood.varying) if family.is_field_model else (),
        spread=defaults.spread,
    )
    return parameters, are_all_default


def _checked(
    family: Definition,
    kinds: Mapping[str, Kind],
    aliases: Mapping[str, str],
    priors: Mapping[str, Any] | None,
    fixed: Mapping[str, float] | None,
) -> tuple[dict[str, Prior], dict[str, float]]:
    """The stated priors and the fixed values, each suited to its parameter."""
    stated = {
        name: applied(prior, name, kinds[name])
        for name, prior in by_parameter("priors", priors, kinds, aliases).items()
    }
    held = {
        name: number(f"The fixed {name}", value, positive=kinds[name].positive)
        for name, value in by_parameter("fixed", fixed, kinds, aliases).items()
    }
    family.checked({name: value for name, value in held.items() if name in family.kinds})
    for name in stated:
        if name in held:
            raise InputError(f"{name} has both a prior and a fixed value. Give only one of them.")
    for first, second in family.confounded_pairs:
        _hold_one(family, first, second, stated, held)
    return stated, held


def _hold_one(
    family: Definition, first: str, second: str, stated: Mapping[str, Prior], held: dict[str, float]
) -> None:
    """The data determine only first^second, so one of the two is added to those `held`."""
    if not {first, second} & set(held):
        if second in stated:
            raise InputError(
                f"In {family.name} the data determine only {first}^{second}, so the two cannot "
                f"both be free. Fix one of them, such as fixed={{{second!r}: 1}}."
            )
        held[second] = 1.0
    if held.get(first) == 1:
        if second in stated:
            raise InputError(
                f"With {first} fixed at 1, {first}^{second} is 1 whatever {second} is. Drop its prior."
            )
        held.setdefault(second, 1.0)


def _family_defaults(
    likelihood: CensoredLikelihood, stated: Mapping[str, Prior], held: dict[str, float]
) -> DefaultSlots:
    family = likelihood.family
    short = likelihood.blocks
    if family.is_field_model:
        rows = likelihood.source.rows if likelihood.source else None
        moved = list(likelihood.varying.values())
        defaults = part_slots(family, short, rows, held, moved)
    else:
        full = likelihood.full_blocks or short
        defaults = default_slots(family, full, short, stated, held)

    if likelihood.source is None or likelihood.has_groups or likelihood.varying:
        return defaults
    weibayes = weibayes_slot(family, short, held, list(likelihood.slopes))
    if weibayes is None or stated.get(weibayes.name, weibayes.prior) != weibayes.prior:
        return defaults
    slots = [weibayes if slot.name == weibayes.name else slot for slot in defaults.slots]
    return defaults._replace(slots=slots)


def _without_weibayes(stated: Mapping[str, Prior], defaults: list[Slot]) -> dict[str, Prior]:
    """A saved fit states this prior, which only the default slot can give a density."""
    available = {slot.name for slot in defaults if isinstance(slot.prior, Weibayes)}
    for name, prior in stated.items():
        if isinstance(prior, Weibayes) and name not in available:
            raise InputError(
                f"The prior of {name} is Weibayes, which is only for a time scale where nothing has "
                "failed and all else is fixed. Leave it out, to get the default."
            )
    return {name: prior for name, prior in stated.items() if name not in available}


def _with_prior(default: Slot, stated: Mapping[str, Prior]) -> Slot:
    """A saved fit states the defaults that it had, and gets the very same slots if they still hold."""
    if default.name not in stated:
        return default
    prior = stated[default.name]
    if prior == default.prior and not default.special:
        return default
    return default.with_prior(prior)


def _require_sense(family: Definition, slots: list[Slot], slopes: list[str]) -> None:
    for slot in slots:
        if isinstance(slot.prior, JointNormal) and slot.name not in slopes:
            raise InputError(f"{slot.name} has a prior that is for coefficients. Give it a Normal.")
    if all(slot.name == GROUP_SD.name for slot in slots):
        raise InputError(
            "Every parameter is fixed, so there is nothing to fit. Free one, or evaluate "
            f"lb.family({family.name!r})(...) directly."
        )
