"""The machine code that the samplers run, against NumPy's evaluation of the same lines and mpmath."""

import mpmath
import numpy as np
import pytest
from scipy import special

import lifebayes as lb
from lifebayes.distributions.backends.namespace import NUMPY
from lifebayes.fitting.pipeline import _find_peaks
from lifebayes.inference.backends.calling_convention import DensitySource
from lifebayes.inference.backends.llvm import reverse_mode
from lifebayes.inference.backends.llvm.compiler import compile_density
from lifebayes.inference.backends.llvm.trace import UntraceableError
from lifebayes.inference.mcmc.posterior import ByNuts
from lifebayes.inference.settings import Settings
from lifebayes.models.specify import specify


def of_one_number(function, with_gradient=False):
    def graph(xp, u, effects, lift):
        return function(xp, u[0])

    return compile_density(DensitySource(graph, 1, with_gradient=with_gradient))


def called(density, u, numbers):
    gradient, value = np.full(len(u) + 1, 7.0), np.zeros(1)
    status = density.function(len(u), *(a.ctypes.data for a in (u, gradient, value, numbers)))
    assert gradient[-1] == 7  # nothing is written past the end
    return status, value[0], gradient[:-1]


@pytest.mark.parametrize("name", ["exp", "expm1", "log", "log1p"])
def test_elementary_functions_are_right_to_rounding(name):
    density = of_one_number(lambda xp, x: getattr(xp, name)(x))
    rng = np.random.default_rng(0)
    sizes = np.r_[10 ** rng.uniform(-320, 308, 200), 10 ** rng.uniform(-3, 2.85, 600)]
    points = np.r_[sizes, -sizes, 1 + rng.normal(size=100) * 1e-6, rng.random(100) * 1e-9 - 1]
    for x in np.r_[points, 0, 1, -1, 709.78, 709.79, -745, -746, np.inf, -np.inf, np.nan]:
        with np.errstate(all="ignore"):
            expected = getattr(np, name)(x)
        if np.isfinite(x) and np.isfinite(expected) and abs(x) < 700:
            with mpmath.workdps(40):
                expected = float(getattr(mpmath, name)(mpmath.mpf(x)))
        status, found, _ = called(density, np.array([x]), np.zeros(1))
        np.testing.assert_allclose(found, expected, rtol=7e-16, atol=1e-323, err_msg=str(x))
        assert (status == 0) == np.isfinite(expected)


@pytest.mark.parametrize("name", ["erfc", "erfcx"])
def test_the_normal_tails_are_right(name):
    density = of_one_number(lambda xp, x: getattr(xp, name)(x))
    for x in np.r_[np.linspace(-26, 26, 301), 10.0 ** np.arange(-20, 9 if name == "erfcx" else 1)]:
        with mpmath.workdps(60):
            expected = mpmath.erfc(x) * (mpmath.exp(mpmath.mpf(x) ** 2) if name == "erfcx" else 1)
        found = called(density, np.array([x]), np.zeros(1))[1]
        assert abs(found / expected - 1) < 2e-14 + 2.3e-16 * min(x * x, 700)  # x² is rounded


@pytest.mark.parametrize("exponent", [-11, -2, 1, 3, 10])
def test_whole_powers_of_a_negative_number(exponent):
    density = of_one_number(lambda xp, x: x**exponent, with_gradient=True)
    _, value, (slope,) = called(density, np.array([-1.3]), np.zeros(1))
    assert (value, slope) == pytest.approx(
        ((-1.3) ** exponent, exponent * (-1.3) ** (exponent - 1))
    )


def every_kind_of_row(units=45, **more):
    rng = np.random.default_rng(1)
    life, kind = 3 + 10 * rng.weibull(1.5, units), np.arange(units) % 5
    lower = np.select([kind == 1, kind == 2], [0, 0.7 * life], life)
    upper = np.where(kind == 3, np.inf, life)
    covariates = {f"x{i}": rng.normal(size=units) for i in range(9)} | {"g": np.arange(units) % 11}
    return lb.Lifetimes.from_intervals(
        lower, upper, 1 + kind % 2, np.where(kind == 4, 1.0, 0), covariates=covariates, **more
    )


def whitened(family, **model):
    spec, settings = specify(every_kind_of_row(), family, **model), Settings(1, 8, 10, 1, 1)
    posterior = ByNuts(spec.target, settings)
    posterior.located = _find_peaks(spec, settings)
    return posterior.whitened(False)


def errors(model):
    """Of the value and of the gradient, at the worst of a few points."""
    first, size = len(model.target.parameters.slots), model.target.size
    density = compile_density(model.source(with_gradient=True))

    def by_numpy(u):
        with np.errstate(all="ignore"):
            return model.graph(NUMPY, u[:first], u[first:], np.asarray)

    found = []
    for u in np.random.default_rng(2).normal(0, 0.7, (3, size)):
        status, value, gradient = called(density, u, model.numbers())
        slopes = np.array([by_numpy(u + h) - by_numpy(u - h) for h in 1e-5 * np.eye(size)]) / 2e-5
        assert status == 0
        found.append(
            [abs(value / by_numpy(u) - 1), np.max(np.abs(gradient - slopes) / (1 + abs(slopes)))]
        )
    return np.max(found, axis=0)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("family", "model"),
    [
        ("weibull", {"formula": "x0", "group": "g"}),
        (
            "loglogistic",
            {"formula": " + ".join(f"x{i}" for i in range(9)), "vary": {"shape": "x1"}},
        ),
        ("lognormal", {"priors": {"sigma": "uniform(0, 5)"}}),
        ("birnbaum_saunders", {}),
        ("inverse_gaussian", {}),
        ("burr_x", {}),
        ("cure(threshold(weibull))", {"priors": {"p_fail": "beta(5, 2)"}}),
        ("mixture(weibull, weibull)", {}),
        ("kumaraswamy(lomax)", {}),
        ("gamma", {}),
        ("generalized_gamma", {"formula": "x0"}),
        ("beta_g(exponential)", {}),
    ],
)
def test_the_density_and_its_gradient_are_numpys(family, model):
    value, gradient = errors(whitened(family, **model))
    assert value < 1e-11
    assert gradient < 1e-5  # the error of the differences


@pytest.mark.slow
def test_a_users_formula_with_the_rarer_functions():
    def cdf(t, scale, a, b):
        base = special.betainc(a, b, np.tanh(t / scale))
        return (np.sin(base * np.pi / 2) + np.arctan(base) * 4 / np.pi + special.erf(t / scale)) / 3

    family = lb.define_family("rare", {"scale": "scale", "a": "shape", "b": "shape"}, cdf=cdf)
    value, gradient = errors(whitened(family))
    assert value < 1e-10
    assert gradient < 1e-5


def test_a_wrong_derivative_would_be_seen(monkeypatch):
    monkeypatch.setitem(reverse_mode._SLOPES, "log1p", (lambda xp, f, a: 1 / (1.001 + a),))
    assert errors(whitened("lomax"))[1] > 1e-4


def test_what_cannot_be_recorded_is_left_to_pytensor():
    with pytest.raises(UntraceableError):
        of_one_number(lambda xp, x: xp.gammaincinv(x, 0.5), with_gradient=True)


def test_more_groups_than_a_stack_holds_are_too():
    def graph(xp, u, effects, lift):
        return u[0] + (effects * effects).sum()

    with pytest.raises(UntraceableError, match="too many groups"):
        compile_density(DensitySource(graph, 1, effects=60_000, with_gradient=True))
