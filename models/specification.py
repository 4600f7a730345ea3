"""`Specification`: a user's data, family, priors, formula and groups, checked and completed."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from lifebayes.data.arguments import number
from lifebayes.data.errors import InputError, NoEstimateError, unknown
from lifebayes.data.lifetimes import Lifetimes
from lifebayes.data.reading import as_lifetimes
from lifebayes.distributions import catalogue
from lifebayes.distributions.family import SHAPE, Family, Kind
from lifebayes.distributions.namespace import Array
from lifebayes.models.defaults import (
    GROUP_SD,
    SLOPE_SPREAD,
    Relative,
    default_prior,
    log_reference_time,
)
from lifebayes.models.design import Design, Groups
from lifebayes.models.formula import parse
from lifebayes.models.likelihood import Block, Rows, condensed
from lifebayes.models.prior_input import as_prior
from lifebayes.models.priors import Normal, Prior
from lifebayes.models.target import Slot, Target, Values

_SLOPE = Kind(positive=False)


@dataclass(frozen=True)
class Specification:
    """Everything that defines a model of one data set."""

    data: Lifetimes
    rows: Rows
    target: Target
    design: Design | None
    groups: Groups | None
    stated: frozenset[str]
    """The parameters whose prior or fixed value the user gave."""

    @property
    def priors(self) -> dict[str, Prior]:
        return {slot.name: slot.prior for slot in self.target.slots if slot.prior is not None}

    @property
    def covariates(self) -> list[str]:
        """The columns that the formula and the groups read."""
        names = [*(self.design.variables if self.design else ()), self.groups and self.groups.name]
        return [name for name in dict.fromkeys(names) if isinstance(name, str)]

    def prior_texts(self) -> dict[str, str]:
        """Each parameter's prior or fixed value, in words."""
        texts = {name: f"fixed at {value:g}" for name, value in self.target.fixed.items()}
        for slot in self.target.slots:
            texts[slot.name] = str(slot.prior)
            if isinstance(slot.prior, Relative):
                centre = f"{slot.kind.power * self.target.log_time:.6g}·{slot.kind.times}"
                texts[slot.name] = f"LogNormal({centre}, {slot.prior.sigma:g})"
        order = dict.fromkeys([*self.target.family.parameters, *texts])
        return {name: texts[name] + " (default)" * (name not in self.stated) for name in order}

    def _scales(self) -> list[tuple[str, Kind]]:
        return [(name, kind) for name, kind in self.target.family._kinds.items() if kind.power]

    @property
    def has_intercept(self) -> bool:
        return self.design is not None and len(self._scales()) == 1

    def notes(self) -> list[str]:
        """What a reader needs to know to interpret the parameters."""
        held = ", ".join(f"{name} = {value:g}" for name, value in self.target.fixed.items())
        notes = [f"Held fixed: {held}."] if held else []
        if self.design:
            notes.append(
                f"The {self.target.family.name} parameters hold at the mean covariates. A "
                "coefficient is the change in log life per unit of its covariate"
                + (
                    ", and Intercept is the log time scale where all are 0." * self.has_intercept
                    or "."
                )
            )
        return notes

    def intercept(self, values: Values) -> Array:
        """The log of the time scale where every covariate is 0."""
        assert self.design is not None
        name, kind = self._scales()[0]
        log_scale = (np.log(values[name]) if kind.positive else values[name]) / kind.exponent(
            values
        )
        slopes = zip(self.design.names, self.design.centre, strict=True)
        return log_scale - sum(values[slope] * centre for slope, centre in slopes)

    def require_information(self) -> None:
        """Refuse a posterior that would only echo the default priors."""
        if self.stated & set(self.target.family.parameters):
            return
        if lacking := self.lacking():
            raise NoEstimateError(
                f"The data are {self.data}. With {lacking}, any answer would come from the default "
                "priors, which know nothing of your units. State priors from experience, or fix "
                "the shape (priors= and fixed=, or --prior and --fix)."
            )

    def lacking(self) -> str | None:
        """What the data lack, if they bound the life on one side only."""
        if not self.data.failures:
            return "no failures"
        if not np.any((self.data.lower > self.data.entry) & (self.data.count > 0)):
            return "no unit known to have survived any time"
        return None


def covariate_names(formula: str | None, group: str | None) -> list[str]:
    """The columns that a model reads."""
    if group is not None and not isinstance(group, str):
        raise InputError(f"group is {group!r}, but it must be the name of one column.")
    return [*(parse(formula)[1] if formula is not None else []), *([group] if group else [])]


def specify(
    data: Any,
    family: str | Family,
    priors: Mapping[str, Any] | None = None,
    fixed: Mapping[str, float] | None = None,
    formula: str | None = None,
    group: str | None = None,
) -> Specification:
    """Check the arguments of a fit, and fill in the defaults."""
    family = catalogue.family(family)
    data = as_lifetimes(data, covariates=covariate_names(formula, group))
    design = None if formula is None else Design(data, formula, family.parameters)
    groups = None if group is None else Groups(data, group)
    rows = Rows.of(data, list(design.x.T) if design else (), groups.codes if groups else None)
    extra = []
    if design:
        spreads = zip(design.names, design.spread, strict=True)
        extra += [Slot(name, _SLOPE, Normal(0, SLOPE_SPREAD / sd), 1 / sd) for name, sd in spreads]
    if groups:
        extra.append(Slot("group_sd", SHAPE, GROUP_SD))
    target = replace(
        make_target(family, rows.blocks(), priors, fixed, tuple(extra)),
        slopes=tuple(design.names) if design else (),
        groups=len(groups.labels) if groups else 0,
        centred=bool(groups and groups.centred),
    )
    stated = frozenset([*(priors or {}), *(fixed or {})])
    return Specification(data, rows, target, design, groups, stated)


def make_target(
    family: Family,
    blocks: tuple[Block, ...],
    priors: Mapping[str, Any] | None,
    fixed: Mapping[str, float] | None,
    extra: tuple[Slot, ...] = (),
) -> Target:
    """The target of one data set or of a batch. `extra` are further slots, with default priors."""
    short = tuple(map(condensed, blocks))
    log_time = log_reference_time(short)
    kinds = family._kinds | {slot.name: slot.kind for slot in extra}
    stated = {
        name: as_prior(prior)._for(name, kinds[name].positive)
        for name, prior in by_parameter("priors", priors, kinds).items()
    }
    held = {
        name: number(f"The fixed {name}", value, positive=kinds[name].positive)
        for name, value in by_parameter("fixed", fixed, kinds).items()
    }
    if both := [name for name in stated if name in held]:
        raise InputError(f"{both[0]} has both a prior and a fixed value. Give only one of them.")
    if family._confounded and not set(family._confounded) & set(held):
        first, second = family._confounded
        if second in stated:
            raise InputError(
                f"In {family.name} the data determine only {first}^{second}, so the two cannot "
                f"both be free. Fix one of them, such as fixed={{{second!r}: 1}}."
            )
        held[second] = 1.0
    if family._confounded and held.get(family._confounded[0]) == 1:
        if family._confounded[1] in stated:
            raise InputError(
                "With {0} fixed at 1, {0}^{1} is 1 whatever {1} is. Drop its prior.".format(
                    *family._confounded
                )
            )
        held.setdefault(family._confounded[1], 1.0)
    own = [Slot(name, k, default_prior(k, log_time, held)) for name, k in family._kinds.items()]
    slots = tuple(
        replace(slot, prior=stated.get(slot.name, slot.prior))
        for slot in (*own, *extra)
        if slot.name not in held
    )
    if not any(slot.name != "group_sd" for slot in slots):
        raise InputError(
            "Every parameter is fixed, so there is nothing to fit. Free one, or evaluate "
            f"lb.family({family.name!r})(...) directly."
        )
    shortened = any(a is not b for a, b in zip(short, blocks, strict=True))
    ordered = {name: held[name] for name in kinds if name in held}
    return Target(
        family, slots, ordered, short, log_time, full_blocks=blocks if shortened else None
    )


def by_parameter(what: str, given: Any, names: Mapping[str, Any] | list[str]) -> Mapping[str, Any]:
    """`given`, once it is known to be a mapping whose keys are among `names`."""
    if given is None:
        return {}
    if not isinstance(given, Mapping):
        raise InputError(f"{what} is {given!r}, but it must be a dict with parameters as its keys.")
    for name in given:
        if name not in names:
            raise unknown(f"name in {what}:", name, names)
    return given
