"""How a table was understood, and what is still in doubt."""

from collections.abc import Collection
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


def findings(data: Lifetimes) -> Notes:
    """What the reader found. Data that were built by hand have no layout and no doubts."""
    return data.notes if isinstance(data.notes, Notes) else Notes(data.notes)


def reading_warnings(data: Lifetimes, used: Collection[str] = ()) -> list[str]:
    """The doubts about how `data` were read, for a model that uses the columns `used`."""
    return [doubt.sentence for doubt in findings(data).doubts if doubt.column not in used]
