"""What a customer reads: one style of numbers, one spelling, typeset formulas and marked figures."""

import html
import json
import re
import unicodedata
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from matplotlib.text import Text

import lifebayes as lb
from lifebayes.core import numerals
from lifebayes.reports.figures.drawing import canvas, pictures
from lifebayes.reports.html import page
from lifebayes.reports.html.comparison_report import report_comparison
from lifebayes.reports.html.fit_report import write_report
from lifebayes.reports.html.mathml import typeset
from lifebayes.reports.text import sentences, terminal, wording
from lifebayes.reports.text.remarks import remarks
from lifebayes.results.key_figures import KeyFigures

EXACT = {"method": "quadrature", "seed": 1, "draws": 250}
PYTHONS = re.compile(
    r"\b\d(?:\.\d+)?e[-+−]?\d+\b|(?<!\w)[-−]0(?:\.0+)?(?![.\d])|\bnan\b|mathdefault"
)


def value_of(text):
    plain = unicodedata.normalize("NFKC", text.replace("×10", "e"))
    return float(plain.replace(",", "").replace("−", "-"))


def words_of(path):
    return html.unescape(re.sub(r"<style>.*</style>|<[^>]*>", " ", path.read_text(), flags=re.S))


def texts_of(figure):
    figure.draw_without_rendering()
    return [text.get_text() for text in figure.findobj(Text) if text.get_visible()]


@pytest.fixture
def drawn(monkeypatch):
    """The figures that reports are given. They are not made into pictures, which is slow."""
    figures = []
    monkeypatch.setattr(page, "png_and_pdf", lambda figure: figures.append(figure) or (b"", b""))
    return figures


@given(st.floats(-1e300, 1e300, allow_subnormal=False), st.integers(2, 6))
def test_every_number_reads_back(x, digits):
    for text in (numerals.short(x, digits), numerals.cell(x, digits)):
        assert not PYTHONS.search(text)
        assert value_of(text) == pytest.approx(x, rel=0.51 * 10 ** (1 - digits), abs=0)


def test_numbers_in_others_sentences_are_restyled_and_names_are_not():
    text = "near 2.114e+04, -0.0, -0.04 or -2.7e-10. Gamma(1e+04, 1e-07)"
    assert numerals.restyled(text) == "near 21,140, 0.0, -0.04 or -2.7×10⁻¹⁰. Gamma(10000, 1×10⁻⁷)"
    names = "part A-1e-05, 12e-34, x2e+04, lot-0, 3e-05-b"
    assert numerals.restyled(names) == names


@pytest.mark.parametrize(
    "ends", [(0, 3e-5), (0, 2e-3), (-0.3, 0.2), (1e6, 1e6 + 1), (0, 7e6), (-2e12, 5e12)]
)
def test_a_tick_says_its_whole_value_and_touches_no_other(ends):
    figure, (ax, *_) = canvas.grid(3)
    ax.set(xlim=ends)
    assert not PYTHONS.search(" ".join(texts_of(figure)))
    labels = [label for label in ax.get_xticklabels() if label.get_text()]
    assert len(labels) > 1
    for label in labels:
        gap = value_of(label.get_text()) - label.get_position()[0]
        assert abs(gap) < 1e-6 * (ends[1] - ends[0])
    boxes = [label.get_window_extent() for label in labels]
    assert all(box.count_overlaps(boxes) == 1 for box in boxes)


@pytest.mark.slow
@pytest.mark.parametrize("unit", [1e-12, 1e5])
def test_a_report_has_one_style_and_one_spelling(unit, drawn, tmp_path):
    times = unit * lb.datasets.load("repair_times").times
    fit = lb.fit(lb.Lifetimes(times), "lomax", **EXACT)
    words = words_of(fit.report(tmp_path, at=[2 * unit]))
    printed = terminal.fit_text(KeyFigures(fit, [2 * unit])) + repr(fit) + repr(fit.hazard(unit))
    figures = " ".join(text for figure in drawn for text in texts_of(figure))
    tables = " ".join(file.read_text() for file in tmp_path.glob("tables/*.tex"))
    assert not PYTHONS.findall(" ".join([words, printed, figures, tables]))
    assert not re.findall(r"(?<![\\'])\b(?:alpha|lam)\b", " ".join([words, figures, tables]))
    assert all("λ" in text for text in (words, figures))
    saved = pd.read_csv(tmp_path / "tables" / "posterior.csv", index_col=0)
    assert saved.loc["lam", "median"] == pytest.approx(fit.derived("lam").median, rel=1e-14, abs=0)


def test_only_parameters_are_spelt_as_letters():
    spell = wording.speller(["alpha", "beta[2]", "gamma", "lambda", "tau_b", "beta0"])
    text = "alpha's lambda, tau_b, beta0, beta[1], gamma[1]; a gamma, beta_g(x), lot[alpha], {'alpha': 1}"
    assert spell(text) == "α's λ, τ_b, β₀, β[1], γ[1]; a gamma, beta_g(x), lot[alpha], {'alpha': 1}"
    assert wording.symbol("alpha_power_alpha") == "alpha_power_α"
    assert spell("gamma") == canvas.symbol("gamma") == "γ"


def as_python(node):
    """MathML as an expression, read by its structure alone."""
    parts = [as_python(child) for child in node]
    if node.tag in ("msup", "mfrac"):
        return "(({}){}({}))".format(parts[0], "**" if node.tag == "msup" else "/", parts[1])
    if node.tag == "msqrt":
        return f"sqrt({parts[0]})"
    if node.tag == "mrow" and [child.tag for child in node][1:2] == ["mspace"]:
        return f"{parts[0]}({parts[2]})"
    return "".join(parts) or (node.text or "").replace("−", "-").replace("·", "*")


@pytest.mark.parametrize("name", lb.families())
def test_a_typeset_formula_is_still_the_familys(name):
    from scipy.special import ndtr

    family = lb.family(name)
    found = re.findall("<math.*?</math>", shown := typeset(family.formula, family.parameters))
    assert found
    assert "^" not in shown
    params = {p: 0.6 + 0.2 * i for i, p in enumerate(family.parameters)}
    life, known = family(**params), {wording.symbol(p): x for p, x in params.items()}
    truth = {"S": life.sf(2), "F": life.cdf(2), "H": life.cumulative_hazard(2), "f": life.pdf(2)}
    known |= {"t": 2, "exp": np.exp, "log": np.log, "Φ": ndtr, "sqrt": np.sqrt, "π": np.pi}
    lines = [as_python(ElementTree.fromstring(line)) for line in found]
    if lines[0][:2] in ("S=", "F=", "H=", "f="):  # not the gamma's proportion, nor a variable's law
        exec("\n".join(lines[::-1]).replace("2π", "2*π"), known)
        assert known[lines[0][0]] == pytest.approx(truth[lines[0][0]])


@given(st.lists(st.sampled_from([*"()^/·−=√²₀ ,:<&t2", "exp", "lam", "word"])).map("".join))
def test_any_formula_is_safe_and_keeps_its_words(text):
    kept = "".join(ElementTree.fromstring(f"<p>{typeset(text)}</p>").itertext())
    assert (kept.count("word"), kept.count("<")) == (text.count("word"), text.count("<"))


def marks_of(figure):
    (ax,) = figure.axes
    dots = [line for line in ax.lines if ":" in line.get_label()]
    points = np.array([line.get_xydata()[0] for line in dots])
    assert all(ax.viewLim.contains(*point) for point in points)
    return points


def test_the_probability_plot_reaches_and_marks_what_is_quoted(fans_fit):
    expected = [[fans_fit.quantile(p).median, p] for p in (0.1, 0.5)]
    expected.append([90_000, 1 - fans_fit.reliability(90_000).median])
    np.testing.assert_allclose(marks_of(fans_fit.plot.probability(at=[0, 90_000])), expected)


@pytest.fixture(scope="module")
def motors():
    return lb.datasets.load("motor_insulation")


def test_a_regressions_report_is_for_the_condition_of_use(motors, drawn, tmp_path):
    found, use = lb.mle(motors, "weibull", formula="arrhenius(temp)"), {"temp": 130}
    head, _, rest = words_of(write_report(KeyFigures(found, covariates=use), tmp_path)).partition(
        "Results"
    )
    assert all(words in head for words in ("arrhenius(temp)", "temp = 130", "hours"))
    assert rest.partition("Fitted by")[0].count("for temp = 130") == 3
    expected = [[found.quantile(p, use).estimate, p] for p in (0.1, 0.5)]
    np.testing.assert_allclose(marks_of(drawn[0]), expected)


def test_a_scale_that_spans_decades_has_a_log_axis_and_areas_stay_probabilities():
    fit = lb.fit(
        lb.Lifetimes([3, 7, 10], [1, 1, 0], count=[1, 1, 50]),
        "weibull",
        {"shape": "gamma(8, 6)"},
        **EXACT,
    )
    shape, scale = fit.plot.histogram().axes
    assert (shape.get_xscale(), scale.get_xscale()) == ("linear", "log")
    x, density = scale.lines[0].get_data()
    assert np.trapezoid(density, np.log10(x)) == pytest.approx(1, abs=0.01)  # less the far tails
    heights, edges, _ = scale.patches[0].get_data()
    bars = heights @ np.diff(np.log10(edges))
    low, high = scale.get_xlim()
    assert bars == pytest.approx(np.mean((low < (d := fit.derived("scale").draws)) & (d < high)))
    assert pictures.png(fit.plot.box(), dpi=30)


def test_a_cure_leads_with_the_share_that_can_fail():
    data = lb.Lifetimes([1, 2, 3, 1000], [1, 1, 1, 0], count=[2, 2, 1, 95])
    figures = KeyFigures(lb.mle(data, "cure(exponential)"))
    assert sentences.tiles(figures)[0][:2] == ("Share that can fail", "5%")
    assert remarks(figures)[0].startswith("The B10 and median lives are never reached")


def test_a_remote_chance_is_not_mentioned(fans_fit):
    figures = KeyFigures(fans_fit)
    for chance, said in (
        (2.7e-10, []),
        (0.2, ["The probability that the B10 life is never reached is 20%."]),
    ):
        figures.lives["b10"]["prob_infinite"] = chance
        assert [line for line in remarks(figures) if "never" in line] == said


def test_a_comparison_leads_with_the_answer(fans, drawn, tmp_path):
    table = lb.compare(fans, ["lognormal", "exponential", "burr_xii"], goodness_of_fit=0)
    words = words_of(report_comparison(table, fans, tmp_path))
    averaged = wording.short(table.attrs["averaged"]["b10"]["estimate"])
    order = [
        "Ranks first",
        f"{averaged} hours",
        "cannot tell it from",
        "Kaplan-Meier",
        "HQIC",
        "W²",
    ]
    assert sorted(order, key=words.index) == order
    assert not PYTHONS.search(words + terminal.comparison_text(table))
    results = json.loads((tmp_path / "results.json").read_text())
    assert results["averaged"] == table.attrs["averaged"]
    scores = pd.read_csv(tmp_path / "tables" / "scores.csv", index_col=0)
    np.testing.assert_allclose(scores["LOO"], table["elpd_loo"], rtol=1e-14)
    t, height = next(x for x in drawn[1].axes[0].lines if x.get_label() == "exponential").get_data()
    exposure = fans.lower @ fans.count
    np.testing.assert_allclose(height, np.exp(-t * fans.failures / exposure), rtol=1e-6)


def test_a_comparison_draws_no_curve_but_that_of_the_model_compared(motors, drawn, tmp_path):
    given = {"formula": "arrhenius(temp)", "covariates": {"temp": 130}}
    table = lb.compare(motors, ["exponential"], **given)
    assert "for temp = 130" in words_of(report_comparison(table, motors, tmp_path, **given))
    assert drawn[-1].axes[0].lines[-2].get_label() == "temp = 130"
    assert "No curves are drawn" in words_of(report_comparison(table, motors, tmp_path))
    with pytest.raises(lb.InputError, match="not the table of a comparison"):
        report_comparison(pd.DataFrame(), motors, tmp_path)
