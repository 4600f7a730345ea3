"""Hands a compiled log density to nutpie's public Python interface, `from_pyfunc`.

It is the same sampler as the extension's, but it goes through Python for every evaluation.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
import nutpie
from nutpie.compiled_pyfunc import from_pyfunc

from lifebayes.core.arguments import Floats
from lifebayes.inference.backends import nuts_chain
from lifebayes.inference.backends.nuts_chain import STATISTICS, ChainDraws, NutsChain


class PythonChain(NutsChain):
    """It uses no name of nutpie's that begins with an underscore."""

    def start(self) -> Any:
        job = self.job
        size = len(job.start)
        model = from_pyfunc(
            size,
            self._make_log_density,
            _make_draw_from_point,
            expanded_dtypes=[np.dtype("float64")],
            expanded_shapes=[(size,)],
            expanded_names=["u"],
            make_initial_point_fn=lambda seed: job.start.copy(),
        )
        return nutpie.sample(
            model,
            draws=job.draws,
            tune=job.tune,
            chains=1,
            cores=1,
            seed=job.seed,
            adaptation="low_rank" if job.low_rank else "diag",
            target_accept=job.target_accept,
            maxdepth=nuts_chain.MAX_TREE_DEPTH,
            save_warmup=False,
            progress_bar=False,
            progress_callback=self.on_progress,
            blocking=False,
        )

    def _make_log_density(self) -> Callable[[Floats], tuple[float, Floats]]:
        density = self.job.density.function
        size = len(self.job.start)
        point = np.empty(size)
        gradient = np.empty(size)
        value = np.empty(1)
        addresses = [array.ctypes.data for array in (point, gradient, value, self.job.numbers)]

        def log_density(u: Floats) -> tuple[float, Floats]:
            point[:] = u
            failed = density(size, *addresses)
            # nutpie counts a step to a value that is not finite as a divergence.
            return -np.inf if failed else value[0], gradient.copy()

        return log_density

    def wait(self, sampler: Any, seconds: float) -> None:
        self._trace = sampler.wait(timeout=seconds)

    def stop(self, sampler: Any) -> None:
        sampler.cancel()

    def draws(self) -> ChainDraws:
        points = self._trace["posterior"]["u"].to_numpy()[0]
        statistics = self._trace["sample_stats"]
        return ChainDraws(points, {name: statistics[name].to_numpy()[0] for name in STATISTICS})


def _make_draw_from_point(*seeds_and_chain: int) -> Callable[[Floats], dict[str, Floats]]:
    return lambda u: {"u": u.copy()}
