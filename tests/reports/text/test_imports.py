"""Printing to a terminal never waits for Matplotlib."""

import subprocess
import sys

PROGRAM = """
import importlib, pkgutil, sys
from lifebayes.reports import text

for module in pkgutil.iter_modules(text.__path__, f"{text.__name__}."):
    importlib.import_module(module.name)
print("lifebayes.reports.text.terminal" in sys.modules, "matplotlib" in sys.modules)
"""


def test_no_module_of_text_imports_matplotlib():
    run = subprocess.run(
        [sys.executable, "-c", PROGRAM], capture_output=True, text=True, check=True
    )
    assert run.stdout.split() == ["True", "False"]
