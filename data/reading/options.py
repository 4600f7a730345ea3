"""The options that settle what a file leaves open."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Self

from lifebayes.data.errors import InputError, unknown

_DECIMALS = {".": ".", ",": ",", "point": ".", "comma": ","}
DATE_ORDERS = ("dmy", "mdy", "ymd")


@dataclass(frozen=True)
class Options:
    """The keywords of `read`, which documents them."""

    time: str | None = None
    event: str | None = None
    censored: str | None = None
    failed: str | None = None
    count: str | None = None
    entry: str | None = None
    lower: str | None = None
    upper: str | None = None
    start: str | None = None
    end: str | None = None
    as_of: str | None = None
    date_order: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    sheet: str | None = None
    covariates: tuple[str, ...] = ()

    @classmethod
    def checked(cls, covariates: Sequence[str], **values: Any) -> Self:
        """Options from a caller's values."""
        given = {name: str(value).strip() for name, value in values.items() if value is not None}
        if "decimal" in given:
            if given["decimal"] not in _DECIMALS:
                raise unknown("decimal mark", given["decimal"], _DECIMALS)
            given["decimal"] = _DECIMALS[given["decimal"]]
        if "date_order" in given:
            given["date_order"] = given["date_order"].lower()
            if given["date_order"] not in DATE_ORDERS:
                raise unknown("date order", given["date_order"], DATE_ORDERS)
        if "event" in given and "censored" in given:
            raise ask("There is one status column. Give --event or --censored, not both.")
        names = [covariates] if isinstance(covariates, str) else covariates
        return cls(**given, covariates=tuple(map(str, names)))

    @property
    def columns(self) -> list[str]:
        """The columns that were named outright."""
        roles = (self.time, self.event, self.censored, self.count, self.entry)
        return [name for name in (*roles, self.lower, self.upper, self.start, self.end) if name]


IN_PYTHON = "(In Python, each flag is the keyword of the same name.)"


def ask(message: str) -> InputError:
    """The error for a question that a flag named in `message` answers."""
    return InputError(f"{message} {IN_PYTHON}")
