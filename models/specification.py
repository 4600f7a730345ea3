"""`Specification`: a user's data, family, priors, formula and groups, checked and completed."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from lifebayes.core.arguments import Aliased, by_parameter, number
from lifebayes.core.errors import InputError, NoEstimateError
from lifebayes.core.public import inner
from lifebayes.data.lifetimes import Lifetimes, refuse_zero_failures
from lifebayes.data.notes import reading_warnings
from lifebayes.data.reading import as_lifetimes
from lifebayes.distributions.backends.namespace import Array
from lifebayes.distributions.definition import REAL, Definition, Kind
from lifebayes.distributions.family import Family, pinned
from lifebayes.distributions.operators import expressions
from lifebayes.models.likelihoods.terms import GROUP, Block, Columns, Rows, condensed
from lifebayes.models.priors import JointNormal, Prior, Relative, Weibayes
from lifebayes.models.priors.conversion import applied
from lifebayes.models.priors.defaults import GROUP_SD, default_slots, slope_slots, tie
from lifebayes.models.priors.label_switching import alike
from lifebayes.models.priors.part_defaults import limited, part_slots
from lifebayes.models.priors.thresholds import require_proper_threshold
from lifebayes.models.priors.weibayes import weibayes_slot
from lifebayes.models.regression.design import Groups
from lifebayes.models.regression.formula import parse
from lifebayes.models.regression.predictors import Designs
from lifebayes.models.slot import Slot
from lifebayes.models.target import Target

Covariates = Mapping[str, Any] | None
NEW_GROUP = -1
"""The number of a group that is not in the data."""


@dataclass(frozen=True)
class Specification:
    """Everything that defines a model of one data set."""

    data: Lifetimes
    family: Family
    rows: Rows
    target: Target
    design: Designs | None
    groups: Groups | None
    stated: frozenset[str]
    """The parameters whose prior or fixed value the user gave."""

    def with_target(self, target: Target) -> "Specification":
        return replace(self, target=target)

    @property
    def is_own(self) -> bool:
        """Whether it is a user's PyMC model, of which no other fit can be made from these parts."""
        return False

    @property
    def missing(self) -> str:
        """Why there are no lifetimes to describe, if there are none."""
        return ""

    @property
    def other_evidence(self) -> list[str]:
        """What the likelihood has besides the lifetimes."""
        return []

    @property
    def may_hide_units(self) -> list[str]:
        """The part of that which may stand for further units."""
        return []

    @property
    def varies(self) -> bool:
        """Whether units differ in their lives' distribution."""
        return bool(self.design or self.groups)

    @property
    def is_weibayes(self) -> bool:
        """Whether nothing has failed, and the default prior makes each bound a confidence bound."""
        return any(isinstance(slot.prior, Weibayes) for slot in self.target.slots)

    def conditions(self) -> dict[str, Array]:
        """The covariates that tell rows apart."""
        frame: Any = self.data.covariates
        return {name: frame[name] for name in self.covariates}

    @property
    def priors(self) -> dict[str, Prior]:
        return Aliased({s.name: s.prior for s in self.target.slots if s.prior}, self.target.aliases)

    @property
    def covariates(self) -> list[str]:
        """The columns that the formula and the groups read."""
        names = [*(self.design.variables if self.design else ()), self.groups and self.groups.name]
        return [name for name in dict.fromkeys(names) if isinstance(name, str)]

    @property
    def doubts(self) -> list[str]:
        """Other readings of the table that would change the likelihood."""
        of_units = self.design.doubts if self.design else []
        return reading_warnings(self.data, self.covariates) + of_units

    def prior_texts(self) -> dict[str, str]:
        """Each parameter's prior or fixed value, in words."""
        texts = {name: f"fixed at {value:g}" for name, value in self.target.fixed.items()}
        for slot in self.target.slots:
            texts[slot.name] = str(slot.prior)
            if isinstance(slot.prior, Relative):
                centre = f"{slot.kind.power * self.target.log_time:.6g}·{slot.kind.times}"
                texts[slot.name] = f"LogNormal({centre}, {slot.prior.sigma:g})"
            if isinstance(slot.prior, Weibayes):
                texts[slot.name] = "Weibayes, flat in the units' total cumulative hazard"
            if slot.density and slot.density.support[1] > slot.limit:
                texts[slot.name] += f", cut off at the first failure, {slot.limit:g}"
        order = dict.fromkeys([*self.family.parameters, *texts])
        return {name: texts[name] + " (default)" * (name not in self.stated) for name in order}

    def prior_notes(self) -> list[str]:
        """What a reader of a posterior needs to know of the default priors."""
        return [
            f"The default prior of {slot.name} is nearly flat. Its centre is off the data on purpose: with "
            "units still running, that keeps the bounds on a life true to their level."
            for slot in self.target.slots
            if abs(slot.lean) > 0.1
        ]

    def notes(self) -> list[str]:
        """What a reader needs to know to interpret the parameters, however they were estimated."""
        held = ", ".join(f"{name} = {value:g}" for name, value in self.target.fixed.items())
        notes = [f"Held fixed: {held}."] if held else []
        notes += [
            f"The data determine only {first}^{second}."
            for first, second in self.target.family.confounded_pairs
            if not self.stated & {first, second}
        ]
        if self.design and self.design.vary:
            notes.append(
                "The parameters hold at the mean covariates. A coefficient such as "
                f"{next(iter(self.design.varying))} "
                "is the change per unit in that parameter's log; or in its logit if it is a share, and "
                "in itself if it is real."
            )
        if self.design and self.design.formula is not None:
            notes.append(
                f"The {self.family.name} parameters hold at the mean covariates. A "
                "coefficient is the change in log life per unit of its covariate"
                + ", and Intercept is the log time scale where all are 0"
                * ("Intercept" in self.target.reported)
                + "."
            )
        if self.design:
            notes += self.design.notes
        return notes

    def given(self, covariates: Covariates) -> dict[str, Array]:
        """A user's covariates as arrays, once their names are known to be the model's."""
        names = self.covariates
        if hasattr(covariates, "iloc"):  # rows of a DataFrame, which may have other columns too
            rows: Any = covariates
            covariates = {name: np.asarray(rows[name]) for name in names if name in rows}
        if covariates and not names:
            raise InputError(
                f"This model has no covariates, but got {covariates!r}. Leave them out."
            )
        given = by_parameter("covariates", covariates, names)
        return {name: np.asarray(value, dtype=object) for name, value in given.items()}

    def units(self, given: Mapping[str, Array]) -> tuple[Columns, Array]:
        """The columns of units with the `given` covariates, and which lie outside the data."""
        x, outside = self.design.at(given) if self.design else (np.empty(0), False)
        columns = dict(zip(self.target.slopes, np.moveaxis(x, -1, 0), strict=True))
        if groups := self.groups:
            number = np.vectorize(lambda label: NEW_GROUP if label is None else groups.index(label))
            columns[GROUP] = number(given.get(groups.name))
        return columns, outside

    def require_information(self) -> None:
        """Refuse a posterior that would only echo the default priors, or that ties make improper."""
        require_proper_threshold(self.target, self.rows)
        for mode in self.unseen_modes():
            part = next(part for part in self.target.family.walk() if part.mode == mode)
            if not self.stated & set(part.names.values()):
                raise NoEstimateError(
                    f"No failure has the mode {mode!r}, so its part would come from the default priors "
                    f"alone. Leave it out, or state priors for {', '.join(part.names.values())}."
                )
        if self.is_weibayes or self.stated & set(self.family.parameters):
            return
        if lacking := self.lacking():
            raise NoEstimateError(
                f"The data are {self.data}. With {lacking}, any answer would come from the default "
                f"priors, which know nothing of your units. {self.remedy()}"
            )

    def remedy(self) -> str:
        """What to do about data that bound the life on one side only."""
        unknown = [slot.name for slot in self.target.slots if not slot.kind.power]
        if not unknown or self.groups or self.target.family.is_field_model:
            return "State priors from experience (priors=, or --prior)."
        return (
            f"State priors from experience, or fix {' and '.join(unknown)} "
            "(priors= and fixed=, or --prior and --fix)."
        )

    def unseen_modes(self) -> list[str]:
        """The family's modes that no failure is known or suspected to have."""
        return [mode for mode in self.target.family.modes if mode not in self.data.modes]

    def lacking(self) -> str | None:
        """What the data lack, if they bound the life on one side only."""
        if not self.data.failures:
            return "no failures"
        if not np.any((self.data.lower > self.data.entry) & (self.data.count > 0)):
            return "no unit known to have survived any time"
        return None


def covariate_names(formula: str | None, group: str | None, vary: Any = None) -> list[str]:
    """The columns that a model reads."""
    if group is not None and not isinstance(group, str):
        raise InputError(f"group is {group!r}, but it must be the name of one column.")
    if vary is not None and not isinstance(vary, Mapping):
        raise InputError(f"vary is {vary!r}, but it must be a dict such as {{'shape': 'log(kv)'}}.")
    formulas = [*([] if formula is None else [formula]), *(vary or {}).values()]
    return [*(name for text in formulas for name in parse(text)[1]), *([group] if group else [])]


def rows_for(family: Definition, data: Lifetimes, columns: Columns) -> Rows:
    """The rows of the data, if the family can describe them."""
    if not family.has("doa"):
        refuse_zero_failures(data)
    return Rows.of(data, family.modes, columns)


def specify(
    data: Any,
    family: str | Family,
    priors: Mapping[str, Any] | None = None,
    fixed: Mapping[str, float] | None = None,
    formula: str | None = None,
    group: str | None = None,
    vary: Mapping[str, str] | None = None,
) -> Specification:
    """Check the arguments of a fit, and fill in the defaults."""
    family = expressions.family(family)
    data = as_lifetimes(data, covariates=covariate_names(formula, group, vary))
    family = expressions.with_modes(pinned(family), data.modes)
    design = None
    if vary or formula is not None:
        held = list(fixed) if isinstance(fixed, Mapping) else []  # make_target refuses any other
        design = Designs(data, inner(family), formula, vary or {}, held)
    groups = None if group is None else Groups(data, group)
    columns = dict(zip(design.names, design.x.T, strict=True)) if design else {}
    columns |= {GROUP: groups.codes} if groups else {}
    rows = rows_for(inner(family), data, columns)
    target = make_target(inner(family), rows.blocks(), priors, fixed, design, groups, rows)
    stated = frozenset(target.aliases.get(name, name) for name in (*(priors or {}), *(fixed or {})))
    return Specification(data, family, rows, target, design, groups, stated)


def make_target(
    family: Definition,
    blocks: tuple[Block, ...],
    priors: Mapping[str, Any] | None,
    fixed: Mapping[str, float] | None,
    design: Designs | None = None,
    groups: Groups | None = None,
    rows: Rows | None = None,
) -> Target:
    """The target of one data set or of a batch. The `rows` are those of the one."""
    short = tuple(map(condensed, blocks))
    names, extra = list(design.names) if design else [], [GROUP_SD] if groups else []
    aliases = design.aliases if design else {}
    kinds = family.kinds | dict.fromkeys(names, Kind(domain=REAL)) | {s.name: s.kind for s in extra}
    stated = {
        name: applied(prior, name, kinds[name])
        for name, prior in by_parameter("priors", priors, kinds, aliases).items()
    }
    held = {
        name: number(f"The fixed {name}", value, positive=kinds[name].positive)
        for name, value in by_parameter("fixed", fixed, kinds, aliases).items()
    }
    family.checked({name: value for name, value in held.items() if name in family.kinds})
    if both := [name for name in stated if name in held]:
        raise InputError(f"{both[0]} has both a prior and a fixed value. Give only one of them.")
    for first, second in family.confounded_pairs:
        _hold_one(family, first, second, stated, held)
    varying, spread = design.varying if design else {}, 1.0
    if family.is_field_model:
        own, log_time, spread = part_slots(family, short, rows, held, list(varying.values()))
    else:
        own, log_time = default_slots(family, blocks, short, stated, held)
    if rows is not None and not (groups or varying):
        own = _with_weibayes(own, weibayes_slot(family, short, held, names), stated)
    stated = _without_weibayes(stated, own)
    covariance = design.covariance if design else np.eye(0)
    usual = [*own, *(slope_slots(names, covariance, {**stated, **held}) if design else []), *extra]
    # A saved fit states the defaults that it had, and gets the very same slots if they still hold.
    slots = [
        slot
        if stated.get(slot.name, slot.prior) == slot.prior
        and not (slot.special and slot.name in stated)
        else limited(slot, stated[slot.name])
        for slot in usual
        if slot.name not in held
    ]
    all_default = all(any(slot is one for one in usual) for slot in slots)
    if bad := [s.name for s in slots if isinstance(s.prior, JointNormal) and s.name not in names]:
        raise InputError(f"{bad[0]} has a prior that is for coefficients. Give it a Normal.")
    mixing = tie(slots, names, covariance)
    if not any(slot.name != "group_sd" for slot in slots):
        raise InputError(
            "Every parameter is fixed, so there is nothing to fit. Free one, or evaluate "
            f"lb.family({family.name!r})(...) directly."
        )
    shortened = any(a is not b for a, b in zip(short, blocks, strict=True))
    ordered = {name: held[name] for name in kinds if name in held}
    target = Target(
        family,
        tuple(slots),
        ordered,
        short,
        log_time,
        slopes=dict(zip(names, design.centre, strict=True)) if design else {},
        groups=tuple(groups.labels) if groups else (),
        aliases=aliases,
        mixing=mixing,
        full_blocks=blocks if shortened else None,
        varying=varying,
        alike=alike(family, slots, held, varying) if family.is_field_model else (),
        spread=spread,
    )
    return replace(target, one_peak=all_default and target.likelihood_has_one_peak)


def _with_weibayes(
    defaults: list[Slot], weibayes: Slot | None, stated: Mapping[str, Prior]
) -> list[Slot]:
    """The `defaults`, with `weibayes` in its place unless that parameter has another prior."""
    if weibayes is None or stated.get(weibayes.name, weibayes.prior) != weibayes.prior:
        return defaults
    return [weibayes if slot.name == weibayes.name else slot for slot in defaults]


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


def _hold_one(
    family: Definition, first: str, second: str, stated: Mapping[str, Prior], held: dict[str, float]
) -> None:
    """The data determine only first^second."""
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
