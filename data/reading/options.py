"""The options that settle what a file leaves open."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Self

from lifebayes.core.errors import InputError, unknown

_DECIMALS = {".": ".", ",": ",", "point": ".", "comma": ","}
DATE_ORDERS = ("dmy", "mdy", "ymd")
_CHOICES = {
    "date_order": DATE_ORDERS,
    "failures_at": ("interval", "end"),
    "layout": ("side-by-side", "two-times", "nevada-calendar", "nevada-age"),
}
COLUMN_OPTIONS = (
    *("time", "lower", "upper", "start", "end", "count", "entry", "event", "censored"),
    *("last_inspected", "failures", "suspensions", "at_risk", "shipped", "right_truncation"),
)
"""The options that name a column. Each is also the name of its role."""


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
    last_inspected: str | None = None
    failures: str | None = None
    suspensions: str | None = None
    at_risk: str | None = None
    shipped: str | None = None
    failures_at: str | None = None
    codes: str | None = None
    layout: str | None = None
    mode: str | None = None
    right_truncation: str | None = None
    runout: str | None = None
    first_failure: str | None = None
    covariates: tuple[str, ...] = ()
    implied: tuple[str, ...] = ()
    """Not a keyword: those of the `covariates` that a tidy table implies, and no user named."""

    @classmethod
    def checked(cls, covariates: Sequence[str], **values: Any) -> Self:
        """Options from a caller's values, each as the text that the command line would give."""
        given = {name: _text(name, value) for name, value in values.items() if value is not None}
        if "decimal" in given:
            given["decimal"] = _decimal_mark(given["decimal"])
        for name in _CHOICES:
            if name in given:
                given[name] = _choice(name, given[name])
        if "codes" in given and "failed" in given:
            raise ask("--codes already says which values mean failed. Leave out --failed.")
        if "event" in given and "censored" in given:
            raise ask("There is one status column. Give --event or --censored, not both.")
        names = [covariates] if isinstance(covariates, str) else covariates
        return cls(**given, covariates=tuple(map(str, names)), implied=())

    @property
    def columns(self) -> list[str]:
        """The columns that were named outright."""
        names = (getattr(self, role) for role in (*COLUMN_OPTIONS, "mode"))
        return [name for name in names if name]

    @property
    def named_covariates(self) -> set[str]:
        """The columns that the user has said only describe the units."""
        return set(self.covariates) - set(self.implied)


def _text(name: str, value: Any) -> str:
    if name == "codes" and isinstance(value, Mapping):
        return ",".join(f"{code}={kind}" for code, kind in value.items())
    if isinstance(value, Iterable) and not isinstance(value, str):
        return ",".join(map(str, value))
    return str(value).strip()


def _decimal_mark(text: str) -> str:
    if text not in _DECIMALS:
        raise unknown("decimal mark", text, _DECIMALS)
    return _DECIMALS[text]


def _choice(name: str, text: str) -> str:
    choice = text.lower().replace("_", "-")
    if choice not in _CHOICES[name]:
        raise unknown(name.replace("_", " "), choice, _CHOICES[name])
    return choice


def flag(role: str) -> str:
    """The flag that names the column of a role."""
    return f"--{role.replace('_', '-')}"


IN_PYTHON = "(In Python, each flag is the keyword of the same name.)"


def ask(message: str) -> InputError:
    """The error for a question that a flag named in `message` answers."""
    return InputError(f"{message} {IN_PYTHON}")
