"""How often 95% intervals hold the truth, for one model of each kind.

A cell is the coverage in percent, with its standard error. Where some samples got a warning, the
brackets have the coverage among the others, and their number. A sample that is given no interval
is left out, and counted. A model's samples are the same in every column and in every run.
"""

import argparse
import time
import warnings
import zlib
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any, NamedTuple

import numpy as np
from coverage_models import MODELS, SAMPLES, Model
from joblib import Parallel, delayed

import lifebayes as lb
from lifebayes.core.public import inner

_REFITS = 199
"""With so many, each end of a bootstrap's 95% interval is exactly an order statistic."""
_DRAWS = 500  # in each of 4 chains, which places an end to within 0.4% of probability
_NOT_ABOUT_INTERVALS = "try the family"


class Answer(NamedTuple):
    """One interval from one sample."""

    low: float = np.nan
    high: float = np.nan
    warned: bool = True


@contextmanager
def listening() -> Iterator[Callable[[], bool]]:
    """Gives a function that tells whether there has been a warning so far."""
    with warnings.catch_warnings(record=True) as heard:
        warnings.simplefilter("ignore")
        warnings.simplefilter("always", lb.AnalysisWarning)
        yield lambda: any(_NOT_ABOUT_INTERVALS not in str(one.message).lower() for one in heard)


def figure_of(fitted: Any, model: Model) -> Any:
    if model.at is None:
        return fitted.quantile(0.1, model.use)
    return fitted.reliability(model.at, model.use)


def bayesian(model: Model, data: lb.Lifetimes, seed: int) -> list[Answer]:
    options = model.options | {"seed": seed, "check": False, "progress": False}
    with listening() as warned:
        try:
            fit = lb.fit(data, model.family, method=model.method, draws=_DRAWS, **options)
        except lb.NoEstimateError:
            raise
        except lb.InputError:  # the cheap method cannot serve this sample
            fit = lb.fit(data, model.family, method="nuts", **options)
        return [
            Answer(*quantity.interval(), warned() or inner(quantity)[0].swayed())
            for quantity in (fit.derived(model.parameter), figure_of(fit, model))
        ]


def _by_likelihood(model: Model, data: lb.Lifetimes, kind: str | None) -> list[Answer]:
    with listening() as fit_warned:
        mle = lb.mle(data, model.family, **model.options)
    with listening() as warned:
        ends = mle.intervals(kind or "log")[model.parameter]
        parameter = Answer(*ends, fit_warned() or warned())
    with listening() as warned:
        ends = figure_of(mle, model).interval(0.95, kind=kind)
        return [parameter, Answer(*ends, fit_warned() or warned())]


def wald(model: Model, data: lb.Lifetimes, seed: int) -> list[Answer]:
    """An MLE's default, which falls back on the profile where the delta method cannot serve."""
    return _by_likelihood(model, data, None)


def profile(model: Model, data: lb.Lifetimes, seed: int) -> list[Answer]:
    return _by_likelihood(model, data, "profile")


def bootstrap(model: Model, data: lb.Lifetimes, seed: int) -> list[Answer]:
    def figure(life: Any) -> Any:
        return life.ppf(0.1) if model.at is None else life.sf(model.at)

    with listening() as warned:
        mle = lb.mle(data, model.family, **model.options)
        table = mle.bootstrap(
            _REFITS, seed=seed, quantities={"figure": figure}, covariates=model.use
        )
        return [
            Answer(table.loc[row, "lower"], table.loc[row, "upper"], warned())
            for row in (model.parameter, "figure")
        ]


INTERVALS = {"wald": wald, "profile": profile, "bootstrap": bootstrap, "bayesian": bayesian}


def answers(name: str, interval: str, sample: int, seed: int) -> list[Answer]:
    """For the parameter and for the figure, from one sample of a model."""
    model = MODELS[name]
    rng = np.random.default_rng([seed, zlib.crc32(name.encode()), sample])
    data = model.draw(rng)
    try:
        parameter, figure = INTERVALS[interval](model, data, int(rng.integers(2**31)))
    except lb.NoEstimateError:
        return [Answer(), Answer()]
    if "group" in model.options:
        # The figure is that of a new group, whose lives are this multiple of a typical group's.
        multiple = np.exp(rng.normal(0, model.true_parameter))
        figure = figure._replace(low=figure.low / multiple, high=figure.high / multiple)
    return [parameter, figure]


def measure(
    name: str, interval: str, samples: int | None = None, seed: int = 1, workers: int = 1
) -> list[list[Answer]]:
    """The answers for the parameter, and those for the figure. An MLE has no groups, so gets none."""
    model = MODELS[name]
    if "group" in model.options and interval != "bayesian":
        return [[], []]
    usual = dict(zip(INTERVALS, SAMPLES[name], strict=True))[interval]
    jobs = (delayed(answers)(name, interval, i, seed) for i in range(samples or usual))
    return [list(column) for column in zip(*Parallel(workers)(jobs), strict=True)]


def cell(given: Sequence[Answer], truth: float) -> str:
    usable = [answer for answer in given if not np.isnan([answer.low, answer.high]).any()]
    if not usable:
        return "–"
    covered = np.array([answer.low <= truth <= answer.high for answer in usable])
    unwarned = covered[[not answer.warned for answer in usable]]
    # Agresti and Coull's error, which does not vanish where every interval covers.
    padded = (covered.sum() + 2) / (len(covered) + 4)
    error = np.sqrt(padded * (1 - padded) / (len(covered) + 4))
    text = f"{100 * covered.mean():.0f} ± {100 * error:.0f}"
    if not len(unwarned):
        text += " (all warned)"
    elif len(unwarned) < len(covered):
        text += f" ({100 * unwarned.mean():.0f} in {len(unwarned)})"
    if missing := len(given) - len(usable):
        text += f", none for {missing}"
    return text


def rows(model: Model, columns: Sequence[list[list[Answer]]]) -> str:
    """A model's two lines of the table."""
    labels = [f"{model.title} | `{model.parameter}`", f" | {model.figure}"]
    lines = []
    for i, truth in enumerate([model.true_parameter, model.true_figure]):
        cells = [cell(column[i], truth) for column in columns]
        lines.append(f"| {labels[i]} | {' | '.join(cells)} |")
    return "\n".join(lines)


def main(argv: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--samples", type=int, help="for each cell; default: as its cost allows")
    parser.add_argument("--models", nargs="+", choices=MODELS, default=list(MODELS))
    parser.add_argument("--intervals", nargs="+", choices=INTERVALS, default=list(INTERVALS))
    parser.add_argument("--seed", type=int, default=1, help="default: %(default)s")
    parser.add_argument("--workers", type=int, default=1, help="default: %(default)s")
    options = parser.parse_args(argv)
    if options.samples is not None and options.samples < 1:
        parser.error(f"--samples is {options.samples}, but it must be at least 1.")
    start = time.perf_counter()
    print(f"| Model | Figure | {' | '.join(name.capitalize() for name in options.intervals)} |")
    print("|---" * (2 + len(options.intervals)) + "|")
    for name in options.models:
        columns = [
            measure(name, interval, options.samples, options.seed, options.workers)
            for interval in options.intervals
        ]
        print(rows(MODELS[name], columns), flush=True)
    print(f"\n{time.perf_counter() - start:.0f} s.")


if __name__ == "__main__":
    main()
