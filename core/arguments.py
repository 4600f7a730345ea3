"""Arrays of floats, and checks for the numbers that users pass as arguments."""

import math
from collections.abc import Collection, Mapping
from numbers import Integral
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from lifebayes.core.errors import InputError, unknown

Floats = NDArray[np.float64]
quietly = np.errstate(all="ignore")
"""A decorator for code in which overflow and log(0) have their usual meaning."""


def number(name: str, value: Any, *, positive: bool = False) -> float:
    """`value` as a finite float."""
    result = _float_or_nan(value)
    if not math.isfinite(result) or (positive and result <= 0):
        rule = "a finite number above 0" if positive else "a finite number"
        raise InputError(f"{name} is {value!r}, but it must be {rule}.")
    return result


def _float_or_nan(value: Any) -> float:
    if isinstance(value, bool | str):  # `float` would take True and "3"
        return math.nan
    try:
        return float(value)
    except (TypeError, ValueError):
        return math.nan


def whole(name: str, value: Any, minimum: int = 1) -> int:
    """`value` as an integer of at least `minimum`."""
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < minimum:
        raise InputError(f"{name} is {value!r}, but it must be a whole number, {minimum} or more.")
    return int(value)


def floats(name: str, values: ArrayLike) -> Floats:
    """`values` as a new array of floats. What is missing or masked becomes NaN."""
    try:
        if np.ma.isMaskedArray(values):
            return np.ma.filled(np.ma.asarray(values, dtype=float), np.nan).copy()
        # NumPy would turn durations, dates and complex numbers into floats, and lose their sense.
        is_plain = np.asarray(values).dtype.kind not in "mMc"
        if is_plain:
            if hasattr(values, "to_numpy") and hasattr(values, "isna"):  # pandas, with its own NA
                values = values.to_numpy(dtype=float, na_value=np.nan)
            return np.array(values, dtype=float)
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} must hold only numbers ({error}).") from None
    raise InputError(
        f"{name} holds dates, durations or complex numbers, but it must hold plain numbers. "
        "Divide a duration by its unit, such as np.timedelta64(1, 'h')."
    )


def times(name: str, values: ArrayLike) -> Floats:
    """`values` as finite times of 0 or more."""
    result = floats(name, values)
    bad = ~(np.isfinite(result) & (result >= 0))
    if bad.any():
        raise InputError(f"{name} is {result[bad][0]:g}, but a time must be finite and 0 or more.")
    return result


def probabilities(name: str, values: ArrayLike) -> Floats:
    """`values` as probabilities strictly between 0 and 1."""
    result = floats(name, values)
    bad = ~((result > 0) & (result < 1))
    if bad.any():
        raise InputError(
            f"{name} is {result[bad][0]:g}, but it must lie between 0 and 1. Write 10% as 0.1."
        )
    return result


def share(name: str, value: Any) -> float:
    """`value` as one probability strictly between 0 and 1."""
    return float(probabilities(name, number(name, value)))


def tails(level: float) -> list[float]:
    """The two shares that bound a central interval."""
    level = share("level", level)
    return [(1 - level) / 2, (1 + level) / 2]


class Aliased[Value](dict[str, Value]):
    """A dict whose keys can also be looked up by other spellings."""

    def __init__(self, items: Any = (), aliases: Mapping[str, str] | None = None) -> None:
        super().__init__(items)
        self._aliases = aliases or {}

    def __missing__(self, key: str) -> Value:
        if key not in self._aliases:
            raise KeyError(key)
        return self[self._aliases[key]]

    def __contains__(self, key: Any) -> bool:
        return super().__contains__(self._aliases.get(key, key))

    def get(self, key: str, default: Any = None) -> Any:
        return super().get(self._aliases.get(key, key), default)


def by_parameter(
    what: str, given: Any, names: Collection[str], aliases: Mapping[str, str] | None = None
) -> Mapping[str, Any]:
    """`given`, once it is known to be a mapping whose keys are among `names`, as they spell them."""
    if given is None:
        return {}
    if not isinstance(given, Mapping):
        raise InputError(f"{what} is {given!r}, but it must be a dict with parameters as its keys.")
    aliases = aliases or {}
    respelt = {aliases.get(name, name): value for name, value in given.items()}
    for name in respelt:
        if name not in names:
            raise unknown(f"name in {what}:", name, names)
    return respelt
