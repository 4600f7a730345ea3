"""How often the one-sided 95% bounds on the B10 life are wrong, under the default priors and by the MLE.

Both errors should be 5%. Samples with fewer than two failures are left out, since they cannot give a
shape. The samples of a cell are integrated together; any that fails is given to `lb.fit` alone.
"""

import argparse
import itertools
import time
import warnings
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from joblib import Parallel, delayed
from scipy.optimize import brentq

import lifebayes as lb
from lifebayes.core.public import inner
from lifebayes.inference.optimisation.laplace import delta, standard_error, wald
from lifebayes.inference.optimisation.search import find_peak
from lifebayes.inference.quadrature.integrated import Integrated
from lifebayes.inference.quadrature.integration import Quadrature
from lifebayes.models.likelihoods.rows import Block, Rows
from lifebayes.models.likelihoods.terms import TERMS
from lifebayes.models.specify import make_target

LIVES = {
    "Weibull 0.5": ("weibull", 0.5, 100),
    "Weibull 2": ("weibull", 2, 100),
    "Weibull 60": ("weibull", 60, 100),
    "Lognormal": ("lognormal", 4, 0.7),
    "Log-logistic": ("loglogistic", 2.5, 100),
}
_BATCH = 100
Design = Callable[[Any, np.random.Generator], lb.Lifetimes]


def watched(lives: Any, limits: Any) -> lb.Lifetimes:
    return lb.Lifetimes(np.minimum(lives, limits), lives <= limits)


def by_failures(failures: int, n: int) -> Design:
    return lambda life, rng: lb.Lifetimes.type2(np.sort(life.rvs(n, rng))[:failures], n)


def by_time(expected: int, n: int) -> Design:
    return lambda life, rng: watched(life.rvs(n, rng), life.ppf(expected / n))


def staggered(expected: int, n: int) -> Design:
    """Twenty equal cohorts, whose ages are evenly spaced."""
    ages, oldest = np.repeat(np.arange(1, 21) / 20, n // 20), {}

    def draw(life: Any, rng: np.random.Generator) -> lb.Lifetimes:
        if life not in oldest:
            oldest[life] = np.exp(
                brentq(lambda y: life.cdf(np.exp(y) * ages).sum() - expected, -30, 30)
            )
        return watched(life.rvs(n, rng), oldest[life] * ages)

    return draw


def inspected(expected: int, n: int) -> Design:
    """Five inspections, between which equal shares of the units are expected to fail."""

    def draw(life: Any, rng: np.random.Generator) -> lb.Lifetimes:
        edges = np.r_[life.ppf(np.arange(6) / 5 * expected / n), np.inf]
        counts = np.bincount(np.searchsorted(edges, life.rvs(n, rng)) - 1, minlength=6)
        return lb.Lifetimes.from_intervals(edges[:-1], edges[1:], counts)

    return draw


DESIGNS = {
    "Complete, 5 units": by_failures(5, 5),
    "Complete, 20 units": by_failures(20, 20),
    "Stopped at the 5th failure of 500": by_failures(5, 500),
    "Stopped at the 5th failure of 20": by_failures(5, 20),
    "Stopped by time, 5 of 500": by_time(5, 500),
    "Stopped by time, 20 of 1,000": by_time(20, 1000),
    "Stopped by time, 5 of 100": by_time(5, 100),
    "Stopped by time, 5 of 50": by_time(5, 50),
    "Stopped by time, 5 of 20": by_time(5, 20),
    "Stopped by time, 5 of 10": by_time(5, 10),
    "Stopped by time, 15 of 30": by_time(15, 30),
    "Staggered, 6 of 1,500": staggered(6, 1500),
    "Staggered, 10 of 40": staggered(10, 40),
    "Inspected, 5 of 500": inspected(5, 500),
    "Inspected, 15 of 30": inspected(15, 30),
}


def stacked(samples: Sequence[lb.Lifetimes]) -> tuple[Block, ...]:
    """The blocks of a batch. A sample with fewer rows of a kind is padded with rows of weight 0."""
    each = [{b.kind: b for b in Rows(s.lower, s.upper, s.entry, s.count).blocks()} for s in samples]
    blocks = []
    for kind in [kind for kind in TERMS if any(kind in own for own in each)]:
        model = max((own[kind] for own in each if kind in own), key=lambda block: len(block.weight))
        arrays = np.zeros((len(model.arrays), len(model.weight), len(samples)))
        for i, own in enumerate(each):
            if kind in own:
                arrays[:-1, :, i] = np.array(own[kind].y)[:, :1]
                arrays[:, : len(own[kind].weight), i] = own[kind].arrays
            else:
                earliest = min(block.y[-1][0] for block in own.values())
                arrays[:-1, :, i] = earliest - np.c_[[0.1, 0]][-len(model.y) :]
        blocks.append(model.holding(list(arrays)))
    return tuple(blocks)


def bounds(family: str, samples: Sequence[lb.Lifetimes]) -> Any:
    """(samples, Bayes and MLE, lower and upper)"""
    target = make_target(inner(lb.family(family)), stacked(samples), None, None)

    def b10(values: Any) -> Any:
        return target.likelihood.family.at(values).ppf(0.1)

    quadrature = Quadrature(target, find_peak(target), rough=True)
    bayes = Integrated(quadrature, b10).quantile([0.05, 0.95])
    for i in np.flatnonzero(~quadrature.usable):
        bayes[i] = (
            lb.fit(samples[i], family, method="quadrature", check=False).quantile(0.1).interval(0.9)
        )
    plain = target.without_priors()
    estimates, changes = delta(plain, find_peak(plain), [b10])
    classical = wald(estimates[:, 0], standard_error(changes[:, 0]), 0.9, "log", True)
    return np.stack([bayes, np.transpose(classical)], axis=1)


def errors(design: str, lives: str, count: int, seed: int) -> Any:
    """(Bayes and MLE, lower and upper): the share of samples whose bound is on the wrong side."""
    family, *parameters = LIVES[lives]
    life = lb.family(family)(*parameters)
    rng = np.random.default_rng([seed, list(DESIGNS).index(design), list(LIVES).index(lives)])
    drawn = (DESIGNS[design](life, rng) for _ in itertools.count())
    samples = itertools.islice((data for data in drawn if data.failures >= 2), count)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        found = np.concatenate(
            [bounds(family, some) for some in itertools.batched(samples, _BATCH)]
        )
    return np.mean((found - life.ppf(0.1)) * [1, -1] > 0, axis=0)


def main(argv: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--samples", type=int, default=4000, help="for each cell; default: %(default)s"
    )
    parser.add_argument("--seed", type=int, default=1, help="default: %(default)s")
    parser.add_argument("--workers", type=int, default=-1, help="default: one for each core")
    parser.add_argument(
        "--only", default="", metavar="TEXT", help="the designs that have this text"
    )
    options, start = parser.parse_args(argv), time.perf_counter()
    print(f"| Design | {' | '.join(LIVES)} | MLE, Weibull 2 |\n" + "|---" * (len(LIVES) + 2) + "|")
    for design in [name for name in DESIGNS if options.only in name]:
        jobs = (delayed(errors)(design, lives, options.samples, options.seed) for lives in LIVES)
        found = 100 * np.array(Parallel(options.workers)(jobs))
        cells = ["{:.1f} / {:.1f}".format(*pair) for pair in (*found[:, 0], found[1, 1])]
        print(f"| {design} | {' | '.join(cells)} |", flush=True)
    error, seconds = 100 * np.sqrt(0.05 * 0.95 / options.samples), time.perf_counter() - start
    print(
        f"\n{options.samples:,} samples a cell, so each standard error is {error:.2f}; {seconds:.0f} s."
    )


if __name__ == "__main__":
    main()
