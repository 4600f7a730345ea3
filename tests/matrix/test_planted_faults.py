"""Each check of the matrix passes on a cell, and fails there once the product is given a fault."""

import inspect
from contextlib import suppress
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import lifebayes as lb
from lifebayes.results import key_figures
from lifebayes.results.estimators.mle import MLE, Estimate
from lifebayes.results.quantity import Quantity
from tests.matrix import test_maximum_likelihood as likelihood
from tests.matrix import test_posterior as posterior
from tests.matrix import test_refits as refits
from tests.matrix.analysis import COLUMNS, Analysis, lifetimes
from tests.matrix.cells import cell_named

QUICKLY = {"method": "quadrature", "check": False}

# A fault is an owner, the name of its function, and a wrong version that is given the right one.


def misreading(call, change):
    """`lb.mle` or `lb.fit` changes the data before it fits them."""

    def wrong(right, data, *others, **options):
        rows = pd.DataFrame({name: getattr(data, name) for name in [*COLUMNS, "count"]})
        return right(lifetimes(change(rows)), *others, **options)

    return lb, call, wrong


def scaling(owner, name, factor):
    """A method takes its first argument times the factor."""
    return owner, name, lambda right, self, x, *a, **k: right(self, factor * x, *a, **k)


def spoiling(owner, name, change):
    """A function's result is changed."""
    return owner, name, lambda right, *a, **k: change(right(*a, **k))


def without_entry(rows):
    return rows.assign(entry=0.0)


def without_truncation(rows):
    return rows.assign(right_truncation=np.inf)


def without_counts(rows):
    return rows.assign(count=rows["count"].clip(upper=1))


def without_the_first_rows(rows):
    return rows.iloc[3:]


def one_unit_of_time_later(rows):
    return rows.assign(lower=rows["lower"] + 1, upper=rows["upper"] + 1)


def to_four_digits(rows):
    rounded = np.vectorize(lambda age: float(f"{age:.4g}"))
    return rows.assign(lower=rounded(rows["lower"]), upper=rounded(rows["upper"]))


def doubled(ends):
    return 2 * ends[0], 2 * ends[1]


def with_ends_doubled(table):
    return table.assign(lower=2 * table["lower"], upper=2 * table["upper"])


def replicates_from(cell):
    """They are watched in another way than the data were."""

    def wrong(right, fit, n):
        return right(Analysis(cell_named(cell), fit.data.units, settings=QUICKLY).fit, n)

    return lb.Fit, "replicates", wrong


def without_censoring(fit):
    return lb.fit(lb.Lifetimes(fit.data.lower), fit.family, **QUICKLY)


NARROW_SUMMARY = lb.Fit, "summary", lambda right, fit: right(fit, 0.8)
NARROW_PROFILE = MLE, "intervals", lambda right, mle, kind: right(mle, kind, 0.94)
LATE_REPORT = lb.Fit, "report", lambda right, fit, out, at, **k: right(fit, out, at=at + 1, **k)
OTHER_LEVEL = key_figures, "numbers_of", lambda right, x: right(x) | {"interval": x.interval(0.9)}
HOPEFUL_LOO = spoiling(lb.Fit, "loo", lambda loo: replace(loo, elpd=loo.elpd + 1.5))
OTHER_AIC = spoiling(lb, "compare", lambda table: table.assign(aic=table["aic"] + 2))
HALF_THE_SE = spoiling(MLE, "bootstrap", lambda table: table.assign(se=table["se"] / 2))
TOO_LOW = spoiling(MLE, "bootstrap", lambda table: table.assign(upper=table["lower"]))
NO_POWER = spoiling(MLE, "goodness_of_fit", lambda table: table.assign(p=0.31))
TIMID = spoiling(MLE, "goodness_of_fit", lambda table: table.assign(p=(1 + table["p"]) / 2))

QUICK = [
    (
        likelihood.test_the_law_gives_the_log_likelihood_again,
        "late_entry",
        misreading("mle", without_entry),
    ),
    (likelihood.test_the_figures_are_those_of_the_law, "type_I", scaling(MLE, "reliability", 1.01)),
    (
        likelihood.test_quantile_and_reliability_invert_each_other,
        "type_I",
        scaling(MLE, "quantile", 1.01),
    ),
    (
        likelihood.test_a_life_figure_lies_in_its_interval,
        "type_I",
        spoiling(Estimate, "interval", doubled),
    ),
    (
        likelihood.test_a_parameter_lies_in_its_interval,
        "type_I",
        spoiling(MLE, "summary", with_ends_doubled),
    ),
    (likelihood.test_the_median_lies_among_the_data, "complete", scaling(MLE, "quantile", 0.2)),
    (likelihood.test_the_median_lies_among_the_data, "complete", scaling(MLE, "quantile", 1.8)),
    (
        likelihood.test_unit_row_order_and_counts_change_nothing,
        "inspected",
        misreading("mle", without_counts),
    ),
    (
        likelihood.test_unit_row_order_and_counts_change_nothing,
        "complete",
        misreading("mle", without_the_first_rows),
    ),
    (
        likelihood.test_unit_row_order_and_counts_change_nothing,
        "type_I",
        misreading("mle", one_unit_of_time_later),
    ),
    (
        likelihood.test_a_profile_interval_ends_where_the_likelihood_has_fallen,
        "type_I",
        NARROW_PROFILE,
    ),
    (refits.test_a_bootstrap_surrounds_the_estimate, "type_I", TOO_LOW),
    (refits.test_a_gross_misfit_is_rejected, "inspected", NO_POWER),
]
SLOW = [
    (
        likelihood.test_the_origin_of_a_threshold_changes_nothing,
        "threshold(weibull)",
        misreading("mle", to_four_digits),
    ),
    (likelihood.test_the_json_says_what_python_says, "type_I", OTHER_LEVEL),
    (
        posterior.test_the_law_of_each_draw_gives_its_log_likelihood_again,
        "late_entry",
        misreading("fit", without_entry),
    ),
    (
        posterior.test_quantile_and_reliability_invert_each_other,
        "type_I",
        scaling(lb.Fit, "quantile", 1.01),
    ),
    (
        posterior.test_a_life_figure_lies_in_its_intervals,
        "type_I",
        spoiling(Quantity, "interval", doubled),
    ),
    (posterior.test_the_median_lies_among_the_data, "complete", scaling(lb.Fit, "quantile", 0.2)),
    (posterior.test_the_summary_describes_the_draws, "type_I", NARROW_SUMMARY),
    (
        posterior.test_unit_row_order_and_counts_change_nothing,
        "inspected",
        misreading("fit", without_counts),
    ),
    (
        posterior.test_a_forecast_adds_up_the_chances_of_the_running_units,
        "right_truncation",
        misreading("fit", without_truncation),
    ),
    (
        posterior.test_replicates_have_the_failures_and_the_pattern_of_the_data,
        "inspected_once",
        replicates_from("inspected"),
    ),
    (posterior.test_leaving_a_unit_out_predicts_it_a_little_worse, "type_I", HOPEFUL_LOO),
    (posterior.test_a_comparison_quotes_the_fit, "type_I", OTHER_AIC),
    (
        posterior.test_a_loaded_fit_says_what_it_said,
        "type_I",
        spoiling(lb, "load", without_censoring),
    ),
    (posterior.test_a_report_quotes_the_fit, "inspected", LATE_REPORT),
    (refits.test_p_values_of_a_true_model_are_uniform, "complete", TIMID),
    (
        refits.test_in_a_large_sample_the_bootstrap_has_the_error_of_the_delta_method,
        "inspected_once",
        HALF_THE_SE,
    ),
    (
        refits.test_replicates_of_a_fleet_have_its_failures,
        "inspected_and_withdrawn",
        replicates_from("inspected"),
    ),
]


def cases(faults, marks=()):
    return [
        pytest.param(check, cell_named(cell), fault, id=check.__name__[5:], marks=marks)
        for check, cell, fault in faults
    ]


@pytest.mark.parametrize(("check", "cell", "fault"), cases(QUICK) + cases(SLOW, pytest.mark.slow))
@pytest.mark.usefixtures("blank_figures")
def test_a_planted_fault_is_caught(check, cell, fault, monkeypatch, tmp_path):
    folder = [tmp_path] if "tmp_path" in inspect.signature(check).parameters else []
    check(Analysis(cell, settings=QUICKLY), *folder)

    owner, name, wrong = fault
    right = getattr(owner, name)
    answers = []

    def faulty(*args, **options):
        answers.append(wrong(right, *args, **options))
        return answers[-1]

    monkeypatch.setattr(owner, name, faulty)
    with suppress(AssertionError):
        check(Analysis(cell, settings=QUICKLY), *folder)
        pytest.fail(f"The check passed, with {len(answers)} wrong answers from {name}.")
    assert answers, f"The check failed before {name} gave a wrong answer, so for another reason."


def test_every_check_has_a_planted_fault():
    modules = (likelihood, posterior, refits)
    checks = {check for module in modules for check in vars(module).values() if is_check(check)}
    assert checks == {check for check, _, _ in QUICK + SLOW}


def is_check(thing):
    return inspect.isfunction(thing) and hasattr(thing, "output")
