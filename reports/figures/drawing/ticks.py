"""The numbers along an axis: in the style of all others, with no factor above the axis."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np
from matplotlib.axis import XAxis
from matplotlib.ticker import Formatter

from lifebayes.core.numerals import is_plain, short, with_power

_POINTS_PER_INCH = 72
_LETTER_POINTS = 5.6
_GAP_POINTS = 4
_DIGITS = 6
_PLAIN_SIZES = 1e-4, 1e9
"""If the largest tick is outside these, the zeros are too many to count, and powers are used."""
_MOST_DECIMALS = 16

# Ticks are sums of floats, so each is a little off. These shares allow for that.
_EDGE_SLACK = 1e-9
"""Of the view: a tick so little outside is on its edge."""
_ZERO_SLACK = 1e-6
"""Of the step: a tick so near zero is zero."""
_LABEL_SLACK = 1e-3
"""Of the step: a label so near its tick has decimals enough."""


class PlainNumbers(Formatter):
    """Where the labels would touch, only some ticks get one."""

    def __call__(self, x: float, pos: int | None = None) -> str:
        return short(x, _DIGITS).replace("-", "−")

    def format_ticks(self, values: Sequence[float]) -> list[str]:
        in_view = self._in_view(values)
        ticks = [values[i] for i in in_view]
        if self._is_linear() and len(ticks) > 1:
            texts = _with_same_decimals(ticks)
        else:
            texts = _each_on_its_own(ticks)
        labels = dict(zip(in_view, texts, strict=True))
        if isinstance(self.axis, XAxis) and len(ticks) > 2:
            labels = _thinned(labels, _least_distance(self.axis, ticks))
        return [labels.get(i, "").replace("-", "−") for i in range(len(values))]

    def _is_linear(self) -> bool:
        get_scale = getattr(self.axis, "get_scale", None)  # a stand-in for an axis has none
        return get_scale is None or get_scale() == "linear"

    def _in_view(self, values: Sequence[float]) -> list[int]:
        assert self.axis is not None
        low, high = sorted(self.axis.get_view_interval())
        slack = _EDGE_SLACK * (high - low if self._is_linear() else abs(low))
        return [i for i, x in enumerate(values) if low - slack <= x <= high + slack]


def _each_on_its_own(ticks: list[float]) -> list[str]:
    """All plain, or all with powers of ten."""
    if all(is_plain(float(f"{x:.{_DIGITS}g}")) for x in ticks):
        return [short(x, _DIGITS) for x in ticks]
    return [with_power(x, _DIGITS).removeprefix("1×") if x else "0" for x in ticks]


def _with_same_decimals(ticks: list[float]) -> list[str]:
    step = min(abs(right - left) for left, right in pairwise(ticks))
    ticks = [x if abs(x) > _ZERO_SLACK * step else 0.0 for x in ticks]
    smallest, largest = _PLAIN_SIZES
    if not smallest <= max(map(abs, ticks)) < largest:
        return [with_power(x, 12) if x else "0" for x in ticks]
    decimals = _decimals_needed(ticks, step)
    return [f"{x:z,.{decimals}f}" for x in ticks]


def _decimals_needed(ticks: list[float], step: float) -> int:
    for decimals in range(_MOST_DECIMALS):
        if all(abs(round(x, decimals) - x) <= _LABEL_SLACK * step for x in ticks):
            return decimals
    return _MOST_DECIMALS


def _least_distance(axis: XAxis, ticks: list[float]) -> float:
    """Between neighbouring ticks, in points. It is never quite zero, so it can be divided by."""
    ax = axis.axes
    pixels = ax.get_xaxis_transform().transform([(x, 0) for x in ticks])[:, 0]
    points = np.abs(np.diff(pixels)).min() * _POINTS_PER_INCH / ax.figure.dpi
    return max(points, 1e-9)


def _thinned(labels: dict[int, str], distance: float) -> dict[int, str]:
    """Every so many, so that none touch. The roundest is among them."""
    needed = _LETTER_POINTS * max(map(len, labels.values())) + _GAP_POINTS
    every = int(needed / distance) + 1
    roundest = min(labels, key=lambda i: len(labels[i].rstrip("0,.")))
    return {i: text for i, text in labels.items() if (i - roundest) % every == 0}
