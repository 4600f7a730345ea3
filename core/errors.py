"""The errors and the warning that lifebayes raises."""

from collections.abc import Callable, Iterable, Sequence
from difflib import get_close_matches

_ROWS_SHOWN = 5


class InputError(ValueError):
    """Bad input. The message gives the value, the rule and the remedy."""


class NoEstimateError(InputError):
    """What was asked for does not exist: an MLE, a proper posterior or an expectation."""


class AnalysisWarning(UserWarning):
    """A result was computed, but there is a reason not to take it at face value."""


class RowError(InputError):
    """Rows that break one rule. `rows` holds their positions, counted from 0."""

    def __init__(
        self,
        rows: Sequence[int],
        found: Callable[[int], str],
        rule: str,
        label: Callable[[int], str] = lambda row: f"row {row + 1}",
    ) -> None:
        self.rows, self._found, self._rule = rows, found, rule
        shown = "; ".join(f"{label(row)}: {found(row)}" for row in rows[:_ROWS_SHOWN])
        more = f"; and {len(rows) - _ROWS_SHOWN:,} more" if len(rows) > _ROWS_SHOWN else ""
        super().__init__(f"{shown[0].upper()}{shown[1:]}{more}. {rule}")

    def relabelled(self, label: Callable[[int], str]) -> "RowError":
        """The same error with its rows named otherwise, such as by their lines in a file."""
        return RowError(self.rows, self._found, self._rule, label)

    def __reduce__(self) -> tuple[type, tuple[str]]:
        return InputError, (str(self),)


def unknown(kind: str, value: object, choices: Iterable[str]) -> InputError:
    """The error for a name that is not among `choices`."""
    names = list(choices)
    close = get_close_matches(str(value), names, n=1)
    hint = f" Did you mean {close[0]!r}?" if close else ""
    return InputError(f"Unknown {kind} {value!r}.{hint} Choose from: {', '.join(names)}.")
