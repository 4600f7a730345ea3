"""The errors and the warning that lifebayes raises."""

from collections.abc import Callable, Iterable, Sequence
from difflib import get_close_matches

_ROWS_SHOWN = 5


class InputError(ValueError):
    """Bad input. The message gives the value, the rule and the remedy.

    It is a `ValueError`, and every refusal of data, options or a model is one.

    Examples
    --------
    >>> import lifebayes as lb
    >>> try:
    ...     lb.Lifetimes([120, -5])
    ... except lb.InputError as error:
    ...     print(error)
    Row 2: the time is -5. A time must be a finite number, 0 or more. Correct the row or remove it.
    """


class NoEstimateError(InputError):
    """What was asked for does not exist: an MLE, a proper posterior or an expectation.

    The input is well formed, but these data and this model have no such answer. Catch it before
    `InputError`, of which it is a kind, to pass over such cases in a loop over many samples.
    """


class AnalysisWarning(UserWarning):
    """A result was computed, but there is a reason not to take it at face value.

    To stop at the first, use `warnings.simplefilter("error", lb.AnalysisWarning)`.
    """


class RowError(InputError):
    """Rows that break one rule. `rows` holds their positions, counted from 0.

    `describe` says what a row holds, and `label` names it.
    """

    def __init__(
        self,
        rows: Sequence[int],
        describe: Callable[[int], str],
        rule: str,
        label: Callable[[int], str] = lambda row: f"row {row + 1}",
    ) -> None:
        self.rows = rows
        self._describe = describe
        self._rule = rule
        faults = "; ".join(f"{label(row)}: {describe(row)}" for row in rows[:_ROWS_SHOWN])
        if len(rows) > _ROWS_SHOWN:
            faults += f"; and {len(rows) - _ROWS_SHOWN:,} more"
        super().__init__(f"{faults[0].upper()}{faults[1:]}. {rule}")

    def relabelled(self, label: Callable[[int], str]) -> "RowError":
        """The same error with its rows named otherwise, such as by their lines in a file."""
        return RowError(self.rows, self._describe, self._rule, label)

    def __reduce__(self) -> tuple[type, tuple[str]]:
        """Its functions cannot be pickled, so another process gets just the message."""
        return InputError, (str(self),)


def unknown(kind: str, value: object, choices: Iterable[str]) -> InputError:
    """The error for a name that is not among `choices`."""
    names = list(choices)
    close = get_close_matches(str(value), names, n=1)
    hint = f" Did you mean {close[0]!r}?" if close else ""
    return InputError(f"Unknown {kind} {value!r}.{hint} Choose from: {', '.join(names)}.")
