"""The shape of a density and of a hazard, found numerically from a NumPy law."""

import numpy as np

from lifebayes.core.arguments import Floats
from lifebayes.distributions.backends.namespace import LARGEST_EXPONENT, Array
from lifebayes.distributions.law import Law
from lifebayes.distributions.properties import landmarks

_FLAT = 1e-9  # smaller relative changes are rounding
_RIPPLE = 2e-7  # and a user's formula may add this much
_EARLIEST = np.log(1e-12)
"""The log cumulative hazard from which a hazard's shape is judged."""
_MODE_GRID = np.r_[-200, -100, -50, np.linspace(-30, 3, 100)]
"""The log cumulative hazards among which the highest density is first sought."""
_SAME_HEIGHT = 1e-12
_SLOPE_STEP = 1e-5
"""As a share of the bracket: near the cube root of float64's precision, as suits a central difference."""
_BISECTIONS = 45
"""They narrow a bracket to 3e-14 of its width."""
_ZOOMS = 14
"""Each narrows the bracket of a turn fourfold, and a flat top allows only half of the digits."""
_HAZARD_SHAPES = {
    (): "constant",
    (1,): "IFR",
    (-1,): "DFR",
    (-1, 1): "bathtub",
    (1, -1): "unimodal",
}
_IMPLIED: dict[tuple[int, ...], tuple[str, str]] = {(1,): ("IFRA", "NBU"), (-1,): ("DFRA", "NWU")}


def mode(law: Law, size: tuple[int, ...]) -> Floats:
    """The log time of highest density, or -inf. It can miss a weak pole at the origin."""
    column = (-1, *[1] * len(size))
    u = _MODE_GRID.reshape(column)
    if law.at_zero() is not None or law.at_end() is not None:
        u = np.array(
            [law.midway(share) + np.zeros(size) for share in -np.expm1(-np.exp(u.ravel()))]
        )
    y = np.clip(law.log_time(u) + np.zeros(size), -LARGEST_EXPONENT, LARGEST_EXPONENT)
    height = np.nan_to_num(law.logpdf(y), nan=-np.inf)
    at_origin = height[0] >= height.max(axis=0) - _SAME_HEIGHT
    best = np.clip(height.argmax(axis=0)[None], 1, len(y) - 2)
    low, high = (np.take_along_axis(y, best + side, axis=0)[0] for side in (-1, 1))
    step = _SLOPE_STEP * (high - low)
    for _ in range(_BISECTIONS):
        middle = (low + high) / 2
        rising = law.logpdf(middle + step) > law.logpdf(middle - step)
        low = np.where(rising, middle, low)
        high = np.where(rising, high, middle)
    return np.where(at_origin, law.log_onset(), low)


def hazard_shape(law: Law, size: tuple[int, ...]) -> tuple[Array, Floats]:
    """The name of the hazard's shape, and the log times at which it turns, along a first axis."""
    rungs = landmarks.sound(law, np.linspace(_EARLIEST, np.log(law.reach), 100), size)
    marks = landmarks.with_parts(law, rungs)
    steps = landmarks.column(np.arange(6) / 6, size)
    y = (marks[:-1, None] + steps * np.diff(marks, axis=0)[:, None]).reshape(-1, *size)
    height = law.log_hazard(y)
    extremes = {at: _extremes(y[:, *at], height[:, *at]) for at in np.ndindex(size)}
    names = np.empty(size, dtype=object)
    most = max((len(turns) for _, turns in extremes.values()), default=0)
    brackets = np.full((most, *size, 3), np.nan)
    for at, (directions, turns) in extremes.items():
        names[at] = _HAZARD_SHAPES.get(directions, "mixed")
        brackets[: len(turns), *at] = np.reshape(turns, (-1, 3))
    low, high, sign = np.moveaxis(brackets, -1, 0)
    for _ in range(_ZOOMS if most else 0):
        y = np.linspace(low, high, 9)
        best = np.fmax(sign * law.log_hazard(y), -np.inf).argmax(axis=0)[None]
        low, high = (np.take_along_axis(y, np.clip(best + k, 0, 8), axis=0)[0] for k in (-1, 1))
    return names[()], (low + high) / 2


def _extremes(y: Floats, height: Floats) -> tuple[tuple[int, ...], list[tuple[float, float, int]]]:
    """The directions in which a curve moves; and for each turn, its bracket and the direction before it."""
    kept = ~np.isnan(height) & (np.diff(y, prepend=-np.inf) > 0)
    y = y[kept]
    values = height[kept].tolist()
    directions: list[int] = []
    turns = []
    best = 0
    for i, value in enumerate(values):
        change = value - values[best]
        heading = directions[-1] if directions else 0
        if change * heading > 0:
            best = i
        elif abs(change) > _RIPPLE:
            if heading:
                turns.append((y[best - 1], y[best + 1], heading))
            directions.append(1 if change > 0 else -1)
            best = i
    return tuple(directions), turns


def ageing_class(law: Law) -> tuple[str, ...]:
    """See `Distribution.ageing_class`."""
    y = law.log_time(np.linspace(_EARLIEST, np.log(law.reach), 400))
    y = y[np.abs(y) < LARGEST_EXPONENT]
    name, _ = hazard_shape(law, ())
    classes = [name]
    u = law.log_cumhaz(y)
    implied = _IMPLIED.get(_turns(u - y))  # of the log of the failure rate average
    if implied:
        return (*classes, *implied)
    # New is better than used when H(s + t) ≥ H(s) + H(t).
    y = y[::3]
    u = u[::3]
    excess = law.log_cumhaz(np.logaddexp(y, y[:, None])) - np.logaddexp(u, u[:, None])
    better = (excess > _FLAT).any()
    worse = (excess < -_FLAT).any()
    if better != worse:
        classes.append("NBU" if better else "NWU")
    return tuple(classes)


def _turns(values: Floats) -> tuple[int, ...]:
    """The directions in which `values` move, in order."""
    change = np.diff(values)
    signs = np.sign(change[np.abs(change) > _FLAT]).astype(int)
    return tuple(signs[np.diff(signs, prepend=0) != 0].tolist())
