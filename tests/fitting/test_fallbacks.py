"""A fall-back gives the right answer, and fails any test that has not asked for it."""

import pytest

import lifebayes as lb
from lifebayes.inference.backends import densities
from lifebayes.inference.backends.llvm import compiler
from lifebayes.inference.backends.llvm.trace import UntraceableError
from lifebayes.inference.importance import sampler
from lifebayes.inference.mcmc.whitened import Whitened


@pytest.fixture
def halved(monkeypatch):
    """The compiled log density is half of the true one."""
    graph = Whitened.graph
    monkeypatch.setattr(Whitened, "graph", lambda *given: graph(*given) / 2)
    monkeypatch.setattr(densities, "_CACHE", {})


@pytest.mark.fallback
def test_wrong_machine_code_is_made_good_by_quadrature(fans, fans_fit, halved, caplog):
    fit = lb.fit(fans, "weibull", seed=1)
    assert fit.estimate("shape") == fans_fit.estimate("shape")
    assert "from NUTS to quadrature: The chains disagree" in caplog.text


def test_another_method_was_not_asked_for(fans, halved):
    with pytest.raises(pytest.fail.Exception, match="from NUTS to quadrature"):
        lb.fit(fans, "weibull", seed=1)


def test_pytensor_was_not_asked_for(fans, monkeypatch):
    def refuse(*_):
        raise UntraceableError("planted")

    monkeypatch.setattr(compiler, "compile_density", refuse)
    monkeypatch.setattr(densities, "_CACHE", {})
    with pytest.raises(pytest.fail.Exception, match="from machine code to PyTensor"):
        lb.fit(fans, "weibull", seed=1, check=False)


def test_nuts_was_not_asked_for(repairs, monkeypatch):
    monkeypatch.setattr(sampler.WeightedPoints, "reliable", False)
    monkeypatch.setattr(sampler, "_TERMS", 1)
    with pytest.raises(pytest.fail.Exception, match="from importance sampling to NUTS"):
        lb.fit(repairs, "mixture(exponential, exponential)", seed=1, check=False)
