"""What the jobs of every contender share. It must run in the peers' environment too."""

import json
import resource
import statistics
import sys
import time
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

SHAPE_PRIOR, SCALE_PRIOR = (0.0, 1.5), (10.0, 3.0)
"""The lognormal priors of the Weibull posteriors."""


def columns(path: str) -> tuple[Any, Any]:
    """The times, and whether each is a failure."""
    time_, event = np.load(path)
    return time_, event == 1


def timed(work: Callable[[int], Any], budget: float = 3.0) -> tuple[float, Any]:
    """The median seconds of a call, and its last result. A first call warms up, unless it is long."""
    seconds = []
    while len(seconds) < 2 or (sum(seconds[1:]) < budget and len(seconds) < 50):
        start = time.perf_counter()
        result = work(len(seconds))
        seconds.append(time.perf_counter() - start)
        if seconds[0] > 40:
            return seconds[0], result
    return statistics.median(seconds[1:]), result


def main(jobs: Mapping[str, Any]) -> None:
    """Run the job named on the command line, and print its result as the last line."""
    result = jobs[sys.argv[1]](*sys.argv[2:])
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    print(json.dumps(result | {"megabytes": peak / (1e6 if sys.platform == "darwin" else 1e3)}))
