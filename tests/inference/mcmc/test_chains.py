"""How chains are run, stopped and refused, by whichever back end the switch chooses."""

import threading

import numpy as np
import pytest

import lifebayes as lb
from lifebayes.core import cores
from lifebayes.inference.backends import chains
from lifebayes.inference.backends.nuts_chain import NutsChain
from lifebayes.inference.mcmc import metropolis, samplers


def quick_fit(fans, **options):
    options = {"draws": 50, "tune": 50, "seed": 1, "check": False} | options
    return lb.fit(fans, "exponential", {"rate": "gamma(2,1e4)"}, **options)


@pytest.fixture
def eight_cores(monkeypatch):
    monkeypatch.setattr(cores, "_granted_cores", lambda: 8)


@pytest.mark.parametrize(
    ("method", "owner", "name"), [("nuts", NutsChain, "steps"), ("metropolis", metropolis, "chain")]
)
def test_cores_bounds_the_chains_and_changes_no_draw(
    fans, eight_cores, monkeypatch, method, owner, name
):
    steps = getattr(owner, name)

    def draws_on(count):
        threads = set()
        together = threading.Barrier(count, timeout=60)  # so no fewer run at once, either

        def watched(*args):
            threads.add(threading.get_ident())
            together.wait()
            yield from steps(*args)

        monkeypatch.setattr(owner, name, watched)
        fit = quick_fit(fans, method=method, cores=count)
        assert len(threads) == count
        return fit.idata.posterior["rate"].values

    alone = draws_on(1)
    np.testing.assert_array_equal(draws_on(2), alone)
    np.testing.assert_array_equal(draws_on(4), alone)


@pytest.mark.parametrize("where", ["the main thread", "one chain"])
def test_an_interrupt_stops_every_chain(fans, eight_cores, monkeypatch, where):
    has_finished, wait = NutsChain._has_finished, chains.wait
    started = {}  # which keeps them, as IPython's traceback does

    def watched(chain, sampler):
        started[chain] = getattr(sampler, "_sampler", sampler)
        if where == "one chain" and len(started) == 2 and chain is next(iter(started)):
            raise KeyboardInterrupt
        return has_finished(chain, sampler)

    def waiting(*args, **options):
        if where == "the main thread" and len(started) == 2:
            raise KeyboardInterrupt
        return wait(*args, **options)

    monkeypatch.setattr(NutsChain, "_has_finished", watched)
    monkeypatch.setattr(chains, "wait", waiting)
    with pytest.raises(KeyboardInterrupt):
        quick_fit(fans, draws=5_000_000, cores=2)
    stopped = [one.is_empty(ignore_error=True) or one.is_finished() for one in started.values()]
    assert len(stopped) >= 2
    assert all(stopped)


def test_a_chain_that_cannot_start_is_an_error_and_no_fallback(fans, monkeypatch):
    monkeypatch.setattr(samplers, "_start", lambda *given: np.array([np.nan]))
    with pytest.raises(lb.InputError, match=r"NUTS could not start.*Give other initvals"):
        quick_fit(fans)
