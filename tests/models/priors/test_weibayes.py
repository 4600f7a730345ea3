"""With no failures and a known shape, the default bounds are the exact confidence bounds."""

import json
import re

import numpy as np
import pytest
from scipy import optimize, stats

import lifebayes as lb
from lifebayes.cli import main
from lifebayes.results.key_figures import KeyFigures

pytestmark = pytest.mark.filterwarnings("ignore::lifebayes.AnalysisWarning")
EIGHT = lb.Lifetimes(8000, 0, 8)
AGES, COUNTS, ENTRY = np.array([[300, 900, 1500, 4000], [12, 5, 3, 1], [0, 200, 0, 3500]])
FLEET = lb.Lifetimes(AGES, 0, COUNTS, entry=ENTRY)
LEVELS = np.array([0.5, 0.632, 0.9, 0.95, 0.999])
EXACT = {"method": "quadrature", "seed": 1}
QUADRATURE_ERROR = 2e-3


def weibayes(level, shape=3):
    return (8 * 8000.0**shape / -np.log1p(-level)) ** (1 / shape)


def test_each_level_of_each_figure_is_weibayes():
    fit = lb.fit(EIGHT, "weibull", fixed={"shape": 3}, **EXACT)
    scale = weibayes(LEVELS)
    assert scale[3] == pytest.approx(11_099, abs=0.5)
    assert fit.derived("scale").quantile(1 - LEVELS) == pytest.approx(scale, rel=1e-4)
    b1 = scale * (-np.log(0.99)) ** (1 / 3)
    assert fit.quantile(0.01).quantile(1 - LEVELS) == pytest.approx(b1, rel=1e-4)
    success_run = (1 - LEVELS) ** (1 / 8)
    assert fit.reliability(8000).quantile(1 - LEVELS) == pytest.approx(success_run, rel=1e-4)
    assert fit.check.verdict == "agrees"
    assert np.isnan(fit.log_marginal_likelihood)


def test_the_bound_leads_in_python_and_is_exact_beside_the_chains():
    fit = lb.fit(EIGHT, "weibull", fixed={"shape": 3}, seed=1)
    assert "r_hat" in fit.summary()
    assert fit.derived("scale").interval(0.9)[0] == pytest.approx(11_099, abs=1)
    assert "one-sided (Weibayes): scale is at least 11,099." in repr(fit).splitlines()[0]
    assert "B10 is at least 5,242.1" in repr(fit.quantile(0.1)).splitlines()[0]
    assert "h(100) is at most" in repr(fit.hazard(100)).splitlines()[0]


def test_an_exponential_needs_no_option_and_gets_the_chi_squared_bound():
    fit = lb.fit(FLEET, "exponential", **EXACT)
    least_mtbf = 2 * COUNTS @ (AGES - ENTRY) / stats.chi2.ppf(LEVELS, 2)
    assert fit.mean_life().quantile(1 - LEVELS) == pytest.approx(least_mtbf, rel=1e-4)
    assert not re.search("shape", " ".join([repr(fit), *KeyFigures(fit).warnings]))


@pytest.mark.parametrize(
    ("family", "fixed", "law"),
    [
        ("weibull", {"shape": 0.7}, stats.weibull_min(0.7)),
        ("lognormal", {"sigma": 0.6}, stats.lognorm(0.6)),
        ("loglogistic", {"shape": 2.5}, stats.fisk(2.5)),
        ("gamma", {"shape": 3}, stats.gamma(3)),
        ("inverse_weibull", {"beta": 2}, stats.invweibull(2)),
        ("compound_rayleigh", {"alpha": 2, "lam": 1.5}, stats.burr12(1.5, 2)),
    ],
)
def test_at_the_bound_no_failure_has_the_chance_that_the_level_leaves(family, fixed, law):
    """With staggered ages, counts and late entry."""

    def surplus(log_scale, level):
        log_survival = law.logsf(AGES / np.exp(log_scale)) - law.logsf(ENTRY / np.exp(log_scale))
        return COUNTS @ log_survival - np.log1p(-level)

    scales = np.exp([optimize.brentq(surplus, 4, 20, args=(level,)) for level in LEVELS])
    fit = lb.fit(FLEET, family, fixed=fixed, **EXACT)
    b10 = scales * law.ppf(0.1)
    assert fit.quantile(0.1).quantile(1 - LEVELS) == pytest.approx(b10, rel=QUADRATURE_ERROR)
    assert KeyFigures(fit).lives["b10"]["lower_bound"] == pytest.approx(b10[3], rel=1e-9)


@pytest.mark.slow
@pytest.mark.parametrize("method", ["nuts", "metropolis", "importance", "pymc"])
def test_every_method_gives_it(method):
    options = {"fixed": {"shape": 3}}
    if method == "pymc":
        fit = lb.sample(lb.build_model(FLEET, "weibull", **options), method="importance", seed=1)
    else:
        fit = lb.fit(FLEET, "weibull", **options, method=method, seed=1)
    exposure = COUNTS @ (AGES**3.0 - ENTRY**3.0)
    bound = (exposure / -np.log(0.05)) ** (1 / 3)
    error = np.sqrt(0.05 * 0.95 / 1000)  # each method has at least so many effective draws
    assert np.mean(fit.derived("scale").draws < bound) == pytest.approx(0.05, abs=4 * error)
    assert fit.check.verdict == "agrees"


def test_a_known_acceleration_carries_the_bound_to_the_conditions_of_use():
    volts = np.array([10.0, 20.0])
    data = lb.Lifetimes([900, 400], 0, [6, 4], covariates={"volts": volts})
    fixed = {"shape": 2, "log(volts)": -3}
    fit = lb.fit(data, "weibull", fixed=fixed, formula="log(volts)", **EXACT)
    in_use = np.array([900, 400]) * (volts / 5) ** 3
    b10 = np.sqrt([6, 4] @ in_use**2 * np.log(0.9) / np.log(0.05))
    assert fit.quantile(0.1, {"volts": 5}).quantile(0.05) == pytest.approx(b10, rel=1e-4)
    assert KeyFigures(fit, (), {"volts": 5}).lives["b10"]["lower_bound"] == pytest.approx(b10)


def test_the_terminal_and_the_json_lead_with_one_sided_bounds(tmp_path, capsys):
    file = tmp_path / "test.csv"
    file.write_text("hours,failed,count\n8000,0,8\n")
    command = ["fit", str(file), "--fix", "shape=3", "--at", "8000", "--method", "importance"]
    main([*command, "--seed", "1", "--forecast", "1000"])
    text = capsys.readouterr().out
    assert "one-sided bounds at 95% confidence" in text
    assert "B10 life: at least 5,242" in text
    assert "at least 68.7% of units survive" in text
    assert "11,099" in text
    assert not re.search("95% interval|expect|median  ", text)
    main([*command, "--seed", "1", "--json"])
    document = json.loads(capsys.readouterr().out)
    assert document["one_sided"]["params"]["scale"]["lower_bound"] == pytest.approx(weibayes(0.95))
    assert document["reliability"][0]["lower_bound"] == pytest.approx(0.05 ** (1 / 8))
    assert {"estimate", "interval"} < set(document["life"]["b10"])


@pytest.mark.slow
@pytest.mark.usefixtures("blank_figures")
def test_the_report_leads_with_them(tmp_path):
    fit = lb.fit(EIGHT, "weibull", fixed={"shape": 3}, **EXACT)
    page = fit.report(tmp_path, at=[1000]).read_text("utf-8")
    assert "at least 99.926%" in page
    assert "95% lower bound, one-sided" in page
    assert "11,099" in page


@pytest.mark.slow
def test_a_saved_fit_keeps_the_prior_that_it_had(tmp_path):
    earlier = {"scale": lb.priors.LogNormal(np.log(8000), 3)}
    for priors, least in ((None, 11_099), (earlier, 18_873)):
        lb.fit(EIGHT, "weibull", priors, {"shape": 3}, **EXACT).save(tmp_path / "fit.nc")
        scale = lb.load(tmp_path / "fit.nc").derived("scale")
        assert scale.quantile(0.05) == pytest.approx(least, rel=QUADRATURE_ERROR)


def test_a_bound_that_rests_on_another_default_says_so():
    fit = lb.fit(EIGHT, "weibull", {"shape": "between 2 and 4"}, **EXACT)
    assert any("not confidence bounds" in said and "fix shape" in said for said in fit.warnings)
    stated = lb.fit(EIGHT, "weibull", {"scale": "between 9000 and 30000"}, {"shape": 3}, **EXACT)
    assert not any("not confidence bounds" in said for said in stated.warnings)
    assert not KeyFigures(stated).one_sided


def test_late_entry_under_a_heavy_tail_gives_no_bound():
    """From 900 to 1,000, a log-logistic of shape 2 loses at most 19%, however small its scale."""
    data = lb.Lifetimes([1000], 0, 3, entry=[900])
    fit = lb.fit(data, "loglogistic", fixed={"shape": 2}, **EXACT)
    assert any("not confidence bounds" in said for said in fit.warnings)


def test_a_refusal_names_only_what_the_family_has():
    with pytest.raises(lb.NoEstimateError, match="or fix sigma"):
        lb.fit(EIGHT, "lognormal")
    with pytest.raises(lb.NoEstimateError) as refusal:
        lb.fit(lb.Lifetimes.from_intervals([0], [50], [4]), "exponential")
    assert "fix" not in str(refusal.value)


def test_the_prior_is_refused_for_data_with_failures(fans):
    priors = lb.fit(EIGHT, "exponential", **EXACT).priors
    with pytest.raises(lb.InputError, match="only for a time scale where nothing has failed"):
        lb.fit(fans, "exponential", priors)


@pytest.mark.parametrize(("units", "claim"), [(58, "94.9%"), (59, "95%"), (298, "98.9%")])
def test_a_bound_is_never_rounded_up_to_a_requirement(units, claim, tmp_path, capsys):
    """It takes 59 units to show 95% at 95% confidence, and 299 to show 99%."""
    (file := tmp_path / "test.csv").write_text(f"hours,failed,count\n1000,0,{units}\n")
    main(["fit", str(file), "--fix", "shape=2", "--at", "1000", "--method", "quadrature"])
    assert f"at least {claim} of units" in capsys.readouterr().out
