"""The switch, and the fall-backs when LLVM or nutpie's extension fails.

Under a Gamma(a, b) prior, an exponential's rate has the posterior Gamma(a + failures, b + total time).
"""

import ast
import ctypes
import json
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import llvmlite.binding as llvm
import numpy as np
import pytest
from scipy import stats

import lifebayes as lb
from lifebayes.inference.backends import calling_convention, densities, nutpie_extension, switch
from lifebayes.inference.backends.llvm import assembly, compiler

ROOT = Path(__file__).resolve().parents[3]
OPTIONS = {"chains": 2, "draws": 700, "tune": 100, "seed": 1, "check": False}


def fit_rate(fans, **options):
    return lb.fit(fans, "exponential", {"rate": "gamma(2,1e4)"}, **OPTIONS | options)


def assert_is_conjugate(row, fans):
    exact = stats.gamma(2 + fans.failures, scale=1 / (1e4 + fans.lower.sum()))
    assert abs(row["mean"] - exact.mean()) < 4 * row["mcse"]
    assert abs(row["sd"] / exact.std() - 1) < 4 / np.sqrt(2 * row["ess_bulk"])


def notes_on(fit):
    return [warning for warning in fit.warnings if "took over" in warning]


def raising(error):
    def planted(*args, **options):
        raise error

    return planted


def small_study(**options):
    """Its batches are large enough to be summed in machine code."""
    design = {"sizes": [30], "estimators": {"MLE": lb.study.MLE()}, "replications": 100, "seed": 1}
    truth = {"shape": 2, "scale": 1}
    return lb.study.run("weibull", truth=truth, **design | {"workers": 1} | options)


@pytest.fixture
def nothing_from_llvm_yet(monkeypatch):
    """What PyTensor compiles is kept for the next test, since that takes seconds."""
    for key in [key for key in densities._CACHE if key[0] == switch.LLVM]:
        monkeypatch.delitem(densities._CACHE, key)
    monkeypatch.setattr(compiler, "_machine_code", compiler._machine_code.__wrapped__)


# The fence


def test_only_the_back_ends_know_the_compilers_and_the_extension():
    interface = {"batches", "calling_convention", "chains", "densities", "switch"}
    home = ROOT / "inference" / "backends"
    folders = [path.parent for path in ROOT.glob("*/__init__.py")]
    files = [file for folder in folders for file in folder.rglob("*.py")]
    users = set()
    for file in (file for file in files if home not in file.parents):
        text = file.read_text("utf-8")
        assert "nutpie._lib" not in text, file
        if not any(word in text for word in ("backends", "nutpie", "llvmlite")):
            continue
        for node in ast.walk(ast.parse(text)):
            if not isinstance(node, ast.Import | ast.ImportFrom):
                continue
            prefix = f"{node.module}." if isinstance(node, ast.ImportFrom) else ""
            for name in (prefix + alias.name for alias in node.names):
                assert not name.startswith(("nutpie", "llvmlite")), (file, name)
                if name.startswith("lifebayes.inference.backends."):
                    assert name.split(".")[3] in interface, (file, name)
                    users.add(file.relative_to(ROOT).parts[0])
    assert users >= {"inference", "results", "studies"}


def test_the_callbacks_return_a_c_int():
    assert calling_convention.DENSITY_SIGNATURE._restype_ is ctypes.c_int
    source = calling_convention.DensitySource(lambda xp, u, effects, lift: u[0] * 2, 1)
    density = llvm.parse_assembly(compiler._assembly_text(source, for_batch=False))
    copy = llvm.parse_assembly(assembly.COPY)
    for function in (density.get_function("density"), copy.get_function("copy")):
        assert str(function.global_value_type).startswith(f"i{8 * ctypes.sizeof(ctypes.c_int)} ")


# The switch


def test_the_switch_is_read_at_each_use(monkeypatch):
    for value, expected in [("pytensor", False), ("", True), (" PyTensor ", False), ("llvm", True)]:
        monkeypatch.setenv("LIFEBAYES_BACKEND", value)
        assert switch.uses_machine_code() is expected


def test_an_unknown_backend_is_refused(fans, monkeypatch):
    monkeypatch.setenv("LIFEBAYES_BACKEND", "jax")
    message = "LIFEBAYES_BACKEND is 'jax', but it must be 'llvm' or 'pytensor'"
    with pytest.raises(lb.InputError, match=message):
        fit_rate(fans)
    with pytest.raises(lb.InputError, match=message):
        small_study()


def test_a_worker_follows_the_switch_of_whoever_sent_the_work(monkeypatch):
    def pool_with_another_environment(tasks):
        tasks = list(tasks)
        monkeypatch.delenv("LIFEBAYES_BACKEND")
        return [function(*args) for function, args, _ in tasks]

    monkeypatch.setenv("LIFEBAYES_BACKEND", "pytensor")
    monkeypatch.setattr("joblib.Parallel", lambda *args, **options: pool_with_another_environment)
    monkeypatch.setattr(compiler, "compile_batch", raising(pytest.fail.Exception("touched")))
    small_study(sizes=[30, 31], workers=2)
    with pytest.raises(pytest.fail.Exception, match="touched"):  # so the pool did unset it
        small_study()


@pytest.mark.slow
@pytest.mark.parametrize("why", ["the switch", "Windows"])
def test_no_llvm_and_no_extension_is_touched(fans, monkeypatch, why):
    if why == "Windows":  # as only the switch sees it, since the libraries would go astray
        monkeypatch.setattr(switch, "sys", SimpleNamespace(platform="win32"))
    else:
        monkeypatch.setenv("LIFEBAYES_BACKEND", "pytensor")
    touched = raising(pytest.fail.Exception("touched"))
    monkeypatch.setattr(compiler, "_assembly_text", touched)
    monkeypatch.setattr(compiler, "_machine_code", touched)
    monkeypatch.setattr(nutpie_extension, "load_extension", touched)
    fit = fit_rate(fans)
    assert_is_conjugate(fit.summary().loc["rate"], fans)
    assert notes_on(fit) == []
    small_study()


# Failures of LLVM

LLVM_FAULTS = {
    "import": lambda patch: patch.setitem(sys.modules, "llvmlite.binding", None),
    "target machine": lambda patch: patch.setattr(
        compiler, "chosen_processor", raising(RuntimeError("No available targets"))
    ),
    "parse": lambda patch: patch.setattr(assembly, "DECLARATIONS", "no assembly"),
    "JIT": lambda patch: patch.setattr(
        llvm, "create_mcjit_compiler", raising(OSError("cannot allocate executable memory"))
    ),
    "no address": lambda patch: patch.setattr(
        llvm.ExecutionEngine, "get_function_address", lambda *args: 0
    ),
}


@pytest.mark.slow
@pytest.mark.fallback
@pytest.mark.parametrize("plant", LLVM_FAULTS.values(), ids=LLVM_FAULTS)
def test_a_failure_of_llvm_falls_back_on_pytensor(
    fans, nothing_from_llvm_yet, monkeypatch, caplog, plant
):
    with monkeypatch.context() as patch:  # Numba shares llvmlite, so it compiles before the fault
        patch.setenv("LIFEBAYES_BACKEND", "pytensor")
        fit_rate(fans, chains=1, draws=8)
    plant(monkeypatch)
    with pytest.warns(lb.AnalysisWarning, match="machine code failed .* PyTensor took over"):
        fit = fit_rate(fans)
    assert_is_conjugate(fit.summary().loc["rate"], fans)
    assert len(notes_on(fit)) == 1
    assert "from machine code to PyTensor" in caplog.text


@pytest.mark.slow
def test_chains_run_where_even_numba_has_no_llvm(fans):
    script = f"""
import json, sys
sys.modules["llvmlite.binding"] = None
import lifebayes as lb
fans = lb.datasets.load("generator_fans")
for method in ("nuts", "metropolis"):
    options = {OPTIONS | {"chains": 1}} | {{"method": method}}
    fit = lb.fit(fans, "exponential", {{"rate": "gamma(2,1e4)"}}, **options)
    print(json.dumps([fit.summary().loc["rate"].to_dict(), fit.warnings]))
try:
    lb.fit(fans, "gamma", check=False)
except lb.InputError as error:
    print(error)
"""
    run = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True)
    nuts, metropolis, refusal = run.stdout.splitlines()
    for row, warnings in map(json.loads, (nuts, metropolis)):
        assert_is_conjugate(row, fans)
        assert any("PyTensor took over" in warning for warning in warnings)
    assert "need Numba" in refusal


@pytest.mark.fallback
def test_a_study_falls_back_on_numpy(nothing_from_llvm_yet, monkeypatch, caplog):
    expected = small_study()
    assert not caplog.text
    LLVM_FAULTS["JIT"](monkeypatch)
    np.testing.assert_allclose(small_study()["mse"], expected["mse"], rtol=1e-5)
    assert "from machine code to NumPy" in caplog.text


# Failures of the extension


def extension_with(**changes):
    real = nutpie_extension.load_extension()
    return lambda: SimpleNamespace(**vars(real) | changes)


def sampler_from(from_pymc):
    return extension_with(PySampler=SimpleNamespace(from_pymc=from_pymc))


def finished_with_other_results(*args):
    return SimpleNamespace(wait=lambda seconds: None, take_results=object, abort=lambda: None)


def one_argument_fewer(*args):
    return sys.modules["nutpie._lib"].PySampler.from_pymc(*args[:-1])


EXTENSION_FAULTS = {
    "missing": lambda: raising(ModuleNotFoundError("nutpie._lib")),
    "changed arguments": lambda: sampler_from(one_argument_fewer),
    "refused settings": lambda: sampler_from(raising(RuntimeError("unknown setting"))),
    "changed results": lambda: sampler_from(finished_with_other_results),
}


@pytest.mark.fallback
@pytest.mark.parametrize("faulty", EXTENSION_FAULTS.values(), ids=EXTENSION_FAULTS)
def test_a_failure_of_the_extension_falls_back_on_python(fans, monkeypatch, caplog, faulty):
    usual = fit_rate(fans)
    monkeypatch.setattr(nutpie_extension, "load_extension", faulty())
    with pytest.warns(lb.AnalysisWarning, match="extension failed .* Python interface took over"):
        fit = fit_rate(fans)
    assert_is_conjugate(fit.summary().loc["rate"], fans)
    assert (len(notes_on(usual)), len(notes_on(fit))) == (0, 1)
    assert "from nutpie's extension to nutpie's Python interface" in caplog.text
    assert fit.idata.sample_stats.to_dataset().equals(usual.idata.sample_stats.to_dataset())


@pytest.mark.fallback
def test_the_extension_is_left_if_its_callback_cannot_be_compiled(fans, monkeypatch):
    monkeypatch.setattr(assembly, "COPY", "no assembly")
    fit = fit_rate(fans)
    assert_is_conjugate(fit.summary().loc["rate"], fans)
    (note,) = notes_on(fit)
    assert "machine code failed" in note


@pytest.mark.parametrize(
    ("owner", "name"), [(llvm, "parse_assembly"), (nutpie_extension, "load_extension")]
)
def test_an_interrupt_is_no_failure(fans, nothing_from_llvm_yet, monkeypatch, owner, name):
    monkeypatch.setattr(owner, name, raising(KeyboardInterrupt()))
    with pytest.raises(KeyboardInterrupt):
        fit_rate(fans)


@pytest.mark.fallback
def test_without_any_nutpie_the_error_names_the_methods_that_remain(fans, monkeypatch):
    monkeypatch.setattr(nutpie_extension, "load_extension", raising(ImportError("no extension")))
    monkeypatch.setitem(sys.modules, "nutpie", None)
    monkeypatch.delitem(sys.modules, "lifebayes.inference.backends.nutpie_python", raising=False)
    with pytest.raises(lb.InputError, match=r"nutpie, which cannot be imported.*'metropolis'"):
        lb.fit(fans, "exponential", seed=1)
    assert lb.fit(fans, "exponential", method="metropolis", seed=1).check.verdict == "agrees"
