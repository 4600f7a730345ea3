"""The beta prior, on a family for which it is conjugate."""

import numpy as np
import pytest
from scipy import special, stats

import lifebayes as lb
from lifebayes.core.public import inner
from lifebayes.distributions import laws
from lifebayes.distributions.backends.namespace import NUMPY
from lifebayes.distributions.definition import Kind
from lifebayes.distributions.family import declare
from lifebayes.models.priors.conversion import applied
from lifebayes.models.priors.densities import density
from lifebayes.models.specify import specify

pytestmark = pytest.mark.filterwarnings("ignore::lifebayes.AnalysisWarning")
SHARE = Kind(domain=(0.0, 1.0))


@pytest.fixture(scope="module", autouse=True)
def _family(_forget_families):
    @declare(SHARE)
    def survives_one(xp, p):
        return laws.Weibull(xp, 1.0, -xp.log(-xp.log(p)))


def trial(survived, failed):
    return lb.Lifetimes.from_intervals([0, 1], [1, None], [failed, survived])


def fit(prior, survived, failed):
    return lb.fit(trial(survived, failed), "survives_one", {"p": prior}, method="quadrature")


@pytest.mark.parametrize(("a", "b"), [(2, 8), (0.5, 0.5), (1, 1), (300, 20)])
def test_posterior_and_evidence_are_the_conjugate_ones(a, b):
    found = fit(f"beta({a}, {b})", 9, 3)
    assert found.derived("p").eti == pytest.approx(stats.beta(a + 9, b + 3).interval(0.95), 1e-4)
    evidence = special.betaln(a + 9, b + 3) - special.betaln(a, b)
    assert found.log_marginal_likelihood == pytest.approx(evidence, abs=1e-5)


def test_density_of_the_coordinate_near_both_ends_in_numpy_and_pytensor():
    import pymc as pm
    import pytensor
    import pytensor.tensor as pt

    from lifebayes.distributions.backends.tensor_namespace import PYTENSOR

    target = specify(trial(9, 3), "survives_one", {"p": "beta(0.4, 0.6)"}).target
    z, symbol = np.array([-600, -40, -1, 0, 3, 15, 40, 800]), pt.dvector()
    graph = sum(target.parameters.constrain(PYTENSOR, [symbol])[1:])
    mode = pytensor.compile.mode.Mode(linker="py", optimizer=None)
    value, slope = pytensor.function([symbol], [graph, pt.grad(graph.sum(), symbol)], mode)(z)
    wanted = 0.4 * special.log_expit(z) + 0.6 * special.log_expit(-z) - special.betaln(0.4, 0.6)
    for found in (value, sum(target.parameters.constrain(NUMPY, [z])[1:])):
        np.testing.assert_allclose(found[:6], wanted[:6], rtol=1e-10)
        assert np.isfinite(found).all()
        assert (found[6:] < wanted[6:]).all()  # where p rounds to 1 there is no false peak
    np.testing.assert_allclose(slope[1:6], 0.4 - special.expit(z[1:6]), rtol=1e-8)
    with pm.Model():
        variable = target.parameters.slots[0].density.pymc(pm, "p")
    assert pm.logp(variable, 0.3).eval(mode=mode) == pytest.approx(stats.beta(0.4, 0.6).logpdf(0.3))


@pytest.mark.parametrize(
    "given", [(0.1, 0.4, 0.9), (1e-6, 1e-3, 0.99), (0.5, 0.5001, 0.5), (0.02, 0.99, 0.9)]
)
def test_a_range_becomes_the_beta_with_equal_tails(given):
    prior = applied(lb.priors.Between(*given), "p", SHARE)
    assert stats.beta(prior.a, prior.b).interval(given[2]) == pytest.approx(given[:2], 1e-9, 0)


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ("between 10 and 40", "cannot be 10 to 40"),
        ("between 0 and 0.4", "cannot be 0 to 0.4"),
        ("between 0.01 and 0.99, 20%", "b must be at least"),
        ("between 0.5 and 0.50000000001", "No beta prior"),
    ],
)
def test_ranges_that_give_no_beta(given, message):
    with pytest.raises(lb.InputError, match=message):
        applied(given, "p", SHARE)


def test_widening_keeps_the_mode_and_scales_the_sd():
    wide = stats.beta(*density(lb.priors.Beta(201, 801)).widened(2, 0.0, (0, 1)).numbers)
    assert wide.args == (51, 201)
    assert wide.std() == pytest.approx(2 * stats.beta(201, 801).std(), rel=0.01)
    assert density(lb.priors.Beta(0.5, 1)).widened(2, 0.0, (0, 1)).numbers == (0.5, 1)


def test_counted_twice_it_gains_its_own_log_density():
    target, p = inner(fit("beta(3, 8)", 9, 3)).spec.target, np.array([0.1, 0.4, 0.9])
    gain = target.parameters.narrowing({"p": p}) - stats.beta(3, 8).logpdf(p)
    assert np.ptp(gain) < 1e-12


@pytest.mark.parametrize(
    ("prior", "survived", "failed", "words"),
    [
        ("beta(60, 20)", 9, 3, ["outweighs the data"]),
        ("beta(2, 30)", 900, 300, ["lies far outside its prior"]),
        ("beta(20, 80)", 90, 30, ["disagree about p", "pulls p away"]),
        ("beta(2, 2)", 90, 30, []),
        ("beta(0.5, 0.5)", 9990, 10, []),
        ("beta(1, 1)", 99_990, 10, []),
    ],
)
def test_warnings(prior, survived, failed, words):
    said = " ".join(fit(prior, survived, failed).warnings)
    assert all(word in said for word in words), said
    assert ("prior" in said) == bool(words), said


def test_on_a_positive_parameter_and_through_a_file(repairs, tmp_path):
    found = lb.fit(repairs, "exponential", {"rate": stats.beta(2, 8)}, method="quadrature")
    # The posterior is a beta tilted by exp(−rate·total time), whose mean is a ratio of Kummer's functions.
    a, total = 2 + len(repairs.times), repairs.times.sum()
    mean = a / (a + 8) * special.hyp1f1(a + 1, a + 9, -total) / special.hyp1f1(a, a + 8, -total)
    found.save(tmp_path / "fit.nc")
    for one in (found, lb.load(tmp_path / "fit.nc")):
        assert one.priors == {"rate": lb.priors.Beta(2, 8)}
        assert one.derived("rate").mean == pytest.approx(mean, rel=1e-6)
