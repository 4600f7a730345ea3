"""Lives and their censoring. Nothing here comes from lifebayes, so it shares no fault with it."""

from dataclasses import dataclass, field

import numpy as np

# Lives. Those with named modes come as a dict, with the age at which each mode would strike.


def weibull(rng, n, shape, scale):
    return scale * rng.standard_exponential(n) ** (1 / shape)


def lognormal(rng, n, mu, sigma):
    return np.exp(mu + sigma * rng.standard_normal(n))


def exponential(rng, n, rate):
    return rng.standard_exponential(n) / rate


def lomax(rng, n, alpha, lam):
    return np.expm1(rng.standard_exponential(n) / alpha) / lam


def exponential_power(rng, n, shape, scale):
    return scale * np.log1p(rng.standard_exponential(n)) ** (1 / shape)


def generalized_gamma(rng, n, mu, sigma, q):
    return np.exp(mu + sigma * np.log(q**2 * rng.gamma(q**-2, size=n)) / q)


def cure(rng, n, shape, scale, p_fail):
    return np.where(rng.random(n) < p_fail, weibull(rng, n, shape, scale), np.inf)


def dead_on_arrival(rng, n, shape, scale, p_doa):
    return np.where(rng.random(n) < p_doa, 0.0, weibull(rng, n, shape, scale))


def mixture(rng, n, weight_1, shape_1, scale_1, shape_2, scale_2):
    first = weibull(rng, n, shape_1, scale_1)
    second = weibull(rng, n, shape_2, scale_2)
    return np.where(rng.random(n) < weight_1, first, second)


def first_part_alone(rng, n, shape_1, scale_1):
    return weibull(rng, n, shape_1, scale_1)


def two_modes(rng, n, rate_surge, shape_wear, scale_wear):
    return {
        "surge": exponential(rng, n, rate_surge),
        "wear": weibull(rng, n, shape_wear, scale_wear),
    }


def heaped(lives, rng):
    """The lives, moved into narrow humps 60 apart. No family of the matrix comes near that."""
    humps = 60 * np.floor(lives / 60) + 15
    return np.where(lives > 0, humps + rng.uniform(-3, 3, len(lives)), 0.0)


# How the units differ.


@dataclass
class Units:
    """The units on test, and the truth about each."""

    n: int
    draw: object
    truth: dict
    varied: str
    stretch: np.ndarray | float = 1.0
    covariates: dict = field(default_factory=dict)

    def assign(self, name, levels, rng):
        """A new covariate, with equally many units at each level."""
        self.covariates[name] = rng.permutation(np.resize(levels, self.n))
        return self.covariates[name]

    def lives(self, rng):
        """Each unit's life, and its mode or ""."""
        truth = dict(self.truth)
        threshold = truth.pop("threshold", 0.0)  # the same age for all, so it is not stretched
        lives = self.draw(rng, self.n, **truth)
        by_mode = lives if isinstance(lives, dict) else {"": lives}
        ages = np.array(list(by_mode.values()))
        modes = np.array(list(by_mode))[ages.argmin(axis=0)]
        return threshold + self.stretch * ages.min(axis=0), modes

    def lives_within(self, entry, limit, rng):
        """The same, with each unit replaced until one outlives its entry and fails by its limit."""
        lives, modes = self.lives(rng)
        while (unseen := ((entry > 0) & (lives <= entry)) | (lives > limit)).any():
            other_lives, other_modes = self.lives(rng)
            lives = np.where(unseen, other_lives, lives)
            modes = np.where(unseen, other_modes, modes)
        return lives, modes


def three_loads(units, rng):
    load = units.assign("load", [1.0, 2.0, 3.0], rng)
    units.stretch = units.stretch * np.exp(-0.2 * (load - 2))


def two_lines(units, rng):
    line = units.assign("line", [0.0, 1.0], rng)
    units.truth[units.varied] = units.truth[units.varied] * np.exp(0.25 * (line - 0.5))


def six_batches(units, rng):
    labels = list("abcdef")
    batch = units.assign("batch", labels, rng)
    effects = rng.normal(0, 0.2, len(labels))
    effects[labels.index("c")] = 0  # the one that figures are asked for is typical
    units.stretch = units.stretch * np.exp(effects[np.searchsorted(labels, batch)])


# Which units get into the data: the entry ages and the limits of n units.


def whole_life(n, rng):
    return np.zeros(n), np.full(n, np.inf)


def late_entry(n, rng):
    return rng.choice([0.0, 0.0, 30.0, 70.0], n), np.full(n, np.inf)


def right_truncation(n, rng):
    return np.zeros(n), rng.choice([200.0, 260.0, 400.0], n)


# How the units are watched: the ages between which each life is known to end.

STOP = 150.0
LAST_AGE = 5000.0
"""Even a test that waits for failures ends some time, since under `cure` they may never come."""
INSPECTIONS = np.array([30.0, 60.0, 90.0, 120.0, 150.0, 180.0])


def watched_until(lives, ages):
    failed = lives <= ages
    return np.where(failed, lives, ages), np.where(failed, lives, np.inf)


def inspected_until(lives, ages):
    edges = np.r_[0, INSPECTIONS, np.inf]
    before = np.searchsorted(INSPECTIONS, lives)
    failed = lives <= ages
    return np.where(failed, edges[before], ages), np.where(failed, edges[before + 1], np.inf)


def complete(lives, rng):
    return watched_until(lives, LAST_AGE)


def stopped_at_a_time(lives, rng):
    return watched_until(lives, STOP)


def rounded(lives, rng):
    """Whole hours, so that some failures tie. The stop lies between two of them."""
    hours = np.where(lives > 0, np.maximum(np.round(lives), 1), 0.0)
    return watched_until(hours, STOP + 0.5)


def stopped_at_a_failure(lives, rng):
    last = np.sort(lives)[round(0.7 * len(lives)) - 1]
    return watched_until(lives, min(last, LAST_AGE))


def progressive(lives, rng):
    """A tenth of the units leave at each of two failures, and the rest when 60% have failed."""
    n = len(lives)
    leaves = np.full(n, LAST_AGE)
    for share_failed, withdrawn in [(0.2, n // 10), (0.4, n // 10), (0.6, n)]:
        failures = np.sort(np.where(lives <= leaves, lives, LAST_AGE))
        now = failures[round(share_failed * n) - 1]
        running = np.flatnonzero((lives > now) & (leaves > now))
        leaves[rng.permutation(running)[:withdrawn]] = now
    return watched_until(lives, leaves)


def staggered(lives, rng):
    return watched_until(lives, rng.uniform(40, 280, len(lives)))


def detection_limit(lives, rng):
    lower, upper = watched_until(lives, STOP)
    early = lives <= 60
    return np.where(early, 0.0, lower), np.where(early, 60.0, upper)


def inspected(lives, rng):
    return inspected_until(lives, INSPECTIONS[-1])


def inspected_and_withdrawn(lives, rng):
    return inspected_until(lives, rng.choice([90.0, 120.0, 180.0], len(lives)))


def inspected_once(lives, rng):
    age = rng.permutation(np.resize(INSPECTIONS, len(lives)))
    failed = lives <= age
    return np.where(failed, 0.0, age), np.where(failed, age, np.inf)
