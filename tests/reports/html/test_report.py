import json
import re
from io import StringIO

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

import lifebayes as lb
from lifebayes.reports.figures.drawing import canvas
from lifebayes.reports.html.page import Report
from lifebayes.reports.text import json_csv, wording

NASTY = "<script>alert(1)</script> $\\frac{$"


def files(folder):
    return {str(f.relative_to(folder)): f.read_bytes() for f in folder.rglob("*") if f.is_file()}


def test_a_report_leads_with_the_life_and_is_self_contained(fans_fit, tmp_path):
    page = fans_fit.report(tmp_path, at=[8000], forecast=2000).read_text()
    order = [
        "B10 life (10% failed)",
        "Reliability at 8,000 hours",
        "Probability plot",
        "Priors</h2>",
        "Diagnostics</h2>",
    ]
    assert sorted(order, key=page.index) == order
    assert f"{wording.short(fans_fit.quantile(0.1).median)} hours" in page
    assert page.count(f"{wording.short(fans_fit.quantile(0.1).median)} hours") == 1
    assert all(link.startswith("data:") for link in re.findall(r'src="([^"]*)', page))
    linked = {link.removeprefix("./") for link in re.findall(r'href="([^#][^"]*)', page)}
    assert linked == set(files(tmp_path)) - {"report.html", "results.json", ".report-files"}
    assert {"figures/probability.pdf", "tables/posterior.tex"} < linked
    results = json.loads((tmp_path / "results.json").read_text())
    assert results["reliability"][0]["interval"] == list(fans_fit.reliability(8000).eti)
    table = pd.read_csv(tmp_path / "tables" / "posterior.csv", index_col=0)
    assert table["mean"].tolist() == pytest.approx(fans_fit.summary()["mean"].tolist(), rel=1e-14)


def test_a_new_report_replaces_only_its_own_files_and_only_when_whole(
    fans_fit, tmp_path, monkeypatch
):
    def write(name):
        report = Report("Title")
        report.table(name, pd.DataFrame({"a": [1]}), "Caption")
        report.write(tmp_path, {"name": name})

    write("old")
    (tmp_path / "tables" / "mine.csv").write_text("kept")
    before = files(tmp_path)
    with monkeypatch.context() as patch:
        patch.setattr("lifebayes.reports.figures.fit_plots.FitPlots.hazard", lambda *_: 1 / 0)
        with pytest.raises(ZeroDivisionError):
            fans_fit.report(tmp_path)
    assert files(tmp_path) == before
    write("new")
    assert sorted(files(tmp_path / "tables")) == ["mine.csv", "new.csv", "new.tex"]


@pytest.mark.slow
def test_users_text_stays_text(tmp_path):
    kinds = [NASTY, "=HYPERLINK(1)", "_hidden"] * 8
    life = lb.family("weibull")(2, 10).rvs(24, random_state=1)
    data = lb.Lifetimes(life, covariates={"kind": kinds}, time_unit=NASTY)
    data.source = NASTY
    fit = lb.fit(data, "exponential", formula="kind", method="quadrature")
    shown = [fit.report(tmp_path).read_text(), fit._repr_html_(), data._repr_html_()]
    shown.append(fit.quantile(0.1, {"kind": NASTY})._repr_html_())
    assert all("<script>" not in html for html in shown)
    assert "&lt;script&gt;" in shown[0]
    assert len(fit.plot.reliability().axes[0].get_legend().get_texts()) == 3
    frame = pd.DataFrame({"=a": ["@b", "-1.5"], "n": [-2.0, 3]}, index=["+c", "d"])
    assert json_csv.to_csv(frame) == ",'=a,n\n'+c,'@b,-2.0\nd,-1.5,3.0\n"


@pytest.mark.slow_cases("intervals", "late entry", "no scatter", "tiny")
@pytest.mark.parametrize(
    ("data", "options"),
    [
        (lb.Lifetimes.from_intervals([0, 1, 2, 4], [1, 2, 4, None], [5, 9, 4, 2]), {}),
        (
            lb.Lifetimes(
                [900, 950, 1000, 1100, 1150], [1, 0, 1, 1, 0], entry=[800, 850, 800, 990, 1000]
            ),
            {},
        ),
        (lb.Lifetimes(1000, 0, 20), {"fixed": {"shape": 2}}),
        (lb.Lifetimes([5, 5, 5]), {}),
        (lb.Lifetimes([1e-9, 3e-9, 4e-9, 0], [1, 1, 1, 0]), {"priors": {"shape": "jeffreys"}}),
    ],
    ids=["intervals", "late entry", "no failures", "no scatter", "tiny"],
)
@pytest.mark.filterwarnings("error::RuntimeWarning", "error:.*(axis|Axes|legend).*:UserWarning")
def test_awkward_data_get_a_report(data, options, tmp_path):
    page = lb.fit(data, "weibull", **options, method="quadrature").report(tmp_path).read_text()
    text = re.sub(r'src="[^"]*"', "", page)
    assert str(data) in text
    assert not re.search(r"\bnan\b", text)


def test_the_curves_are_the_fits(fans_fit, fans):
    import matplotlib.pyplot as plt

    figure = fans_fit.plot.reliability()
    curve, steps = figure.axes[0].lines
    t, height = curve.get_xydata()[60]
    assert abs(fans_fit.reliability(t).probability_below(height) - 0.5) < 4 * 0.5 / np.sqrt(4000)
    assert steps.get_ydata()[1:-1].tolist() == lb.kaplan_meier(fans)["reliability"].tolist()
    assert isinstance(figure, Figure)
    assert figure._repr_png_().startswith(b"\x89PNG")
    assert not plt.get_fignums()


def test_q_q_and_p_p_coordinates():
    data, fitted = lb.Lifetimes([1, 2, 4, 8]), {"fit": lb.family("exponential")(0.5)}
    qq, pp = (
        ax.lines[0].get_xydata()
        for ax in lb.reports.figures.against_data(data, fitted, "qq", "pp").axes
    )
    positions = (np.arange(4) + 0.5) / 4
    np.testing.assert_allclose(qq, np.c_[-2 * np.log1p(-positions), data.times])
    np.testing.assert_allclose(pp, np.c_[-np.expm1(-data.times / 2), positions])


def test_residuals_of_a_right_model_are_exponential():
    from scipy import stats

    rng = np.random.default_rng(1)
    x = rng.normal(size=1000)
    data = lb.Lifetimes(rng.weibull(2, 1000) * np.exp(2 * x), covariates={"x": x})
    fit = lb.fit(data, "weibull", fixed={"shape": 2}, formula="x", method="quadrature")
    residual, share = fit.plot.residuals().axes[0].lines[1].get_data()
    assert np.abs(stats.expon.cdf(residual) - share).max() < stats.kstwo(1000).isf(1e-4)
    assert canvas.png(fit.plot.life_stress(covariates={"x": 5})).startswith(b"\x89PNG")


def test_numbers_in_words():
    values = (3093.1, 0.000123456, 1.23e14, 0, np.inf, np.nan)
    assert [wording.short(v) for v in values] == ["3,090", "0.000123", "1.23×10¹⁴", "0", "∞", "–"]
    assert [wording.percent(p) for p in (0.7646, 0.999987, 1)] == ["76.5%", "99.9987%", "100%"]
    assert wording.distinct(1000.2, 999.96, 1000.4) == ["1,000.2", "999.96", "1,000.4"]
    assert json.load(StringIO(json_csv.to_json({"a": [np.inf, np.int64(2)]}))) == {"a": [None, 2]}


def test_a_posterior_with_a_pole_is_drawn():
    times = 5 + np.random.default_rng(1).weibull(0.5, 25)
    fit = lb.fit(
        times, "threshold(weibull)", fixed={"shape": 0.4}, method="quadrature", check=False
    )
    assert np.isfinite(fit.plot.prior_posterior().axes[0].get_ylim()).all()
