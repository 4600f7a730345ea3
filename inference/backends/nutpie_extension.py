"""Hands a compiled log density straight to nutpie's extension module.

That module is private, which is why nutpie's version is held to one minor release. Its Python
package imports Matplotlib and Numba, a fifth of the time of a first fit, and its public interface
goes through Python for every evaluation of the density.
"""

import sys
from importlib.machinery import PathFinder
from importlib.util import find_spec, module_from_spec
from typing import Any

import numpy as np

from lifebayes.distributions.backends.namespace import Array
from lifebayes.inference.backends import nuts_chain
from lifebayes.inference.backends.calling_convention import CFunction
from lifebayes.inference.backends.nuts_chain import STATISTICS, ChainDraws, NutsChain, NutsJob

_EXTENSION = "nutpie._lib"
_PROGRESS_MILLISECONDS = round(1000 * nuts_chain.POLL_SECONDS)


def load_extension() -> Any:
    """The extension without the package around it. A later `import nutpie` finds it loaded."""
    if _EXTENSION not in sys.modules:
        package: Any = find_spec("nutpie")
        spec = PathFinder.find_spec(_EXTENSION, package.submodule_search_locations)
        if spec is None or spec.loader is None:
            raise ModuleNotFoundError(f"No module named {_EXTENSION!r}")
        module = module_from_spec(spec)
        spec.loader.exec_module(module)
        sys.modules[_EXTENSION] = module
    return sys.modules[_EXTENSION]


class ExtensionChain(NutsChain):
    """`copy` is the C function with which nutpie turns a point into a draw."""

    def __init__(self, job: NutsJob, copy: CFunction, *, counts_steps: bool) -> None:
        super().__init__(job, counts_steps=counts_steps)
        self._copy = copy
        self._nutpie = load_extension()

    def start(self) -> Any:
        nutpie = self._nutpie
        cores = 1
        return nutpie.PySampler.from_pymc(
            self._settings(),
            cores,
            self._model(),
            nutpie.ProgressType.none(),
            self.on_progress,
            _PROGRESS_MILLISECONDS,
            nutpie.PyStorage.arrow(),
        )

    def _settings(self) -> Any:
        job = self.job
        kinds = self._nutpie.PyNutsSettings
        settings = kinds.LowRank(job.seed) if job.low_rank else kinds.Diag(job.seed)
        settings.update(
            {
                "target_accept": job.target_accept,
                "num_tune": job.tune,
                "num_draws": job.draws,
                "num_chains": 1,
                "maxdepth": nuts_chain.MAX_TREE_DEPTH,
            }
        )
        return settings

    def _model(self) -> Any:
        nutpie = self._nutpie
        job = self.job
        size = len(job.start)
        numbers = job.numbers.ctypes.data
        kept_alive = (job, self._copy)
        dimensions: dict[str, int] = {}  # nutpie fills it in
        coordinates: dict[str, Any] = {}
        transform_adapter = None
        return nutpie.PyMcModel(
            nutpie.LogpFunc(job.density.address, numbers, kept_alive),
            nutpie.ExpandFunc(size, size, self._copy.address, numbers, kept_alive),
            nutpie.PyVariable.new_variables(["u"], ["float64"], [(size,)], dimensions, {}),
            size,
            dimensions,
            coordinates,
            lambda seed: job.start.copy(),
            transform_adapter,
        )

    def wait(self, sampler: Any, seconds: float) -> None:
        sampler.wait(seconds)
        self._results = sampler.take_results()

    def stop(self, sampler: Any) -> None:
        sampler.abort()

    def draws(self) -> ChainDraws:
        (draws,), (statistics,) = self._results.get_arrow_trace()
        points = self._after_tuning(draws, "u").reshape(self.job.draws, len(self.job.start))
        return ChainDraws(
            points, {name: self._after_tuning(statistics, name) for name in STATISTICS}
        )

    def _after_tuning(self, table: Any, name: str) -> Array:
        import pyarrow

        values = pyarrow.array(table.column(name))[self.job.tune :]
        holds_vectors = hasattr(values, "flatten")
        return np.asarray(values.flatten() if holds_vectors else values)
