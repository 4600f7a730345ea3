"""What holds for the figures of any fit, by maximum likelihood or Bayesian."""

import numpy as np

SHARES = np.array([0.1, 0.5])
"""The B10 life and the median."""
AGES = np.array([70.0, 120.0])
"""In every cell some units fail before these ages, and some outlive them."""
SIGMAS = 4.0
"""For a check with Monte Carlo error. It then fails by chance once in 16,000 times."""
FAR_SHARE = 0.25
"""Of 90 units, so few lie on one side of their median twice in a million samples."""


def assert_within(estimate, interval):
    lower, upper = interval
    inside = np.less_equal(lower, estimate) & np.less_equal(estimate, upper)
    assert np.all(inside), f"{estimate} is not between {lower} and {upper}"


def assert_uncertain(interval):
    """No life figure is known exactly from so few units."""
    lower, upper = interval
    assert np.all(np.less(lower, upper)), f"the interval from {lower} to {upper} has no width"


def assert_among_the_data(median, rows):
    """The median is not where only a few units can have failed, nor where few can be left.

    Late entry hides early failures, and right truncation late ones, so each spoils one of the two.
    """
    from_new = rows[rows["entry"] == 0]
    earliest = np.quantile(from_new["lower"], FAR_SHARE * len(from_new) / len(rows), method="lower")
    latest = np.quantile(rows["upper"], 1 - FAR_SHARE, method="higher")
    if np.isfinite(rows["right_truncation"]).any():
        latest = np.inf
    assert median > 0
    assert_within(median, (earliest, latest))
