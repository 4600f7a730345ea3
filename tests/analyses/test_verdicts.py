"""A verdict tests the value shown, and blames the paper only on evidence."""

import json
import math

import numpy as np
import pytest

import lifebayes as lb
from analyses import _burr_x_reference as reference
from analyses import _study, burr_x_study
from lifebayes.results.diagnostics import monte_carlo_error
from lifebayes.results.diagnostics.published_values import Ours, Recomputed, judge
from lifebayes.results.fit import chosen


@pytest.fixture
def paper(tmp_path):
    def with_words(words=""):
        (published := tmp_path / "paper.toml").write_text(f'[values]\nx = "3.507"\n{words}')
        return lb.reports.Reproduction("Title", "", published)

    return with_words


def outcome(report):
    (row,) = report.comparisons()
    assert row["verdict"] == (
        row["outcome"] if row["outcome"] in ("agrees", "erratum") else "differs"
    )
    return row["outcome"]


@pytest.mark.parametrize(
    ("computed", "evidence", "expected"),
    [
        (3.5074, {}, "agrees"),
        (3.51, {}, "unexplained"),
        (3.6, {"plausible": (3.4, 3.7)}, "agrees"),
        (3.6, {"plausible": (3.55, 3.7)}, "unexplained"),
        (-1e6, {"plausible": (3.4, 3.7)}, "our fault"),
        (-1e6, {"plausible": (3.4, 3.7), "exact": 3.5}, "our fault"),
        (math.nan, {"plausible": (3.4, 3.7)}, "our fault"),
        (math.inf, {"plausible": (3.4, 3.7), "exact": math.inf}, "unexplained"),
        (9.0, {"plausible": (-math.inf, math.inf)}, "unexplained"),
        (3.8, {"plausible": (3.4, 3.7), "allowed": (3.0, 4.0)}, "agrees"),
        (3.507, {"allowed": (3.6, 3.7)}, "our fault"),
    ],
)
def test_the_value_shown_is_tested(paper, computed, evidence, expected):
    (report := paper()).record("x", computed, **evidence)
    assert outcome(report) == expected


@pytest.mark.parametrize(("table", "claim"), [("errata", "erratum"), ("reasons", "explained")])
@pytest.mark.parametrize(
    ("computed", "independent", "recomputed", "expected"),
    [
        (4, 4, 3.5071, None),
        (4, 4, 3.6, "unexplained"),
        (4, 4, math.nan, "unexplained"),
        (4, 4, None, "unexplained"),
        (99, None, None, "unexplained"),
        (99, None, 3.507, "unexplained"),
        (99, 4, 3.507, "our fault"),
        (3.507, 4, 3.507, "our fault"),  # we have made the paper's own mistake
    ],
)
def test_blame_needs_evidence(paper, table, claim, computed, independent, recomputed, expected):
    (report := paper(f'[{table}]\n"y | x*" = "A slip."')).record("x", computed)
    report.confirm({} if independent is None else {"x": independent})
    if recomputed is not None:
        report.explain("x", recomputed)
    assert outcome(report) == (expected or claim)
    assert (report.comparisons()[0]["reason"] == "A slip.") == (expected is None)


def test_a_fault_of_ours_opens_the_report(paper, tmp_path):
    report = paper('[incomparable]\nx = "Another run."')
    with pytest.raises(lb.InputError, match="No value was recorded for: x"):
        report.comparisons()
    with pytest.raises(lb.InputError, match="published quantity"):
        report.explain("y", 1)
    report.record("x", 4, allowed=(3, 5))
    assert outcome(report) == "not comparable"
    report.record("x", 99, allowed=(3, 5))
    report.code("if a < b:\n    pass", "Source")
    assert report.finish(tmp_path, ["A finding."], {}).splitlines()[1].startswith("- Do not rely")
    assert (
        "Our own faults: 1" in json.loads((tmp_path / "results.json").read_text())["findings"][-1]
    )
    assert "<code>if a &lt; b:\n    pass</code>" in (tmp_path / "report.html").read_text()


def test_the_ranges_have_the_width_that_theory_gives():
    fit = lb.fit(
        [1.0] * 400,
        "exponential",
        {"rate": "gamma(1, 1)"},
        method="quadrature",
        seed=1,
        draws=20_000,
    )
    (rate,), rng, sd = chosen(fit, None), np.random.default_rng(1), 401**-0.5
    found = monte_carlo_error.plausible_ranges(
        rate, ["mean", "sd", "median", "max"], 900, 900, 3.5, rng
    )
    # Each end rests on a quantile of 2,222 samples with a standard error of 5%, so a width has 4%.
    for name, se in {"mean": 1, "sd": 0.5**0.5, "median": (math.pi / 2) ** 0.5}.items():
        assert np.ptp(found[name]) == pytest.approx(2 * 3.5 * se * sd / 30, rel=4 * 0.04)
    below = rate.marginal.cdf(found["max"][0])[0]
    assert below**900 == pytest.approx(2.326e-4, rel=0.01)


def test_sound_burr_x_studies_pass_their_check_at_the_fewest_replications():
    size, alarms = burr_x_study.QUICK, 0
    pool, others = (reference.estimates(3, 10, 4, seed) for seed in (1, 2))
    for measure in (lambda x: x, lambda x: (x - 3) ** 2):
        values = {method: measure(x) for method, x in pool.items()}
        for first in range(0, 20 * size, size):
            ours = {method: measure(x[first : first + size]).mean() for method, x in others.items()}
            ranges = reference.allowed(values, ours, size, _study.OURS)
            alarms += any(not low <= ours[m] <= high for m, (low, high) in ranges.items())
    assert alarms == 0


def test_no_range_of_ones_own_can_bless_a_wrong_value():
    for allowed in ((-1e6 - 1, -1e6 + 1), (-math.inf, math.inf)):
        assert judge("3.507", Ours(-1e6, (3.4, 3.6), allowed=allowed), None, None) == "our fault"
    assert judge("3.507", Ours(3.507, exact=99), None, None) == "our fault"
    explained = Recomputed(0.105, None, "0.105", 0)
    assert judge("0.105", Ours(99, allowed=(0, math.inf)), "erratum", explained) == "unexplained"
