"""A fit says the same in a file and in a report as it does in Python."""

import re

import numpy as np
import pandas as pd

import lifebayes as lb
from tests.matrix.analysis import COLUMNS, strict_json
from tests.matrix.invariants import AGES, SHARES, assert_within
from tests.matrix.outputs import REPORT, SAVING


@SAVING
def test_a_loaded_fit_says_what_it_said(analysis, tmp_path):
    fit, use = analysis.fit, analysis.use
    fit.save(tmp_path / "fit.nc")
    loaded = lb.load(tmp_path / "fit.nc")
    assert (loaded.warnings, loaded.priors, loaded.fixed) == (fit.warnings, fit.priors, fit.fixed)
    for column in [*COLUMNS, "count", "mode"]:
        np.testing.assert_array_equal(getattr(loaded.data, column), getattr(fit.data, column))
    pd.testing.assert_frame_equal(loaded.summary(), fit.summary())
    np.testing.assert_allclose(loaded.quantile(SHARES, use).eti, fit.quantile(SHARES, use).eti)
    np.testing.assert_allclose(loaded.loo().elpd, fit.loo().elpd)


@REPORT
def test_a_report_quotes_the_fit(analysis, tmp_path):
    fit, use = analysis.fit, analysis.use
    page = fit.report(tmp_path, at=AGES[0], covariates=use)
    document = strict_json(page.with_name("results.json").read_text("utf-8"))
    printed = [document["life"]["b10"], document["life"]["median"], document["reliability"][0]]
    figures = [fit.quantile(0.1, use), fit.quantile(0.5, use), fit.reliability(AGES[0], use)]
    for entry, figure in zip(printed, figures, strict=True):
        numbers = [
            number if np.isfinite(number) else None for number in (figure.median, *figure.eti)
        ]
        assert [entry["estimate"], *entry["interval"]] == numbers
    assert set(fit.warnings) <= set(document["warnings"])

    words = re.sub(r"<(style|script|svg).*?</\1>|<[^>]*>", " ", page.read_text("utf-8"), flags=re.S)
    assert not re.search(r"\bnan\b", words, re.IGNORECASE)
    headline = re.search(r"B10 life \(10% failed\)\s+(\S+)\s+95% interval (\S+) to (\S+)", words)
    shown = [float(number.replace(",", "")) for number in headline.groups()]
    assert_within(shown[0], shown[1:])
    # The page has three digits at the least.
    np.testing.assert_allclose(shown, [figures[0].median, *figures[0].eti], rtol=5e-3)
