"""Plants a wrong prior, loss or censoring in each analysis, and counts the verdicts that notice.

A fault goes in below the analysis, into every fit that it makes, as a regression of ours would.
`paper` counts the published values that a sound run could have given and the faulty one could not.
`ours` counts the rows that then fail our own independent checks.
"""

import argparse
import json
import shutil
import tempfile
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from importlib import import_module
from pathlib import Path
from typing import Any
from unittest import mock

import numpy as np

import lifebayes as lb

Fault = Callable[[], Any]
Gamma, Uniform = lb.priors.Gamma, lb.priors.Uniform


@contextmanager
def in_fits(change: Callable[..., tuple[Any, Any]], exact_too: bool = True) -> Iterator[None]:
    """`change` takes and returns (data, model), for the chains and perhaps for quadrature."""
    fit = lb.fit

    def sample(options: Any, data: Any, model: Any, **chains: Any) -> Any:
        data, model = change(data, MODELS[options.analysis])
        return lb.sample(lb.build_model(data, **model), seed=options.seed, **chains)

    def integrate(data: Any, **arguments: Any) -> Any:
        data, arguments = change(data, arguments) if exact_too else (data, arguments)
        return fit(data, **arguments)

    yield
