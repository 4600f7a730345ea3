"""Holds BUGS scripts against JAGS.

python benchmarks/bugs.py --record   runs JAGS, and keeps its answers for the tests
python benchmarks/bugs.py [NAME...]  runs `lifebayes bugs`, and gives its gaps from those answers
"""

import json
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

HERE = Path(__file__).resolve().parent
SCRIPTS = HERE.parent / "tests" / "models" / "bugs"


def record(script: Path) -> None:
    with tempfile.TemporaryDirectory() as folder:
        files = [Path(folder, name) for name in ("statistics.csv", "draws.csv")]
        command = ["Rscript", HERE / "bugs.R", script, *files]
        version = subprocess.run(command, check=True, stdout=subprocess.PIPE, text=True).stdout
        statistics, draws = (pd.read_csv(file, index_col=0) for file in files)
    draws.columns = [f"draw_{number}" for number in (1, 2, 3)]
    table = statistics.map(lambda value: float(f"{value:.6g}")).join(draws)
    heading = f"# JAGS {version}, 4 chains of 50,000 draws, from benchmarks/bugs.py --record\n"
    script.with_suffix(".csv").write_text(heading + table.to_csv(index_label="node"))


def compare(script: Path) -> None:
    command = [sys.executable, "-m", "lifebayes", "bugs", script, "--json"]
    document = json.loads(subprocess.run(command, check=True, stdout=subprocess.PIPE).stdout)
    ours = pd.DataFrame(document["nodes"]).set_index("node").astype(float)
    ours = ours[ours["sd"] > 1e-9]
    jags = pd.read_csv(script.with_suffix(".csv"), comment="#", index_col=0).loc[ours.index]
    gap = (ours["mean"] - jags["mean"]).abs()
    z = gap / np.hypot(ours["mcse"], jags["mcse"])
    print(
        f"| `{script.stem}` | {len(ours)} | {z.max():.1f} | {(gap / jags['sd']).max():.3f} "
        f"| {(ours['sd'] / jags['sd'] - 1).abs().max():.1%} "
        f"| {document['check']['verdict']} |",
        flush=True,
    )


if __name__ == "__main__":
    names = [name for name in sys.argv[1:] if name != "--record"]
    if "--record" not in sys.argv:
        print(
            "| Script | Nodes | Largest gap in a mean, in MC errors | in sds | in an sd | Check |"
        )
    for path in [SCRIPTS / f"{name}.txt" for name in names] or sorted(SCRIPTS.glob("*.txt")):
        (record if "--record" in sys.argv else compare)(path)
