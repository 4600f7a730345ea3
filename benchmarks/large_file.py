"""Times a million-row CSV: `./run python benchmarks/large_file.py [COMMAND ...]`.

Each COMMAND starts some version's command line; the default is this one's. They take turns.
"""

import shlex
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd

import lifebayes as lb

ROWS, TURNS = 1_000_000, 3


def main(commands: list[str]) -> None:
    rng = np.random.default_rng(1)
    life, limit = 1000 * rng.weibull(1.5, ROWS), rng.uniform(0, 2000, ROWS)
    seconds: dict[str, list[float]] = {command: [] for command in commands}
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "large.csv")
        frame = pd.DataFrame({"time": np.minimum(life, limit), "event": (life < limit).astype(int)})
        frame.to_csv(path, index=False)
        start = time.perf_counter()
        print(f"{lb.read(path)}, read in {time.perf_counter() - start:.2f} s")
        for command in commands * TURNS:
            call = [*shlex.split(command), "fit", str(path), "--out", str(Path(folder, "report"))]
            start = time.perf_counter()
            subprocess.run(call, check=True, stdout=subprocess.DEVNULL)
            seconds[command].append(time.perf_counter() - start)
    for command, times in seconds.items():
        middle = statistics.median(times)
        print(f"{middle:.2f} s ({min(times):.2f} to {max(times):.2f}) with a report: {command}")


if __name__ == "__main__":
    main(sys.argv[1:] or ["lifebayes"])
