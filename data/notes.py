"""How a table was understood, and what is still in doubt."""

from collections.abc import Collection
from copy import copy
from dataclasses import dataclass

from lifebayes.data.lifetimes import Lifetimes


@dataclass(frozen=True)
class Doubt:
    """Another reading that would change the likelihood, and the option that settles it."""

    sentence: str
    column: str | None = None
    """The unused column in question. A model that uses it has said what it is."""


class Notes(tuple[str, ...]):
    """The sentences of `Lifetimes.notes`, with the reader's findings behind them."""

    layout: str = ""
    roles: tuple[tuple[str, str], ...] = ()
    """Each column's header and role, in the table's order."""
    doubts: tuple[Doubt, ...] = ()
    otherwise: tuple[tuple[str, Lifetimes], ...] = ()
    """Each column whose role was inferred, and the data if it is a covariate after all."""
    spells: Lifetimes | None = None
    """The table's own rows, if they were joined into one for each unit."""
    zero_failures: str = ""
    """The refusal of failures at time 0, with their lines, for a model that cannot take them."""


def findings(data: Lifetimes) -> Notes:
    """What the reader found. Data that were built by hand have no layout and no doubts."""
    return data.notes if isinstance(data.notes, Notes) else Notes(data.notes)


def numerals_note(name: str) -> str:
    """The note on a column of numbers that is kept as text. It stays with a saved fit's data."""
    return f"{name!r} is kept as written. In a formula it is a number, except under C()."


def with_covariates(data: Lifetimes, used: Collection[str]) -> Lifetimes:
    """`data`, with any inferred role taken back from the columns that a model has `used`."""
    for name, other in findings(data).otherwise:
        if name in used and other.covariates is not None:
            if data.covariates is not None and name in data.covariates:
                continue
            reread = copy(other)
            reread.source = data.source
            reread.time_unit = data.time_unit
            own = {} if data.covariates is None else dict(data.covariates.items())
            reread.covariates = other.covariates.assign(**own)
            return with_covariates(reread, used)
    return data


def reading_warnings(data: Lifetimes, used: Collection[str] = ()) -> list[str]:
    """The doubts about how `data` were read, for a model that uses the columns `used`."""
    return [doubt.sentence for doubt in findings(data).doubts if doubt.column not in used]
