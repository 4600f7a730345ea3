"""The benchmark of coverage counts rightly, and its truths are those of its models."""

import importlib
from pathlib import Path

import numpy as np
import pytest

import lifebayes as lb


@pytest.fixture
def benchmark(monkeypatch):
    monkeypatch.syspath_prepend(Path(__file__).parents[3] / "benchmarks")
    return importlib.import_module("interval_coverage")


def test_a_cell_parts_the_warned_from_the_others(benchmark):
    answer = benchmark.Answer
    given = [answer(0, 2, False)] * 6 + [answer(2, 3, False)] * 2 + [answer(2, 3, True)] * 2
    assert benchmark.cell([*given, answer()], 1) == "60 ± 13 (75 in 8), none for 1"


def test_the_command_prints_the_part_that_is_asked_for(benchmark, capsys):
    benchmark.main(["--samples", "2", "--models", "complete", "--intervals", "wald", "bayesian"])
    header, _, parameter, figure, *_ = capsys.readouterr().out.splitlines()
    assert header == "| Model | Figure | Wald | Bayesian |"
    assert parameter.count("±") == figure.count("±") == 2


@pytest.mark.slow
@pytest.mark.parametrize(
    "name", ["censored", "inspected", "entry", "cure", "doa", "mixture", "generator"]
)
def test_a_large_sample_finds_the_stated_truth(benchmark, name):
    model, rng = benchmark.MODELS[name], np.random.default_rng(1)
    samples = [model.draw(rng) for _ in range(20)]
    columns = ("lower", "upper", "count", "entry")
    pooled = [np.concatenate([getattr(one, column) for one in samples]) for column in columns]
    mle = lb.mle(lb.Lifetimes.from_intervals(*pooled), model.family)
    figure, parameter = benchmark.figure_of(mle, model), model.parameter
    assert figure.estimate == pytest.approx(model.true_figure, abs=4 * figure.se)
    assert mle.params[parameter] == pytest.approx(model.true_parameter, abs=4 * mle.se[parameter])
