"""Few of the benchmarks run among the tests, so a name that moves could break one unseen."""

import ast
from importlib import import_module
from pathlib import Path

SCRIPTS = sorted((Path(__file__).resolve().parents[1] / "benchmarks").glob("*.py"))


def names_taken_from_us(script):
    """The module and the name of each `from ... import ...` that reaches into this project."""
    for node in ast.walk(ast.parse(script.read_text("utf-8"))):
        if isinstance(node, ast.ImportFrom) and node.module.startswith(("lifebayes", "analyses")):
            yield from ((node.module, alias.name) for alias in node.names)


def exists(module, name):
    try:
        return hasattr(import_module(module), name) or bool(import_module(f"{module}.{name}"))
    except ModuleNotFoundError:
        return False


def test_every_name_that_a_benchmark_imports_exists():
    taken = [(script.name, *pair) for script in SCRIPTS for pair in names_taken_from_us(script)]
    assert taken
    assert [
        (script, module, name) for script, module, name in taken if not exists(module, name)
    ] == []
