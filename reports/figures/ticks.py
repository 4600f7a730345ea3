"""The numbers along an axis: in the style of all others, with no factor above the axis."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np
from matplotlib.axis import XAxis
from matplotlib.ticker import Formatter

from lifebayes.core.numerals import is_plain, short, with_power

_LETTER = 5.6  # points


class PlainNumbers(Formatter):
    """Where the labels would touch, only some ticks get one."""

    def __call__(self, x: float, pos: int | None = None) -> str:
        return short(x, 6).replace("-", "−")

    def format_ticks(self, values: Sequence[float]) -> list[str]:
        assert self.axis is not None
        low, high = sorted(self.axis.get_view_interval())
        slack = 1e-9 * (high - low if self._linear() else abs(low))
        seen = [i for i, x in enumerate(values) if low - slack <= x <= high + slack]
        texts = dict(zip(seen, self._texts([values[i] for i in seen]), strict=True))
        if isinstance(self.axis, XAxis) and len(seen) > 2:
            ax = self.axis.axes
            places = ax.get_xaxis_transform().transform([(values[i], 0) for i in seen])[:, 0]
            room = np.abs(np.diff(places)).min() * 72 / ax.figure.dpi
            step = int((_LETTER * max(map(len, texts.values())) + 4) / max(room, 1e-9)) + 1
            first = min(seen, key=lambda i: len(texts[i].rstrip("0,.")))  # a round one stays
            texts = {i: text for i, text in texts.items() if (i - first) % step == 0}
        return [texts.get(i, "").replace("-", "−") for i in range(len(values))]

    def _linear(self) -> bool:
        return getattr(self.axis, "get_scale", lambda: "linear")() == "linear"

    def _texts(self, values: list[float]) -> list[str]:
        if len(values) < 2 or not self._linear():
            if all(is_plain(float(f"{x:.6g}")) for x in values):
                return [short(x, 6) for x in values]
            return [with_power(x, 6).removeprefix("1×") if x else "0" for x in values]
        step = min(abs(b - a) for a, b in pairwise(values))
        values = [x if abs(x) > 1e-6 * step else 0.0 for x in values]
        if not 1e-4 <= max(map(abs, values)) < 1e9:
            return [with_power(x, 12) if x else "0" for x in values]
        enough = (n for n in range(16) if all(abs(round(x, n) - x) <= 1e-3 * step for x in values))
        places = next(enough, 16)
        return [f"{x:z,.{places}f}" for x in values]
