"""The two simulation studies, on few replications."""

import json
import tomllib

import mpmath
import numpy as np
import pandas as pd
import pytest

import lifebayes as lb
from analyses import _burr_x_checks, burr_x_study, modi_weibull_study
from analyses._command import PUBLISHED
from lifebayes.studies.design import cells_of
from lifebayes.studies.estimators.outcomes import apply

pytestmark = pytest.mark.filterwarnings("ignore::lifebayes.AnalysisWarning")
REACH = 4.5  # standard errors


def run(analysis, out, *flags):
    analysis.main(["--out", str(out), "--workers", "1", *flags])
    return pd.read_csv(out / "table.csv"), json.loads((out / "results.json").read_text("utf-8"))


def printed(name):
    tables = tomllib.loads((PUBLISHED / f"{name}.toml").read_text("utf-8"))["table"]
    return [{row: np.array(text.split(), float) for row, text in t["rows"].items()} for t in tables]


@pytest.mark.slow
def test_the_burr_x_study(tmp_path, capsys):
    table, results = run(burr_x_study, tmp_path, "--quick")
    assert len(table) == 2 * 6 * 7 * 8
    assert (table["used"] == burr_x_study.QUICK).all()
    assert (len(results["comparisons"]), len(results["best"])) == (1344, 120)
    assert (
        "r = 0.2n + 1 at n = 10, 20, 30; and to r = n at n = 50, 75, 100" in capsys.readouterr().out
    )
    assert {f"table{i}.csv" for i in range(1, 6)} <= {
        f.name for f in (tmp_path / "tables").iterdir()
    }
    outcomes = {row["quantity"]: row["outcome"] for row in results["comparisons"]}
    assert "our fault" not in outcomes.values()
    assert outcomes["Table 1: Gamma(3, 0.8), n = 20, DeGroot"] == "erratum"
    assert results["ratios"]["as_stated"] < results["ratios"]["at_the_nearest_r"] / 2
    plain = table.query("estimator == '1/λ' and loss == 'Squared'").set_index(["shape", "n"])
    # From an independent program, at 20,000 replications.
    for n, mean in ((10, 1.680), (100, 1.516)):
        assert abs(plain.loc[(1.5, n), "mean"] - mean) < REACH * plain.loc[(1.5, n), "mean_se"]
    # The two values of λ share their random numbers, and this estimator scales with λ.
    np.testing.assert_allclose(plain.loc[3, "mse"], 4 * plain.loc[1.5, "mse"], rtol=1e-6)
    ours = {row["quantity"]: row["computed"] for row in results["comparisons"]}
    assert ours["Table 4: 1/λ, n = 30, Squared"] == pytest.approx(plain.loc[(3, 30), "mse"])


@pytest.mark.slow
def test_the_modi_weibull_study(tmp_path, capsys):
    table, results = run(modi_weibull_study, tmp_path, "--replications", "3")
    assert len(table) == 36 * 2 * 5
    assert not table["failed"].any()
    assert len(results["comparisons"]) == 3 * 120 + 3 * 144 - 4
    assert "come here from quadrature" in capsys.readouterr().out
    assert "come here from quadrature" in (tmp_path / "report.html").read_text("utf-8")
    ours = {row["quantity"]: row["computed"] for row in results["comparisons"]}
    row = table.query("beta == 2 and alpha == 0.5 and p == 2 and n == 75 and estimator == 'MH P2'")
    assert ours["Table 3: p = 2, σ = 2, n = 75, MSE of σ, MH P2"] == pytest.approx(
        row["mse"].iloc[1]
    )
    assert ours["Table 4: p = 2, σ = 2, n = 75, MH P2, length for p"] == pytest.approx(
        row["length"].iloc[0]
    )


def test_a_modi_weibull_cell_against_an_independent_program(tmp_path, monkeypatch):
    monkeypatch.setattr(modi_weibull_study, "KNOWN", [(0.5, 1)])
    monkeypatch.setattr(modi_weibull_study, "SIZES", [50])
    options = modi_weibull_study.arguments().parse_args(
        ["--replications=250", "--workers=1", f"--out={tmp_path}"]
    )
    table = modi_weibull_study.simulate(1.5, 1.5, options).query("estimator in ['MH P1', 'MH P2']")
    mse, se = np.array([[0.0273, 0.0253, 0.0403, 0.0354], [0.0010, 0.0009, 0.0013, 0.0011]])
    assert np.all(np.abs(table["mse"] - mse) < REACH * np.hypot(table["mse_se"], se))


def test_the_metropolis_flag_asks_for_the_papers_chains(monkeypatch):
    monkeypatch.setattr(lb.study, "run", lambda family, truth, sizes, estimators, **_: estimators)
    options = modi_weibull_study.arguments().parse_args(["--sampler", "metropolis"])
    chains = modi_weibull_study.simulate(2, 2, options)["MH P2"]
    assert (chains.tune, chains.tune + chains.draws, chains.thin, chains.step) == (
        2000,
        10_000,
        1,
        1,
    )


@pytest.mark.parametrize("analysis", [burr_x_study, modi_weibull_study])
def test_a_bad_flag_exits_with_a_message(analysis, tmp_path, capsys):
    with pytest.raises(SystemExit, match="2"):
        run(analysis, tmp_path, "--replications", "0")
    assert "replications is 0" in capsys.readouterr().err
    assert not list(tmp_path.iterdir())


def exact_estimates(failures, n, a, b):
    """The paper's eight estimators under a Gamma(a, b) prior, from its sums at 150 digits."""
    with mpmath.workdps(150):
        r, y = len(failures), [-mpmath.log1p(-mpmath.exp(-(mpmath.mpf(x) ** 2))) for x in failures]

        def integral(power, shift=0):
            shape, rate = r + mpmath.mpf(a) + power, sum(y) + b + shift
            terms = (
                (-1) ** j * mpmath.binomial(n - r, j) / (rate + j * y[-1]) ** shape
                for j in range(n - r + 1)
            )
            return mpmath.gamma(shape) * sum(terms)

        e = {k: integral(k) / integral(0) for k in (-2, -1, 1, 2)}
        linex = -mpmath.log(integral(0, 1) / integral(0))
        found = e[1], e[-1] / e[-2], 1 / e[-1], e[2] ** 0.5, e[2] / e[1], linex, e[-2] ** -0.5
        return [float(value) for value in (*found, (linex + 2 * e[1]) / 3)]


@pytest.mark.parametrize(("n", "float64_holds"), [(10, True), (100, False)])
def test_quadrature_against_the_alternating_sums(n, float64_holds):
    priors = {"1/λ": (0, 0), "χ²(3)": (1.5, 0.5), "Exp(1.2)": (1, 1.2), "Gamma(3, 0.8)": (3, 0.8)}
    design = "burr_x", {"shape": 1.5, "rate": 1}, n, lb.study.MLE(), lb.study.TypeII(share=0.4)
    batch = cells_of(*design, "rate", None, 0.95, 3, 0)[0].batch(0)
    samples = batch.samples.time[:, :-1]
    for name, (a, b) in priors.items():
        bayes = lb.study.Posterior({"shape": burr_x_study.PRIORS[name]}, burr_x_study.LOSSES)
        exact = [exact_estimates(failures, n, a, b) for failures in samples]
        np.testing.assert_allclose(apply(bayes, batch).estimate[:, 0], exact, rtol=1e-8)
    errors = [
        abs(_burr_x_checks.alternating_mean(x, n) / exact_estimates(x, n, 0, 0)[0] - 1)
        for x in samples
    ]
    assert max(errors) < 1e-8 if float64_holds else max(errors) > 0.01


def test_the_burr_x_misprints_are_the_rows_that_contradict_the_papers_own_formulas():
    *means, mse, mse_at_3 = printed("burr_x_study")
    broken = [
        (number, row)
        for number, table in enumerate(means, 1)
        for row, (s, q, w, p, d, linex, e, nonlinex) in table.items()
        if not q < e < w < s < p < d or abs((linex + 2 * s) / 3 - nonlinex) > 1e-4
    ]
    assert broken == [(1, "Exp(0.8), n = 75"), *[(2, f"χ²(4), n = {n}") for n in (30, 50, 75, 100)]]
    assert (means[0]["Gamma(3, 0.8), n = 20"] == means[0]["Gamma(3, 0.8), n = 10"]).all()
    for n in burr_x_study.SIZES:
        scaling = [0, 1, 2, 3, 4, 6]
        np.testing.assert_allclose(
            mse_at_3[f"1/λ, n = {n}"][scaling], 4 * mse[f"1/λ, n = {n}"][scaling], atol=2.6e-4
        )


def test_quick_is_a_number_of_replications():
    for analysis in (burr_x_study, modi_weibull_study):
        parse = analysis.arguments().parse_args
        assert (parse([]).replications, parse(["--quick"]).replications) == (1000, analysis.QUICK)


def test_the_figure_draws_the_table_and_refuses_an_ambiguous_one():
    table = lb.study.run(
        "exponential",
        [{"rate": 1}, {"rate": 2}],
        [5, 50],
        lb.study.MLE(),
        replications=50,
        seed=0,
        workers=1,
    )
    draw = lb.reports.study_figures.against_size
    line, _, (bars,) = draw(table, by="rate").axes[1].containers[0]
    np.testing.assert_allclose(line.get_xydata(), table[["n", "mse"]][2:])
    np.testing.assert_allclose(
        [np.ptp(bar[:, 1]) for bar in bars.get_segments()], 4 * table["mse_se"][2:]
    )
    with pytest.raises(lb.InputError, match="Several rows"):
        draw(table)
