"""Hands a compiled log density to nutpie's sampler.

It speaks to nutpie's extension module itself, which is why its version is held to one minor release.
The Python package around that imports Matplotlib and Numba, a fifth of the time of a first fit.
"""

import sys
from collections.abc import Callable
from functools import cache
from importlib.machinery import PathFinder
from importlib.util import find_spec, module_from_spec
from typing import Any

from lifebayes.core.arguments import Floats
from lifebayes.inference.backends.llvm.compiler import Native, native_copy
from lifebayes.inference.settings import Settings

_EXTENSION = "nutpie._lib"
_ALWAYS = {"num_chains": 1, "maxdepth": 10}


@cache
def _extension() -> Any:
    if _EXTENSION not in sys.modules:  # a later `import nutpie` finds it there
        package: Any = find_spec("nutpie")
        spec: Any = PathFinder.find_spec(_EXTENSION, package.submodule_search_locations)
        spec.loader.exec_module(module := module_from_spec(spec))
        sys.modules[_EXTENSION] = module
    return sys.modules[_EXTENSION]


def start_chain(
    density: Native,
    numbers: Floats,
    start: Floats,
    seed: int,
    settings: Settings,
    low_rank: bool,
    note: Callable[[Any], None] | None,
) -> Any:
    """One chain, running in a thread of nutpie's. It gives its progress to `note`."""
    nutpie, size, kept = _extension(), len(start), (density, numbers)
    options = (nutpie.PyNutsSettings.LowRank if low_rank else nutpie.PyNutsSettings.Diag)(seed)
    lengths = {"num_tune": settings.tune, "num_draws": settings.draws * settings.thin}
    options.update({"target_accept": settings.target_accept, **lengths, **_ALWAYS})
    dims: dict[str, int] = {}  # nutpie fills it in
    model = nutpie.PyMcModel(
        nutpie.LogpFunc(density.address, numbers.ctypes.data, kept),
        nutpie.ExpandFunc(size, size, native_copy().address, numbers.ctypes.data, kept),
        nutpie.PyVariable.new_variables(["u"], ["float64"], [(size,)], dims, {}),
        size,
        dims,
        {},
        lambda seed: start.copy(),
        None,
    )
    silent, storage = nutpie.ProgressType.none(), nutpie.PyStorage.arrow()
    return nutpie.PySampler.from_pymc(options, 1, model, silent, note, 100, storage)
