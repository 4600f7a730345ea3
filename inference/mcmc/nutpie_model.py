"""Hands a compiled log density to nutpie.

It fills in nutpie's own record of a compiled model, which is why its version is held to one minor release.
"""

from typing import Any

from nutpie.compile_pymc import CompiledPyMCModel

from lifebayes.data.arguments import Floats
from lifebayes.inference.native.compiler import Native, native_copy


def nutpie_model(density: Native, numbers: Floats, start: Floats) -> Any:
    """What `nutpie.sample` takes, for these numbers and a chain that begins at `start`."""
    size = len(start)
    return CompiledPyMCModel(
        dims={},
        compiled_logp_func=density,
        compiled_expand_func=native_copy(),
        initial_point_func=lambda seed: start.copy(),
        shared_data={},
        shared_var_keys={},
        user_data=numbers,
        n_expanded=size,
        shape_info=(["u"], [slice(0, size)], [(size,)]),
        logp_func=None,
        expand_func=None,
        _n_dim=size,
        _shapes={"u": (size,)},
        _coords={},
    )
