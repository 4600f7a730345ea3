"""Whether replicates were watched as the data were."""

from dataclasses import replace

import numpy as np

from tests.matrix.invariants import SIGMAS


def kinds(lower, upper, count):
    """The number of units that are known in each way."""
    running = np.isinf(upper)
    exact = lower == upper
    left = ~running & ~exact & (lower == 0)
    rows = {
        "failed": ~running,
        "dead on arrival": upper == 0,
        "failed at a known age": exact & (upper > 0),
        "failed before the first look": left,
        "failed between two looks": ~(running | exact | left),
    }
    return {kind: np.asarray(count)[np.asarray(chosen)].sum() for kind, chosen in rows.items()}


def looks(lower, upper):
    """The ages of the inspections that found a failure."""
    inspected = (lower < upper) & np.isfinite(upper)
    return {*lower[inspected], *upper[inspected]}


def each_unit(data, column):
    return np.sort(np.repeat(getattr(data, column), data.count.astype(int)))


def assert_watched_alike(analysis, replicates):
    """The same units, seen in the same ways and about as often as in the data."""
    data = analysis.fit.data
    many = replace(analysis, units=3000).rows  # shows all that this way of watching can show
    possible = kinds(many["lower"], many["upper"], many["count"])
    inspections = looks(many["lower"], many["upper"])
    for replicate in replicates:
        assert looks(replicate.lower, replicate.upper) <= inspections
        for column in ("entry", "right_truncation"):
            np.testing.assert_array_equal(each_unit(replicate, column), each_unit(data, column))
    counts = [kinds(one.lower, one.upper, one.count) for one in replicates]
    for kind, seen in kinds(data.lower, data.upper, data.count).items():
        simulated = np.array([count[kind] for count in counts])
        if not possible[kind]:
            assert not simulated.any(), f"some units {kind}, which cannot happen"
        # A count is whole, so one unit more or less is no sign of anything.
        error = SIGMAS * simulated.std() + 1
        assert abs(seen - simulated.mean()) <= error, (
            f"{seen} {kind}, but {simulated} in replicates"
        )
