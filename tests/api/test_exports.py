"""The names of `lifebayes`: lazy, and yet visible to an editor."""

import ast
import subprocess
import sys
from importlib import import_module
from pathlib import Path

import lifebayes as lb


def test_an_editor_sees_the_objects_that_a_program_gets():
    source = ast.parse(Path(lb.__file__).read_text("utf-8"))
    block = next(node for node in source.body if isinstance(node, ast.If))
    seen = {}
    exec(compile(ast.Module(block.body, []), "for editors", "exec"), seen)
    del seen["__builtins__"], seen["studies"]
    assert seen == {name: getattr(lb, name) for name in lb.__all__}
    assert seen["study"] is import_module("lifebayes.studies")


def test_results_have_the_exported_types(fans, fans_fit):
    mle = lb.mle(fans, "weibull")
    assert isinstance(mle, lb.MLE)
    assert isinstance(mle.distribution(), lb.Distribution)
    assert isinstance(fans_fit.family, lb.Family)
    assert isinstance(fans_fit.check, lb.Check)
    assert isinstance(fans_fit.quantile(0.1), lb.Quantity)
    assert isinstance(fans_fit.forecast(10), lb.Forecast)


def test_importing_loads_nothing():
    script = "import sys, lifebayes; print([m for m in sys.modules if m.startswith(('lifebayes.', 'numpy'))])"
    done = subprocess.run(
        [sys.executable, "-c", script], capture_output=True, text=True, check=True
    )
    assert done.stdout.strip() == "[]"
