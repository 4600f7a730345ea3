"""A second likelihood, written on the public life figures and on nothing else of lifebayes."""

import numpy as np

from tests.matrix.analysis import covariates


class AtTheMLE:
    """The law of `mle.distribution()`, under some conditions."""

    def __init__(self, mle, conditions):
        self.result = mle
        self.conditions = conditions
        self.life = mle.distribution(conditions)

    def numbers(self, figure):
        return figure.estimate

    def reliability(self, t):
        return self.life.sf(t)

    def failed_by(self, t):
        return self.life.cdf(t)

    def density(self, t):
        return self.life.pdf(t)


class AtEachDraw:
    """The law of a posterior's life figures, under some conditions: (chain, draw, age)."""

    def __init__(self, fit, conditions):
        self.result = fit
        self.conditions = conditions

    def numbers(self, figure):
        return figure.draws

    def reliability(self, t):
        return self.result.reliability(t, self.conditions).draws

    def failed_by(self, t):
        return 1 - self.reliability(t)

    def density(self, t):
        return self.result.hazard(t, self.conditions).draws * self.reliability(t)


def by_unit(law_class, result, rows, function):
    """function(law, unit) for each row, along the last axis. Equal rows are evaluated once."""
    names = covariates(rows)
    values = {}
    units = list(rows.itertuples(index=False))
    for unit in dict.fromkeys(units):
        law = law_class(result, {name: getattr(unit, name) for name in names})
        values[unit] = function(law, unit)
    return np.stack([values[unit] for unit in units], axis=-1)


def between(law, start, end):
    """The chance of failing between two ages. A start of 0 is open, and has the dead on arrival."""
    if np.isinf(end):
        return law.reliability(start) if start else 1.0
    return law.failed_by(end) - (law.failed_by(start) if start else 0.0)


def log_likelihood(law, unit):
    mode = getattr(unit, "mode", "")
    if unit.upper == 0:
        chance = law.failed_by(0)
    elif unit.lower == unit.upper:
        chance = law.density(unit.lower) * (share_of_hazard(law, mode, unit.lower) if mode else 1)
    elif mode:
        chance = incidence(law, mode, unit.upper) - incidence(law, mode, unit.lower)
    else:
        chance = between(law, unit.lower, min(unit.upper, unit.right_truncation))
    in_the_data = between(law, unit.entry, unit.right_truncation)
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.log(chance / in_the_data)


def share_of_hazard(law, mode, age):
    in_all = law.numbers(law.result.hazard(age, law.conditions))
    of_the_others = law.numbers(law.result.without(mode).hazard(age, law.conditions))
    return 1 - of_the_others / in_all


def incidence(law, mode, age):
    return law.numbers(law.result.incidence(age, law.conditions, mode=mode))
