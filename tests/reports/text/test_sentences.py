"""A figure that is withheld, or an end that is open, never makes a false sentence."""

import re
from math import inf, nan

import pytest

import lifebayes as lb
from lifebayes.reports.html.fit_report import write_report
from lifebayes.reports.text import sentences
from lifebayes.reports.text.json_csv import to_json
from lifebayes.results.key_figures import KeyFigures


def figure(estimate, low, high):
    return {"estimate": estimate, "interval": [low, high]}


@pytest.fixture
def figures(fans):
    return KeyFigures(lb.mle(fans, "weibull"), at=[1000])


@pytest.mark.parametrize(
    ("b10", "said"),
    [
        (figure(nan, nan, nan), "B10 life: cannot be estimated"),
        (figure(50.0, nan, nan), "fail by 50 hours (no interval)"),
        (figure(50.0, 20.0, nan), "from 20, with its upper end unknown"),
        (figure(50.0, nan, 90.0), "up to 90, with its lower end unknown"),
        (figure(50.0, 0.0, inf), "95% interval 0 to ∞"),
        (figure(inf, 20.0, inf), "B10 life: infinite (95% interval 20 to ∞)"),
    ],
)
def test_each_state_of_a_life_has_its_words(figures, b10, said):
    figures.lives["b10"] = b10
    text = " ".join(sentences.headline(figures))
    assert said in text
    assert not re.search("nan|–|too few units|mean life is infinite", text)


@pytest.mark.slow
def test_a_report_with_every_figure_withheld(figures, tmp_path):
    figures.lives = {name: figure(nan, nan, nan) for name in figures.lives}
    figures.reliability = [{"t": 1000.0} | figure(nan, nan, nan)]
    assert "Reliability at 1,000 hours: cannot be" in " ".join(sentences.headline(figures))
    assert '"estimate": null' in to_json(figures.document())
    page = re.sub(r'src="[^"]*"', "", write_report(figures, tmp_path).read_text("utf-8"))
    assert "unknown" in page
    assert not re.search(r"\bnan\b", page)
