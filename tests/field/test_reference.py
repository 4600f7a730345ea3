"""Fits and posteriors of public field data, against answers that other software confirmed."""

import json
import re

import numpy as np
import pandas as pd
import pytest

import lifebayes as lb

KINDS = {
    "competing": "competing({0})",
    "unknown_cause": "competing({0}, {0})",
    "mixture": "mixture({0}, {0})",
    "cure": "cure({0})",
    "doa": "doa({0})",
    "doa_cure": "doa(cure({0}))",
    "threshold": "threshold({0})",
    "right_truncated": "{0}",
    "life_table": "{0}",
}
BOTH = ("weibull", "lognormal")
CASES = {
    "device_g": ["competing_weibull", "competing_lognormal", "unknown_cause_weibull"],
    "device_g_masked": [f"competing_{base}" for base in BOTH],
    "prostate_low_dose": [f"competing_{base}" for base in BOTH],
    "turbine_device": [f"mixture_{base}" for base in BOTH],
    "air_conditioners": ["mixture_exponential", "mixture_weibull"],
    "lfp1370": [f"cure_{base}" for base in BOTH],
    "customer_life": ["doa_weibull", "doa_cure_weibull"],
    "alloy_t7987": [f"threshold_{base}" for base in BOTH],
    "yokobori_steel": [f"threshold_{base}" for base in BOTH],
    "aids_children": [f"right_truncated_{base}" for base in BOTH],
    "aids_adults": [f"right_truncated_{base}" for base in BOTH],
    "v7_tubes": [f"life_table_{base}" for base in BOTH],
}
FITS = [(case, fit) for case, fits in CASES.items() for fit in fits]


def load(reference, case, fit):
    path = reference / f"{case}.csv" if case == "lfp1370" else reference / "field" / f"{case}.csv"
    kind, _, base = fit.rpartition("_")
    cases = json.loads((reference / "field" / "expected.json").read_text())["cases"]
    return lb.read(path), KINDS.get(kind, "{0}").format(base), cases[case]["fits"][fit]


@pytest.mark.parametrize(("case", "fit"), FITS)
def test_the_maximum(reference, case, fit):
    data, family, expected = load(reference, case, fit)
    if case == "aids_adults":
        found = lb.mle(data, family)
        assert found.on_boundary
        assert "scale cannot be estimated" in found.warnings[0]
        assert found.loglik <= expected["limit"]["loglik"] + 1e-5
        if "shape" in found.params:
            assert found.params["shape"] == pytest.approx(expected["limit"]["k"], rel=1e-3)
        return
    if expected["params"] is None:
        with pytest.raises(lb.NoEstimateError, match="nears the first failure, at 13"):
            lb.mle(data, family)
        return
    found = lb.mle(data, family)
    if "other_local_maxima" in expected:
        # The highest is a bump on eight ties, so the reference accepts the second too.
        second = expected["other_local_maxima"][0]
        heights = np.array([found.loglik, *(other["loglik"] for other in found.other_maxima)])
        assert len(heights) > 1
        assert np.abs(heights - second["loglik"]).min() < 1e-5
        if found.loglik < second["loglik"] + 1e-5:
            assert found.params == pytest.approx(second["params"], rel=1e-3)
            return
        assert "tied failures at 14" in " ".join(found.warnings)
    assert found.loglik == pytest.approx(expected["loglik"], abs=1e-5)
    params, errors = dict(found.params), dict(found.se)
    for name in [name for name in params if name.startswith("rate")]:
        rate, error, scale = params.pop(name), errors.pop(name), name.replace("rate", "scale")
        params[scale], errors[scale] = 1 / rate, error / rate**2
    flat = fit == "doa_cure_weibull"  # the reference allows it 0.5%
    assert params == pytest.approx(expected["params"], rel=5e-3 if flat else 1e-3)
    if not flat:
        assert errors == pytest.approx(expected["se"], rel=2e-3)
    if derived := expected.get("derived", {}).get("cumulative_incidence") and expected["derived"]:
        pairs = {
            "cumulative_incidence": found.incidence(derived["at"]),
            "eventual_share": found.mode_shares(),
            "reliability": found.reliability(derived["at"]),
            "b10": found.quantile(0.1),
            "mean_life": found.mean_life(),
        }
        for name, ours in pairs.items():
            theirs = derived[name]
            theirs = [theirs[mode] for mode in data.modes] if isinstance(theirs, dict) else theirs
            assert ours.estimate == pytest.approx(theirs, rel=1e-4)


def test_a_shape_that_follows_the_stress(reference):
    data, _, expected = load(reference, "superalloy", "shape_regression_weibull")
    data.covariates["x"] = np.log(data.covariates["stress"] / 100)
    found, p = (
        lb.mle(data, "weibull", formula="x + I(x**2)", vary={"shape": "x"}),
        expected["params"],
    )
    assert found.loglik == pytest.approx(expected["loglik"], abs=1e-5)
    ours = [found.params[name] for name in ("Intercept", "x", "I(x ** 2)", "shape:x")]
    assert ours == pytest.approx([p["b_0"], p["b_1"], p["b_2"], p["c_1"]], rel=1e-3)
    assert np.log(found.distribution({"x": 0}).params["shape"]) == pytest.approx(p["c_0"], rel=1e-3)


@pytest.mark.parametrize(("fit", "where"), [("interval", "interval"), ("period_end", "end")])
def test_returns_by_calendar_period(reference, fit, where):
    expected = load(reference, "nevada_shipments", f"nevada_{fit}_weibull")[2]
    data = lb.read(reference / "field" / "nevada_shipments.csv", failures_at=where)
    assert lb.mle(data, "weibull").params == pytest.approx(expected["params"], rel=1e-3)
    sharp = {name: lb.priors.LogNormal(np.log(x), 1e-4) for name, x in expected["params"].items()}
    table = lb.fit(data, "weibull", sharp, method="quadrature", seed=1).returns(2)
    assert list(table.index) == ["Oct", "Nov"]
    assert table["mean"].iloc[0] == pytest.approx(
        expected["derived"]["next_period_total"], rel=1e-3
    )


def stated_priors(family, data, text):
    centre = np.log(float(re.search(r"ln scale ~ Normal\(ln (\d+)", text)[1]))
    usual = {"shape": lb.priors.LogNormal(0, 1), "scale": lb.priors.LogNormal(centre, 2)}
    usual["threshold"] = lb.priors.Uniform(0, data.upper.min())
    names = (
        lb.mle(data, family).params
        if family == "competing(weibull)"
        else lb.family(family).parameters
    )
    return {name: usual.get(name.split("_")[0], lb.priors.Uniform(0, 1)) for name in names}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("case", "fit"),
    [
        ("device_g_masked", "competing_weibull"),
        ("prostate_low_dose", "competing_weibull"),
        ("turbine_device", "mixture_weibull"),
        ("air_conditioners", "mixture_weibull"),
        ("lfp1370", "cure_weibull"),
        ("alloy_t7987", "threshold_weibull"),
        ("yokobori_steel", "threshold_weibull"),
    ],
)
def test_the_posterior(reference, case, fit):
    data, family, expected = load(reference, case, fit)
    expected = expected["posterior"]
    priors = stated_priors(family, data, expected["priors"])
    found = lb.fit(data, family, priors, method="importance", seed=1, check=False)
    size = found.summary(of=list(priors)[:1])["ess_bulk"].iloc[0]
    assert found.log_marginal_likelihood == pytest.approx(
        expected["log_marginal_likelihood"], abs=4 / np.sqrt(size)
    )
    for name, row in expected["summary"].items():
        if name.startswith("prob_"):
            continue
        if name.startswith("reliability"):
            draws = found.reliability(float(name.rpartition("_")[2])).draws
        else:
            draws = (
                found.quantile(0.1) if name == "b10" else found.derived(name.removeprefix("ln_"))
            ).draws
        draws = np.log(draws) if name.startswith("ln_") else draws
        for key, share in (("q025", 0.025), ("median", 0.5), ("q975", 0.975)):
            error = np.sqrt(share * (1 - share) / size)
            assert np.mean(draws <= row[key]) == pytest.approx(share, abs=4 * error), (name, key)


@pytest.mark.parametrize(
    ("case", "said"),
    [
        ("lfp1370", "cure(weibull)"),
        ("field/turbine_device", "(weibull, weibull)"),
        ("field/alloy_t7987", "threshold(weibull)"),
        ("field/device_g", "competing(weibull)"),
        ("shock_absorber", "competing(weibull)"),
    ],
)
def test_a_plain_fit_names_the_model_to_try(reference, case, said):
    data = pd.read_csv(reference / f"{case}.csv")
    data = data.drop(columns="mode") if "turbine" in case else data
    for found in (lb.mle(data, "weibull"), lb.fit(data, "weibull", method="quadrature", seed=1)):
        assert said in " ".join(found.warnings)
