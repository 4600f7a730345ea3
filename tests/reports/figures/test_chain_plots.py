from pathlib import Path

import arviz as az
import matplotlib.pyplot as plt
import numpy as np
import pytest
from matplotlib.figure import Figure
from scipy import signal

import lifebayes as lb
from lifebayes.core.public import inner
from lifebayes.reports.figures import chain_plots
from lifebayes.reports.figures.drawing import canvas

SAVED = Path(__file__).parents[2] / "results" / "fixtures" / "fit_format_1.nc"


@pytest.fixture
def fit():
    """Two short chains of NUTS."""
    return lb.load(SAVED)


def test_a_trace_shows_each_chain_at_its_iterations_and_its_divergences(fit):
    diverging = inner(fit).found.stats["diverging"]
    diverging[:] = False
    diverging[1, 4] = True
    ax, settings = fit.plot.trace("shape").axes[0], fit.settings
    steps = settings.tune + settings.thin * np.arange(1, settings.draws + 1)
    for line, draws, colour in zip(
        ax.lines, fit.derived("shape").draws, canvas.COLOURS, strict=False
    ):
        np.testing.assert_array_equal(line.get_xydata(), np.c_[steps, draws])
        assert line.get_color() == colour
    assert [x for dots in ax.collections for x, _ in dots.get_offsets()] == [steps[4]]
    assert ax.get_yscale() == "linear"


def test_one_far_draw_does_not_flatten_a_trace(fit):
    far = fit.derived("shape").draws.max()
    spiked = fit.derived(lambda shape: shape * np.where(shape == far, 20, 1))
    signed = fit.derived(lambda shape: (shape - 3) * np.where(shape == far, 100, 1))
    assert [ax.get_yscale() for ax in fit.plot.trace([spiked, signed]).axes] == ["log", "symlog"]
    (ax,) = fit.plot.pair([spiked, signed]).axes
    assert (ax.get_xscale(), ax.get_yscale()) == ("log", "symlog")


def test_the_autocorrelation_is_each_chains_own(fit):
    lines = fit.plot.acf("shape", lags=5).axes[0].lines
    lines = [line for line in lines if line.get_label().startswith("Chain")]
    for line, draws in zip(lines, fit.derived("shape").draws, strict=True):
        x = draws - draws.mean()
        expected = [(lag, x[lag:] @ x[: len(x) - lag] / (x @ x)) for lag in range(6)]
        np.testing.assert_allclose(line.get_xydata(), expected, atol=1e-12)
    assert fit.plot.acf("shape", lags=10**6).axes[0].lines[-1].get_xdata()[-1] == len(x) - 1


def test_the_rank_plot_tells_chains_that_differ_from_chains_that_are_slow():
    def p_value(draws):
        ax = canvas.panels()[1][0]
        chain_plots.rank([ax], [draws])
        return float(ax.texts[0].get_text().removeprefix("p="))

    slow = signal.lfilter([0.19**0.5], [1, -0.9], np.random.default_rng(1).normal(size=(4, 4000)))
    assert p_value(slow) > 0
    assert p_value(slow + np.array([[1], [0], [0], [0]])) == 0


def test_pairs_are_named_as_they_are_drawn(fit):
    b10 = fit.quantile(0.1, {"temp": 180})
    draws = [quantity.draws for quantity in (fit.derived("shape"), fit.derived("scale"), b10)]
    axes = fit.plot.pair(["shape", "scale", b10]).axes
    for ax, (x, y) in zip(axes, [(0, 1), (0, 2), (1, 2)], strict=True):
        dots = np.vstack([one.get_offsets() for one in ax.collections[: fit.settings.chains]])
        np.testing.assert_array_equal(dots, np.c_[draws[x].ravel(), draws[y].ravel()])
    names = [(ax.get_xlabel(), ax.get_ylabel()) for ax in axes]
    assert names == [("", "scale"), ("shape", b10.labels[0]), ("scale", "")]


def test_what_cannot_be_drawn(fans):
    fit = lb.fit(fans, "exponential", method="quadrature", chains=1, draws=8, seed=1)
    assert fit.plot.trace(ergodic_mean=True).axes
    assert fit.plot.acf().axes
    for draw, words in ((fit.plot.rank, "there is one"), (fit.plot.pair, "2 to 12")):
        with pytest.raises(lb.InputError, match=words):
            draw()
    with pytest.raises(lb.InputError, match="lags is -1"):
        fit.plot.acf(lags=-1)


@pytest.mark.parametrize("name", ["trace", "acf", "rank", "pair"])
def test_pyplot_and_arvizs_settings_play_no_part(fit, name):
    before = dict.copy(plt.rcParams), plt.get_fignums()
    with az.rc_context({"plot.backend": "none", "plot.max_subplots": 1}):
        figure = getattr(fit.plot, name)()
    assert isinstance(figure, Figure)
    assert canvas.png(figure, dpi=30).startswith(b"\x89PNG")
    assert (dict.copy(plt.rcParams), plt.get_fignums()) == before


def test_a_figure_can_be_shown_again_and_again(fans_fit, monkeypatch):
    figure, shown = fans_fit.plot.probability(), []
    monkeypatch.setattr(plt, "show", lambda: shown.append(plt.gcf()))
    figure.show()
    figure.show()
    assert (shown, plt.get_fignums()) == ([figure, figure], [])
    assert figure._repr_png_().startswith(b"\x89PNG")


def test_a_histogram_takes_more_marks_than_there_are_colours(fit):
    places = [1 + i / 10 for i in range(12)]
    marks = {f"study {i}": {"shape": place} for i, place in enumerate(places)}
    lines = fit.plot.histogram("shape", marks=marks).axes[0].lines
    assert [line.get_xdata()[0] for line in lines[-12:]] == places
