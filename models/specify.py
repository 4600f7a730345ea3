"""From the arguments of a fit to its `Specification`: check them, and fill in the defaults."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from lifebayes.core.errors import InputError
from lifebayes.core.public import inner
from lifebayes.data.reading import as_lifetimes
from lifebayes.distributions.definition import Definition
from lifebayes.distributions.family import Family, pinned
from lifebayes.distributions.operators import expressions
from lifebayes.models.factored import FactoredTarget
from lifebayes.models.likelihoods.censored import CensoredLikelihood
from lifebayes.models.likelihoods.censored_data import CensoredData, rows_for
from lifebayes.models.likelihoods.condense import condensed
from lifebayes.models.likelihoods.rows import GROUP, Block
from lifebayes.models.likelihoods.terms import Columns
from lifebayes.models.parameters.from_priors import parameters_for
from lifebayes.models.regression.formula import parse
from lifebayes.models.regression.groups import Groups
from lifebayes.models.regression.predictors import Regression
from lifebayes.models.requirements import REQUIREMENTS
from lifebayes.models.specification import Specification


def specify(
    data: Any,
    family: str | Family,
    priors: Mapping[str, Any] | None = None,
    fixed: Mapping[str, float] | None = None,
    formula: str | None = None,
    group: str | None = None,
    vary: Mapping[str, str] | None = None,
) -> Specification:
    """The arguments are those of `lifebayes.fit`."""
    family = expressions.family(family)
    data = as_lifetimes(data, covariates=covariate_names(formula, group, vary))
    family = expressions.with_modes(pinned(family), data.modes)
    definition = inner(family)

    design = None
    if vary or formula is not None:
        held = list(fixed) if isinstance(fixed, Mapping) else []  # any other type is refused later
        design = Regression(data, definition, formula, vary or {}, held)
    groups = None if group is None else Groups(data, group)
    rows = rows_for(definition, data, _columns(design, groups))
    observed = CensoredData(data, family, rows, design, groups)

    target = make_target(definition, rows.blocks(), priors, fixed, observed)
    aliases = target.parameters.aliases
    stated = frozenset(aliases.get(name, name) for name in (*(priors or {}), *(fixed or {})))
    return Specification(target, stated, REQUIREMENTS)


def covariate_names(formula: str | None, group: str | None, vary: Any = None) -> list[str]:
    """The columns of the data that a model reads."""
    if group is not None and not isinstance(group, str):
        raise InputError(f"group is {group!r}, but it must be the name of one column.")
    if vary is not None and not isinstance(vary, Mapping):
        raise InputError(f"vary is {vary!r}, but it must be a dict such as {{'shape': 'log(kv)'}}.")
    formulas = [] if formula is None else [formula]
    formulas += (vary or {}).values()
    names = [name for text in formulas for name in parse(text)[1]]
    return [*names, group] if group else names


def _columns(design: Regression | None, groups: Groups | None) -> Columns:
    columns = dict(zip(design.names, design.x.T, strict=True)) if design else {}
    if groups:
        columns[GROUP] = groups.codes
    return columns


def make_target(
    family: Definition,
    blocks: tuple[Block, ...],
    priors: Mapping[str, Any] | None,
    fixed: Mapping[str, float] | None,
    observed: CensoredData | None = None,
) -> FactoredTarget:
    """The target of the `observed` data set, or of a batch if there is none."""
    likelihood = CensoredLikelihood(family, blocks, source=observed)
    short = tuple(map(condensed, blocks))
    if any(one is not full for one, full in zip(short, blocks, strict=True)):
        likelihood = replace(likelihood, blocks=short, full_blocks=blocks)
    if observed and observed.design:
        design = observed.design
        likelihood = replace(likelihood, slopes=tuple(design.names), varying=design.varying)
    if observed and observed.groups:
        likelihood = replace(likelihood, has_groups=True)
    parameters, are_all_default = parameters_for(likelihood, priors, fixed)
    return FactoredTarget(parameters, likelihood, priors_keep_one_peak=are_all_default)
