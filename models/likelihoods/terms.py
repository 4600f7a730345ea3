"""The one likelihood: every censoring scheme as a weighted sum of a few kinds of term.

Each kind says which rows have it, which of their ages it reads, and its logarithm under a law.
"""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

from lifebayes.distributions.backends.namespace import Array
from lifebayes.distributions.law import Law
from lifebayes.distributions.operators.composed import log_sum

Columns = Mapping[str, Array]
"""What a model reads of each row besides its ages: centred covariates by name, and its group."""

_CAUSE = "\0cause "  # no covariate has such a name
_RULED_OUT = 1e300
"""Taken from the log term of a mode that is no candidate. With inf, 0 times it would be NaN."""
_CAUSE_NODES = 61
"""Of the rule that integrates one mode's density over an interval."""


class Term(NamedTuple):
    """A kind of term."""

    ends: tuple[str, ...]
    """The ages that it reads, as attributes of `Rows`."""
    rows: Callable[[Any], Array]
    """Which rows have it."""
    log: Callable[[Law, Array, Columns], Array]
    """Its logarithm, from the log times of its `ends`."""
    is_main: bool = True
    """Whether it is a row's one main term, and not an addition to that."""
    after_entry: bool = False
    """Whether it is conditional on survival to a late entry."""
    within_limit: bool = False
    """Whether it is conditional on failure by a limit of truncation."""
    reads_causes: bool = False
    """Whether it reads the `cause_columns`."""

    @property
    def is_truncated(self) -> bool:
        return self.after_entry or self.within_limit


def cause_columns(causes: Array) -> Mapping[str, Array]:
    """A column for each mode, which is 1 in the rows where that mode is a candidate."""
    return {f"{_CAUSE}{mode}": 1.0 * is_candidate for mode, is_candidate in enumerate(causes.T)}


def _candidates(columns: Columns) -> list[Array]:
    return [column for name, column in columns.items() if name.startswith(_CAUSE)]


def _among(law: Law, by_mode: Array, candidates: list[Array]) -> Array:
    """The log of a sum over a row's candidate modes."""
    kept = [by_mode[mode] + (mark - 1) * _RULED_OUT for mode, mark in enumerate(candidates)]
    return log_sum(law.xp, kept)


def _cause_at(law: Law, y: Array, columns: Columns) -> Array:
    """The candidates' share of the hazard."""
    return _among(law, law.log_shares(*y), _candidates(columns))


def _cause_between(law: Law, y: Array, columns: Columns) -> Array:
    """As a share of all the modes' integrals, which cancels much of their error."""
    candidates = _candidates(columns)
    integrals = [
        law.log_failing_by(mode, y[0], y[1], _CAUSE_NODES) for mode in range(len(candidates))
    ]
    return _among(law, integrals, candidates) - log_sum(law.xp, integrals)


def _dead_on_arrival(law: Law, y: Array, columns: Columns) -> Array:
    return law.xp.log_failed(law.at_zero()) + 0 * y[0]  # the same for each row


# Where a row begins at its entry age, survival to that age cancels. It must be left out on both
# sides, for the two terms can be so large that rounding would swallow all the others.
# A failure with a mode was not dead on arrival, and nor was any where the dead are listed apart. So its
# interval is open at time 0.
TERMS = {
    # A failure at a known age
    "exact": Term(
        ends=("lower",),
        rows=lambda rows: (rows.lower == rows.upper) & (rows.upper > 0),
        log=lambda law, y, _: law.logpdf(*y),
    ),
    # A unit that left while it was running
    "right": Term(
        ends=("lower",),
        rows=lambda rows: rows.running & rows.aged,
        log=lambda law, y, _: law.logsf(*y),
    ),
    # A failure at any time up to an age
    "left": Term(
        ends=("upper",),
        rows=lambda rows: ~rows.running & (rows.lower == 0) & (rows.upper > 0) & ~rows.lived_first,
        log=lambda law, y, _: law.logcdf(*y),
    ),
    # A failure between a late entry and the first inspection
    "entered": Term(
        ends=("lower", "upper"),
        rows=lambda rows: ~rows.running & ~rows.aged & (rows.entry > 0),
        log=lambda law, y, _: law.log_failing(*y),
        after_entry=True,
    ),
    # A failure between two inspections
    "interval": Term(
        ends=("lower", "upper"),
        rows=lambda rows: (
            ~rows.running & (rows.aged | rows.lived_first) & (rows.lower < rows.upper)
        ),
        log=lambda law, y, _: law.log_between(*y),
    ),
    # Left truncation
    "entry": Term(
        ends=("entry",),
        rows=lambda rows: rows.aged & (rows.entry > 0),
        log=lambda law, y, _: -law.logsf(*y),
        is_main=False,
        after_entry=True,
    ),
    # A failure at time 0
    "zero": Term(ends=("upper",), rows=lambda rows: rows.upper == 0, log=_dead_on_arrival),
    # Right truncation
    "cut": Term(
        ends=("limit",),
        rows=lambda rows: rows.cut & (rows.entry == 0),
        log=lambda law, y, _: -law.logcdf(*y),
        is_main=False,
        within_limit=True,
    ),
    "cut after entry": Term(
        ends=("entry", "limit"),
        rows=lambda rows: rows.cut & (rows.entry > 0),
        log=lambda law, y, _: -law.log_failing(*y),
        is_main=False,
        after_entry=True,
        within_limit=True,
    ),
    # What is known of a failure's mode
    "cause": Term(
        ends=("lower",),
        rows=lambda rows: rows.telling & (rows.lower == rows.upper),
        log=_cause_at,
        is_main=False,
        reads_causes=True,
    ),
    "cause between": Term(
        ends=("lower", "upper"),
        rows=lambda rows: rows.telling & (rows.lower < rows.upper),
        log=_cause_between,
        is_main=False,
        reads_causes=True,
    ),
}
