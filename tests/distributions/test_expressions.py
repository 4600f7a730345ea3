"""Family expressions, held to mpmath in NumPy and as PyMC classes.

They have atoms at 0 and infinity, and supports that begin late, which no plain family has.
"""

import pickle
from itertools import pairwise

import cloudpickle
import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from pymc.distributions.distribution import support_point
from scipy import integrate, stats

import lifebayes as lb
from lifebayes.data.public import inner
from tests.distributions.formulas import mp

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")


def weibull(t, shape, scale):
    return mp.exp(-((t / scale) ** shape)) if t > 0 else mp.mpf(1)


def lognormal(t, mu, sigma):
    return mp.ncdf((mu - mp.log(t)) / sigma) if t > 0 else mp.mpf(1)


def lomax(t, alpha, lam):
    return (1 + lam * t) ** -alpha


# Each with its reliability, and parameters to try.
CASES = {
    "competing(weibull, lognormal)": (
        lambda t, k, s, mu, sd: weibull(t, k, s) * lognormal(t, mu, sd),
        (0.7, 5, 1, 0.3),
    ),
    "competing(a=weibull, b=cure(weibull), c=threshold(weibull))": (
        lambda t, k, s, p, k2, s2, g, k3, s3: (
            weibull(t, k, s) * (1 - p + p * weibull(t, k2, s2)) * weibull(t - g, k3, s3)
        ),
        (1.2, 6, 0.2, 0.8, 0.5, 1.1, 3, 2),
    ),
    "mixture(weibull, lomax)": (
        lambda t, w, k, s, a, lam: w * weibull(t, k, s) + (1 - w) * lomax(t, a, lam),
        (0.3, 4, 0.5, 5, 0.1),
    ),
    "cure(weibull)": (lambda t, p, k, s: 1 - p + p * weibull(t, k, s), (0.6, 1.5, 2)),
    "doa(lognormal)": (lambda t, p, mu, sd: (1 - p) * lognormal(t, mu, sd), (0.07, 0.5, 0.8)),
    "threshold(weibull)": (lambda t, g, k, s: weibull(t - g, k, s), (0.4, 1.8, 2)),
    "doa(cure(threshold(weibull)))": (
        lambda t, d, p, g, k, s: (1 - d) * (1 - p + p * weibull(t - g, k, s)),
        (0.05, 0.7, 0.4, 0.9, 2),
    ),
    "mixture(doa(weibull), cure(lognormal))": (
        lambda t, w, d, k, s, p, mu, sd: (
            w * (1 - d) * weibull(t, k, s) + (1 - w) * (1 - p + p * lognormal(t, mu, sd))
        ),
        (0.4, 0.1, 2, 1, 0.8, 1.5, 0.5),
    ),
}
TIMES = np.array([1e-6, 0.05, 0.41, 1.0, 2.7, 9.0])


@pytest.fixture(params=CASES)
def text(request):
    return request.param


def truth(text, method, t, *params):
    sf, params = CASES[text][0], list(map(mp.mpf, params or CASES[text][1]))
    t, h = mp.mpf(t), mp.mpf("1e-25")
    if method == "logpdf":
        return mp.log((sf(t * (1 - h), *params) - sf(t * (1 + h), *params)) / (2 * h * t))
    return mp.log(sf(t, *params) if method == "logsf" else 1 - sf(t, *params))


def life(text):
    return lb.family(text)(*CASES[text][1])


def times_for(text):
    """Those at which 60 digits hold the smallest share failed."""
    return TIMES[1:] if "lognormal" in text and "competing" not in text else TIMES


@pytest.mark.parametrize("method", ["logpdf", "logsf", "logcdf"])
def test_values_and_gradients_match_mpmath(text, method, uncompiled):
    t, values = times_for(text), CASES[text][1]
    wanted = np.array([float(truth(text, method, x)) for x in t])
    assert_allclose(getattr(life(text), method)(t), wanted, rtol=1e-10, atol=1e-50)
    params, made = [pt.dscalar() for _ in values], lb.family(text)
    ask = {"logpdf": pm.logp, "logsf": pm.logccdf, "logcdf": pm.logcdf}[method]
    possible, ends = np.isfinite(wanted), [-1, 0, np.inf]
    graph = ask(made.pymc.dist(*params), np.r_[t, ends])
    total = graph[np.flatnonzero(possible)].sum()
    found, *gradient = pytensor.function(params, [graph, *pt.grad(total, params)])(*values)
    assert_allclose(found[:-3], wanted, rtol=1e-10, atol=1e-50)
    if method != "logpdf":
        assert_allclose(found[-3:], getattr(life(text), method)(ends), rtol=1e-12)
    for i, slope in enumerate(gradient):
        moved = [mp.mpf(v) + mp.mpf("1e-12") * (j == i) for j, v in enumerate(values)]
        change = sum(truth(text, method, x, *moved) - truth(text, method, x) for x in t[possible])
        assert slope == pytest.approx(float(change * 1e12), rel=1e-7, abs=1e-9)


def test_hazards_intervals_and_both_ends(text):
    d, (sf, params), t = life(text), CASES[text], times_for(text)
    assert_allclose(d.hazard(t), d.pdf(t) / d.sf(t), rtol=1e-10)
    with np.errstate(all="ignore"):
        found = np.exp(inner(d).law.log_between(np.log(t[:-1]), np.log(t[1:])))
    assert_allclose(
        found,
        [float(sf(mp.mpf(a), *params) - sf(mp.mpf(b), *params)) for a, b in pairwise(t)],
        rtol=1e-10,
    )
    assert_allclose(
        d.sf([0, np.inf]), [float(sf(x, *params)) for x in (0, mp.mpf(1e90))], atol=1e-15
    )
    everywhere = np.r_[0, np.geomspace(1e-307, 1e307, 200), np.inf]
    assert_allclose(d.cdf(everywhere) + d.sf(everywhere), 1, rtol=1e-12)
    assert np.all(np.diff(d.sf(everywhere)) <= 1e-16)


def test_quantiles_invert_the_cdf_or_lie_at_an_end(text, uncompiled):
    d, q = life(text), np.array([1e-9, 0.02, 0.1, 0.3, 0.55, 0.8, 0.95, 1 - 1e-9])
    t, (dead, ever) = d.ppf(q), d.cdf([0, np.inf])
    assert_array_equal([t == 0, t == np.inf], [q <= dead, q >= ever])
    assert_allclose(d.cdf(t), np.clip(q, dead, ever), rtol=1e-7)
    rv = lb.family(text).pymc.dist(*CASES[text][1])
    assert_allclose(pm.icdf(rv, q).eval(), t, rtol=1e-9)
    assert 0 < support_point(rv).eval() < np.inf


def test_moments_are_integrals_of_the_reliability(text):
    d = life(text)
    if d.sf(np.inf):
        assert_array_equal([d.mean(), d.std(), d.mean_residual_life(1)], np.inf)
        return

    def area(function, start=0):
        cuts = [start, *(x for x in (0.4, 1.1, 3, 30) if x > start), np.inf]
        return sum(
            integrate.quad(function, a, b, epsabs=0, epsrel=1e-11)[0] for a, b in pairwise(cuts)
        )

    wanted = area(d.sf), area(lambda t: 2 * t * d.sf(t)), area(d.sf, 1) / d.sf(1)
    assert_allclose([d.mean(), d.moment(2), d.mean_residual_life(1)], wanted, rtol=1e-7)


def test_draws_follow_the_cdf(text, uncompiled):
    d, rng = life(text), np.random.default_rng(1)
    rv = lb.family(text).pymc.dist(*CASES[text][1], size=500)
    for draws in (d.rvs(500, rng), pm.draw(rv, random_seed=1)):
        low = np.where(draws == 0, 0, d.cdf(draws))
        uniform = rng.uniform(low, np.where(draws == np.inf, 1, d.cdf(draws)))
        assert stats.kstest(uniform, "uniform").pvalue > 1e-3 / 2 / len(CASES)


def test_it_follows_a_change_of_unit_broadcasts_and_pickles(text):
    made, d = lb.family(text), life(text)
    converted = {
        p: d.params[p] * 60.0**kind.power if kind.positive else d.params[p] + np.log(60)
        for p, kind in inner(made).kinds.items()
    }
    assert_allclose(made(**converted).sf(60 * TIMES), d.sf(TIMES), rtol=1e-10)
    assert_allclose(made(*[[v, v] for v in CASES[text][1]]).ppf(0.3), d.ppf(0.3), rtol=1e-10)
    assert pickle.loads(pickle.dumps(made)) is made is lb.family(made.name)
    rv = made.pymc.dist(*CASES[text][1])
    assert type(pickle.loads(cloudpickle.dumps(rv)).owner.op) is made.pymc.rv_type


def test_functions_text_and_a_family_of_ones_own_agree():
    own = lb.define_family("mine", {"rate": "rate"}, cumulative_hazard=lambda t, rate: rate * t)
    made = lb.doa(lb.competing(**{"bearing wear": own, "surge": lb.cure("Weibull")}))
    assert made is lb.family(' DOA( competing("bearing wear" = mine,surge=cure(weibull)) )')
    assert made.parameters == (
        "p_doa",
        "rate_bearing_wear",
        "p_fail_surge",
        "shape_surge",
        "scale_surge",
    )
    assert lb.mixture(own, lb.threshold(own)).parameters == (
        "weight_1",
        "rate_1",
        "threshold_2",
        "rate_2",
    )


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("cure(weibul)", "Did you mean 'weibull'"),
        ("cured(weibull)", "Did you mean 'cure'"),
        ("cure", "like cure\\(weibull\\)"),
        ("cure()", "expected a name"),
        ("cure(weibull", "closing bracket at the end"),
        ("cure(weibull) x", "nothing more"),
        ('competing("a=weibull)', "closing quote"),
        ("cure(weibull, gamma)", "takes 1 family"),
        ("mixture(weibull, weibull, weibull)", "nest"),
        ("mixture(a=weibull, b=weibull)", "only the parts of competing"),
        ("competing(a=weibull, gamma)", "all have names"),
        ("competing(a=weibull, a=gamma)", "each mode once"),
        ("cure(cure(weibull))", "called p_fail"),
        ("threshold(doa(weibull))", "doa must stand outside"),
        ("mixture(competing(weibull), gamma)", "outermost"),
        ("cure(" * 500, "no more than 8 levels"),
    ],
)
def test_bad_expressions(text, message):
    with pytest.raises(lb.InputError, match=message):
        lb.family(text)
