"""Workers, checkpoints and bad input."""

import json
import pickle
import shutil
import subprocess
import sys
import threading
import time
import tracemalloc
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

import lifebayes as lb
from lifebayes import studies as study
from lifebayes.distributions.family import REGISTER
from lifebayes.studies.cell import Cell
from lifebayes.studies.execution import workers

pytestmark = pytest.mark.filterwarnings("ignore::lifebayes.AnalysisWarning")
FIXTURE = Path(__file__).parent / "study_checkpoint"
CAP = 1e9


@pytest.fixture(autouse=True)
def _forget_own_families():
    before = dict(REGISTER)
    yield
    REGISTER.clear()
    REGISTER.update(before)


def hazard(t, k, s):
    return np.expm1((t / s) ** k)


def capped(estimate, value):
    return np.minimum((estimate - value) ** 2, CAP)


def own_design(formula=hazard):
    return {
        "family": lb.define_family("mine", {"k": "shape", "s": "scale"}, cumulative_hazard=formula),
        "truth": {"k": 1.5, "s": 2},
        "known": "s",
        "sizes": [8, 12],
        "estimators": [study.MLE(), study.Posterior(losses=[None, capped])],
        "quantities": {"R(1)": lambda life: life.sf(1)},
        "replications": 6,
        "seed": 0,
    }


def small(**changes):
    design = {
        "family": "weibull",
        "truth": {"shape": 2, "scale": 10},
        "sizes": 10,
        "estimators": [study.MLE(), study.Posterior({"shape": "gamma(2, 1)"})],
        "scheme": study.TypeII(6),
        "replications": 8,
        "seed": 0,
        "workers": 1,
    }
    return study.run(**design | changes)


def assert_same(one, other):
    pd.testing.assert_frame_equal(one, other, check_exact=True)
    pd.testing.assert_frame_equal(one.best(), other.best(), check_exact=True)


def test_local_workers_change_nothing():
    assert_same(study.run(**own_design(), workers=2), study.run(**own_design(), workers=1))
    chains = [study.Posterior(), study.Metropolis(draws=30, tune=0)]
    design = {"estimators": chains, "replications": 130}
    assert_same(small(**design, workers=2), small(**design))


def test_a_cell_does_not_depend_on_the_rest_of_the_design():
    whole = small(sizes=[8, 10], truth=[{"shape": 1, "scale": 1}, {"shape": 2, "scale": 10}])
    assert whole["mse"][-4:].tolist() == small()["mse"].tolist()


@pytest.mark.slow
def test_a_dask_cluster_that_loses_a_worker_gives_the_same_numbers(tmp_path):
    distributed = pytest.importorskip("distributed")
    design = own_design() | {"sizes": list(range(5, 19))}
    with distributed.LocalCluster(
        n_workers=0,
        host="127.0.0.1",
        dashboard_address="127.0.0.1:0",
        scheduler_kwargs={"dashboard": False},
    ) as cluster:
        command = [sys.executable, "-m", "distributed.cli.dask_worker", cluster.scheduler_address]
        command += ["--host=127.0.0.1", "--nthreads=1", "--no-nanny", "--no-dashboard"]
        command += ["--dashboard-address=127.0.0.1:0", f"--local-directory={tmp_path}"]
        pair = [
            subprocess.Popen([*command, f"--name={name}"], cwd=tmp_path, stderr=subprocess.DEVNULL)
            for name in ("doomed", "survivor")
        ]
        finished, lost = threading.Event(), []

        def kill_one_at_work():
            while not finished.wait(0.005):
                doomed = [w for w in list(cluster.scheduler.workers.values()) if w.name == "doomed"]
                if doomed and doomed[0].processing and any(tmp_path.glob("cells/*.json")):
                    lost.extend(doomed[0].processing)
                    return pair[0].kill()

        try:
            cluster.wait_for_workers(2, timeout=120)
            threading.Thread(target=kill_one_at_work, daemon=True).start()
            address = cluster.scheduler_address
            found = study.run(**design, scheduler=address, checkpoints=tmp_path / "cells")
        finally:
            finished.set()
            for worker in pair:
                worker.kill()
                worker.wait()
    assert lost
    assert_same(found, study.run(**design, workers=1))


def test_without_dask_the_error_names_the_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(lb.InputError, match="dask extra"):
        small(workers=None, scheduler="unused")


def test_a_scheduler_that_does_not_answer_is_bad_input(monkeypatch):
    def refuse(*_, **__):
        raise OSError("Timed out")

    monkeypatch.setitem(sys.modules, "distributed", SimpleNamespace(Client=refuse))
    with pytest.raises(lb.InputError, match="Cannot reach a Dask scheduler at 'unused'"):
        small(workers=None, scheduler="unused")


def test_a_study_of_your_own_functions_can_be_pickled():
    table = study.run(**own_design(), workers=1)
    assert_same(pickle.loads(pickle.dumps(table)), table)


def test_a_worker_of_another_release_refuses():
    with pytest.raises(lb.InputError, match="Install the same"):
        workers._work("0.0", b"", 0)


@pytest.mark.slow
def test_a_killed_run_resumes(tmp_path):
    script = """
import os, sys
from lifebayes import studies as study
def watched(life):
    if len(os.listdir(sys.argv[1])) == 2 and not os.path.exists(sys.argv[1] + ".go"):
        open(sys.argv[1] + ".waiting", "w").close()
        sys.stdin.read()
    return life.median()
table = study.run("exponential", {"rate": 1}, [5, 6, 7, 8], study.MLE(), seed=0, workers=1,
                  quantities={"median": watched}, checkpoints=sys.argv[1])
print(table.attrs["cells_reused"], table["mse"].tolist())
"""
    (folder := tmp_path / "cells").mkdir()
    command = [sys.executable, "-W", "ignore", "-c", script, str(folder)]
    with subprocess.Popen(command, stdin=subprocess.PIPE, cwd=tmp_path) as first:
        while not folder.with_suffix(".waiting").exists() and first.poll() is None:
            time.sleep(0.02)
        first.kill()
    folder.with_suffix(".go").touch()
    printed = subprocess.run(command, capture_output=True, text=True, check=True, cwd=tmp_path)
    whole = study.run(
        "exponential", {"rate": 1}, [5, 6, 7, 8], study.MLE(),
        quantities={"median": lambda life: life.median()}, seed=0, workers=1,
    )  # fmt: skip
    assert printed.stdout.strip() == f"2 {whole['mse'].tolist()}"


def test_saved_cells_are_not_computed_again(tmp_path, monkeypatch):
    first = study.run(**own_design(), workers=1, checkpoints=tmp_path)
    monkeypatch.delattr(Cell, "simulate")
    assert_same(study.run(**own_design(), workers=1, checkpoints=tmp_path), first)


def test_no_changed_design_reuses_a_cell(tmp_path):
    changes = [
        {},
        {"seed": 1},
        {"replications": 9},
        {"level": 0.9},
        {"family": "loglogistic"},
        {"truth": {"shape": 2, "scale": 10 + 1e-12}},
        {"sizes": 11},
        {"known": "shape", "estimators": study.MLE()},
        {"estimators": study.MLE()},
        {"estimators": study.MLE("wald")},
        *(
            {"scheme": s}
            for s in (study.TypeII(7), study.TypeI(6), study.Progressive([4] + [0] * 5))
        ),
        *({"scheme": study.Random(ages=lb.family("exponential")(rate))} for rate in (0.1, 0.01)),
        *({"estimators": study.Posterior({"shape": p})} for p in ("gamma(2,1)", "lognormal(2,1)")),
        *({"estimators": study.Posterior(losses={"a": lb.losses.Linex(c)})} for c in (1, 2)),
        *({"estimators": study.Metropolis(draws=20, tune=0, step=step)} for step in (1, 2)),
        *({"quantities": {"R": lambda life, t=t: life.sf(t)}} for t in (1, 2)),
    ]
    for change in changes:
        assert small(**change, checkpoints=tmp_path).attrs["cells_reused"] == 0, change
    assert small(checkpoints=tmp_path).attrs["cells_reused"] == 1


def test_a_changed_formula_or_loss_does_not_reuse_a_cell(tmp_path, monkeypatch):
    def reused(formula):
        design = own_design(formula) | {"sizes": 8, "workers": 1, "checkpoints": tmp_path}
        return study.run(**design).attrs["cells_reused"]

    def scaled(factor):
        return lambda t, k, s: factor * (t / s) ** k

    # The last differs from the one before it by less than any evaluation would show.
    assert [reused(f) for f in (hazard, hazard, scaled(1), scaled(1), scaled(1 + 1e-13))] == [
        0,
        1,
        0,
        1,
        0,
    ]
    monkeypatch.setitem(globals(), "CAP", 1e30)
    assert reused(hazard) == 0


@pytest.mark.parametrize(
    "damage",
    [
        lambda text: text[: len(text) // 2],
        lambda text: text.replace('"count": [[8.0', '"count": [[7.0', 1),
        lambda text: "[]",
        lambda text: "",
    ],
)
def test_a_damaged_cell_is_computed_again(tmp_path, damage):
    first = small(checkpoints=tmp_path)
    (file,) = tmp_path.iterdir()
    file.write_text(damage(whole := file.read_text()))
    with pytest.warns(lb.AnalysisWarning, match="damaged"):
        assert_same(small(checkpoints=tmp_path), first)
    assert file.read_text() == whole


def test_a_study_under_earlier_default_priors_opens_whole_and_is_never_mixed(tmp_path):
    shutil.copytree(FIXTURE, tmp_path, dirs_exist_ok=True)
    (old,) = tmp_path.iterdir()
    assert json.loads(old.read_text())["format"] == 1
    with pytest.warns(lb.AnalysisWarning, match="shown as it was"):
        saved = small(checkpoints=tmp_path)
    assert saved.attrs["cells_reused"] == 1
    by_mle = saved["estimator"] == "MLE"
    pd.testing.assert_frame_equal(saved[by_mle], small()[by_mle], rtol=2e-3)
    with pytest.warns(lb.AnalysisWarning, match="computed again"):
        wider = small(sizes=[10, 11], checkpoints=tmp_path)
    assert (wider.attrs["cells_reused"], old.exists()) == (0, True)
    assert_same(wider, small(sizes=[10, 11]))
    assert small(sizes=[10, 11], checkpoints=tmp_path).attrs["cells_reused"] == 2


def test_an_unwritable_folder_is_refused_before_any_work(tmp_path, monkeypatch):
    (tmp_path / "file").touch()
    monkeypatch.delattr(Cell, "simulate")
    with pytest.raises(lb.InputError, match="Cannot write"):
        small(checkpoints=tmp_path / "file" / "cells")


def test_memory_does_not_grow_with_the_replications():
    def peak(replications):
        tracemalloc.start()
        study.run(
            "exponential", {"rate": 1}, 5, study.MLE(), replications=replications, seed=0, workers=1
        )
        most = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return most

    assert peak(1000) * 1.2 > peak(10_000)


def test_progress_is_shown_and_a_drawn_seed_is_kept(capsys):
    first = small(seed=None, progress=True)
    assert "100%" in capsys.readouterr().err
    assert_same(small(seed=first.attrs["seed"]), first)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"truth": {"shape": 2}}, "takes the parameters shape, scale"),
        ({"truth": {"shape": -2, "scale": 1}}, "above 0"),
        ({"truth": (2, 10)}, "must be a dict"),
        ({"truth": {"shape": 1e-4, "scale": 1}}, "less extreme"),
        ({"sizes": []}, "empty"),
        ({"sizes": [10, 10]}, "twice"),
        ({"sizes": 10.5}, "whole number"),
        ({"sizes": 5}, "6 failures"),
        ({"sizes": 10**8, "scheme": None}, "limit"),
        ({"scheme": "type2"}, "TypeII"),
        ({"scheme": []}, "empty"),
        ({"scheme": study.Progressive([1, 1])}, "no progressive plan for 10"),
        ({"estimators": study.MLE}, r"MLE\(\)"),
        ({"estimators": [study.MLE(), study.MLE("wald")]}, "no name twice"),
        ({"estimators": study.Posterior({"shap": "gamma(2,1)"})}, "Did you mean 'shape'"),
        ({"estimators": study.Metropolis(step={"shape": 1})}, "step of scale"),
        ({"known": "shape"}, "both a prior and a fixed value"),
        ({"known": {"shape": 2}}, "names alone"),
        ({"known": ["shape", "scale"], "estimators": study.MLE()}, "nothing to fit"),
        ({"family": "modi_exponential", "truth": {"alpha": 1, "beta": 1, "sigma": 1}}, "known="),
        ({"quantities": {"shape": np.mean}}, "Rename"),
        ({"quantities": {"one": lambda life: 1.0}}, "one value for each"),
        ({"replications": 1}, "2 or more"),
        ({"level": 95}, "between 0 and 1"),
        ({"workers": 0}, "workers is 0"),
        ({"scheduler": "unused"}, "only one of the two"),
        ({"seed": None, "checkpoints": "cells"}, "Give a seed"),
    ],
)
def test_bad_designs_are_refused(change, message):
    with pytest.raises(lb.InputError, match=message):
        small(**change)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (study.TypeII, "either failures"),
        (lambda: study.TypeII(0.4), "share=0.4"),
        (lambda: study.TypeI(0), "above 0"),
        (lambda: study.Random(30), "between 0 and 1"),
        (lambda: study.Random(ages=3), "one distribution"),
        (lambda: study.Progressive([1, -1]), "0 or more"),
        (lambda: study.Progressive({10: [1, 1]}), "accounts for 4"),
        (lambda: study.Posterior(interval="hdi"), "hpd, eti"),
        (lambda: study.Posterior(losses=[None, lb.losses.Squared]), "no name twice"),
        (lambda: study.Metropolis(draws=10**9), "Use thin"),
        (lambda: small().best("loss"), "no second loss"),
        (lambda: small().best(only=["Bayes"]), "Unknown estimator"),
    ],
)
def test_bad_parts_are_refused(make, message):
    with pytest.raises(lb.InputError, match=message):
        make()
