"""Run lifebayes and its peers on the same work, check that the answers agree, and print ratios.

SurPyval and lifelines are installed into out/benchmarks. The rows for JAGS and R need Debian's
jags, r-cran-rjags and r-cran-survival, and are skipped without them. Exits with status 1 if answers disagree.
"""

import argparse
import json
import os
import shutil
import statistics
import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import simulated
from large_models import TURBINE

import lifebayes as lb

from chains import judged

HERE = Path(__file__).parent
OUT = Path("out", "benchmarks").absolute()
PEERS = ["surpyval==0.30", "lifelines==0.30.3"]


class Row(NamedTuple):
    work: str
    ours: str
    peer: str
    result: str
    target: str
    met: bool
    agree: bool | None


def output(*command: Any) -> str:
    """The last line that a command prints."""
    done = subprocess.run(list(map(str, command)), capture_output=True, text=True)
    if done.returncode:
        raise SystemExit(f"{' '.join(map(str, command))} failed:\n{done.stderr}")
    return ["", *done.stdout.splitlines()][-1]


def peers_python() -> Path:
    python, ready = OUT / "peers" / "bin" / "python", OUT / "peers" / " ".join(PEERS)
    if not ready.exists():
        output(sys.executable, "-m", "venv", OUT / "peers")
        output(python, "-m", "pip", "install", *PEERS)
        ready.touch()
    return python


def job(script: str, *arguments: Any) -> dict[str, Any]:
    python = peers_python() if script == "peers" else sys.executable
    return json.loads(output(python, HERE / f"{script}.py", *arguments))


def process_seconds(*commands: list[Any], repeats: int = 5) -> list[float]:
    """The median wall time of each command. They take turns, after a run that warms the caches."""
    seconds = np.empty((repeats + 1, len(commands)))
    for i, j in np.ndindex(seconds.shape):
        start = time.perf_counter()
        output(*commands[j])
        seconds[i, j] = time.perf_counter() - start
    return [statistics.median(column) for column in seconds[1:].T]


def has_r(package: str) -> bool:
    command = ["Rscript", "-e", f"library({package})"]
    found = (
        bool(shutil.which("Rscript"))
        and not subprocess.run(command, capture_output=True).returncode
    )
    if not found:
        print(f"Skipped a row: R's {package} package is not installed.", file=sys.stderr)
    return found


def weibull_file(rows: int) -> Path:
    """The generator fans, or so many randomly censored Weibull lives, all distinct."""
    fans, rng = lb.datasets.load("generator_fans"), np.random.default_rng(1)
    life, limit = 25_000 * rng.weibull(1.5, rows), rng.uniform(0, 50_000, rows)
    columns = [fans.lower, fans.exact] if rows == 70 else [np.minimum(life, limit), life <= limit]
    np.save(path := OUT / f"weibull_{rows}.npy", columns)
    return path


def shown(seconds: float) -> str:
    return f"{seconds:.3g} s" if seconds >= 1 else f"{seconds * 1000:.3g} ms"


def versus(work: str, ours: dict[str, Any], name: str, peer: dict[str, Any], target: float) -> Row:
    """Answers agree within 4 Monte Carlo errors or, where nothing is sampled, to 0.1%."""
    error = np.hypot(ours.get("error", 0), peer.get("error", 0))
    agree = None
    if "answer" in ours:
        agree = bool(abs(ours["answer"] - peer["answer"]) < (4 * error or 1e-3 * ours["answer"]))
    if "rate" in ours:
        ratio, texts = (
            ours["rate"] / peer["rate"],
            [f"{x['rate']:,.0f} ESS/s" for x in (ours, peer)],
        )
    else:
        ratio, texts = (
            peer["seconds"] / ours["seconds"],
            [shown(x["seconds"]) for x in (ours, peer)],
        )
    return Row(
        work,
        texts[0],
        f"{name}: {texts[1]}",
        f"{ratio:,.1f}×",
        f"{target:g}×",
        ratio >= target,
        agree,
    )


def nuts() -> Iterator[Row]:
    work, ours = "Compound Rayleigh by NUTS, later fits", job("chains", "again", "ours", "nuts", 9)
    yield versus(work, ours, "PyMC with nutpie", job("chains", "again", "pymc", "nuts", 3), 20)
    if has_r("rjags"):
        np.savetxt(times := OUT / "bladder.txt", lb.datasets.load("bladder_remission").times)
        seconds = float(output("Rscript", HERE / "jags.R", times, OUT / "jags.txt"))
        yield versus(
            work,
            ours,
            "JAGS",
            judged(np.loadtxt(OUT / "jags.txt").T.reshape(3, 4, -1), seconds),
            300,
        )


def first_fit() -> Iterator[Row]:
    commands = ([sys.executable, HERE / "chains.py", "first", who] for who in ("ours", "pymc"))
    ours, peer = ({"seconds": seconds} for seconds in process_seconds(*commands, repeats=3))
    yield versus("The first fit, whole process", ours, "PyMC with nutpie", peer, 2.5)


def metropolis() -> Iterator[Row]:
    ours, peer = (job("chains", "again", who, "metropolis", 1) for who in ("ours", "pymc"))
    yield versus("Compound Rayleigh by Metropolis", ours, "pm.Metropolis", peer, 20)


def quadrature() -> Iterator[Row]:
    for rows, target in ((70, 5), (100_000, 50)):
        ours, peer = (job(who, "posterior", weibull_file(rows)) for who in ("ours", "peers"))
        yield versus(
            f"Weibull posterior and summary, {rows:,} rows", ours, "SurPyval", peer, target
        )


def mle() -> Iterator[Row]:
    for rows, target in ((70, 3), (1_000_000, 2)):
        ours = job("ours", "mle", path := weibull_file(rows))
        for name in ("SurPyval", "lifelines"):
            peer = job("peers", f"{name.lower()}_mle", path)
            yield versus(f"Weibull MLE, {rows:,} rows", ours, name, peer, target)


def survreg() -> Iterator[Row]:
    def peer(frame: pd.DataFrame) -> dict[str, float]:
        frame.to_csv(path := OUT / "survreg.csv", index=False)
        found = map(float, output("Rscript", HERE / "survreg.R", path).split())
        return dict(zip(("seconds", "answer"), found, strict=True))

    if has_r("survival"):
        fans = pd.DataFrame(np.load(path := weibull_file(70)).T, columns=["time", "event"])
        yield versus("Weibull MLE, 70 rows", job("ours", "mle", path), "survreg", peer(fans), 1)
        for size in ((10_000, 8), (10_000, 30)):
            work = "Weibull regression MLE, {:,} rows, {} covariates".format(*size)
            ours = job("ours", "regression", *size)
            yield versus(work, ours, "survreg", peer(simulated.regression(*size)), 1.5)


def large_models() -> Iterator[Row]:
    for model, work, target in (
        ("regression", "Default fit, 10,000 rows and 8 covariates", 5),
        ("groups", "Default fit, 100 groups of 20", 8),
        ("mixture", "Default fit, two Weibulls on turbine_device", 5),
    ):
        if model != "mixture" or TURBINE.exists():
            ours, peer = (job("large_models", "again", who, model, 3) for who in ("ours", "pymc"))
            row = versus(work, ours, "PyMC with nutpie", peer, target)
            yield row._replace(agree=None) if model == "mixture" else row  # whose priors differ


def intervals() -> Iterator[Row]:
    ours, plain = job("ours", "intervals", 10**5), job("ours", "posterior", weibull_file(10**5))
    work = "Posterior and summary of 100,000 distinct intervals"
    yield cost(work, ours, "exact and running", plain, "seconds", 20)


def study() -> Iterator[Row]:
    if has_r("coda"):
        lives = lb.family("modi_weibull")(0.5, 1, 1.5, 1.5).rvs(50, random_state=1)
        np.save(OUT / "modi.npy", [lives, np.ones(50)])
        np.savetxt(OUT / "modi.txt", lives)
        numbers = map(float, output("Rscript", HERE / "metropolis.R", OUT / "modi.txt").split())
        peer = dict(zip(("seconds", "answer", "error"), numbers, strict=True))
        ours = job("ours", "replication", OUT / "modi.npy")
        yield versus("A Modi-Weibull replication, n = 50", ours, "Metropolis in R", peer, 200)


def start_up() -> Iterator[Row]:
    program, csv = Path(sys.executable).with_name("lifebayes"), OUT / "fans.csv"
    np.savetxt(csv, np.load(weibull_file(70)).T, "%d", ",", header="time,event", comments="")
    rows = np.load(weibull_file(100)).T
    np.savetxt(hundred := OUT / "hundred.csv", rows, "%d", ",", header="time,event", comments="")
    commands = {
        "--help": ([program, "--help"], 0.3),
        "fit --method quadrature --json": (
            [program, "fit", csv, "--method=quadrature", "--json"],
            1.5,
        ),
        "compare, 100 rows": ([program, "compare", hundred], 5),
    }
    *ours, peer = process_seconds(
        *[c for c, _ in commands.values()], [peers_python(), "-c", "import surpyval"]
    )
    for (name, (_, limit)), seconds in zip(commands.items(), ours, strict=True):
        against = f"import surpyval: {shown(peer)}", f"{peer / seconds:.1f}×"
        yield Row(
            f"lifebayes {name}", shown(seconds), *against, f"under {limit} s", seconds < limit, None
        )


def cost(
    work: str, ours: dict[str, Any], name: str, other: dict[str, Any], key: str, most: float
) -> Row:
    """Against another job of our own."""
    text, ratio = shown if key == "seconds" else "{:,.0f} MB".format, ours[key] / other[key]
    sizes = text(ours[key]), f"ours, {name}: {text(other[key])}"
    return Row(work, *sizes, f"{ratio:.1f}×", f"at most {most:g}×", ratio <= most, None)


def growth() -> Iterator[Row]:
    jobs = {
        "Posterior and summary": lambda rows: job("ours", "posterior", weibull_file(rows)),
        "Regression MLE with 10 covariates": lambda rows: job("ours", "regression", rows, 10),
    }
    for work, run in jobs.items():
        small, large = run(10**5), run(10**6)
        yield cost(f"{work}, 1,000,000 rows: time", large, "100,000", small, "seconds", 10)
        row = cost(f"{work}, 1,000,000 rows: memory", large, "100,000", small, "megabytes", 10)
        if work.startswith("Posterior"):
            fits = row.met and large["megabytes"] < 1000
            row = row._replace(target=f"{row.target} and 1 GB", met=fits)
        yield row


WORKS: dict[str, Callable[[], Iterator[Row]]] = {
    work.__name__: work
    for work in (
        nuts,
        first_fit,
        metropolis,
        quadrature,
        mle,
        survreg,
        large_models,
        intervals,
        study,
        start_up,
        growth,
    )
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", action="append", choices=WORKS, help="repeatable; default: all")
    chosen = parser.parse_args().only or WORKS
    os.environ.pop("PYTHONDONTWRITEBYTECODE", None)  # the peers were compiled when installed
    OUT.mkdir(parents=True, exist_ok=True)
    print("| Work | lifebayes | Peer | Ratio | Target | Met | Answers agree |\n" + "|---" * 7 + "|")
    agree = True
    for row in (row for name in chosen for row in WORKS[name]()):
        words = [{True: "yes", False: "no", None: ""}[flag] for flag in row[5:]]
        print("| " + " | ".join([*row[:5], *words]) + " |", flush=True)
        agree &= row.agree is not False
    raise SystemExit(0 if agree else 1)


if __name__ == "__main__":
    main()
