import doctest
import os
import re
import subprocess
import sys
import textwrap
from importlib import import_module
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
RELEASED = sorted((ROOT / "tests" / "release").glob("*/manual/*.txt"))
"""The examples of each release's manual, as they were."""
BLOCK = re.compile(r"^( *)```(python|bash)\n(.*?)^\1```", re.MULTILINE | re.DOTALL)


def examples(page):
    """The language and the code of each block."""
    blocks = BLOCK.findall(page.read_text("utf-8"))
    return [(language, textwrap.dedent(code)) for _, language, code in blocks]


def pages_to_run():
    """Today's pages, and each released one whose examples are not the start of another's."""
    pages = [page for page in PAGES if examples(page)]
    longest_first = sorted(RELEASED, key=lambda page: -len(examples(page)))
    for page in longest_first:
        blocks = examples(page)
        if not any(examples(other)[: len(blocks)] == blocks for other in pages):
            pages.append(page)
    return pages


def case(page):
    if page in PAGES:
        return pytest.param(page, id=page.name)
    release = page.parents[1].name
    return pytest.param(page, id=f"{release}-{page.stem}", marks=pytest.mark.slow)


@pytest.mark.slow_cases(
    "covariates.md", "fits.md", "openbugs.md", "simulation-studies.md", "field-data.md", "pymc.md"
)
@pytest.mark.parametrize("page", [case(page) for page in pages_to_run()])
def test_the_examples_run(page, tmp_path, monkeypatch, request):
    if page in RELEASED:  # today's pages draw their reports in full
        request.getfixturevalue("blank_figures")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PATH", str(Path(sys.executable).parent), prepend=os.pathsep)
    scope = {"__name__": "example"}
    for language, code in examples(page):
        if language == "python":
            exec(compile(code, page.name, "exec"), scope)
        else:
            done = subprocess.run(["bash", "-euc", code], capture_output=True, text=True)
            assert done.returncode == 0, done.stderr


@pytest.mark.parametrize("page", PAGES, ids=lambda p: p.name)
def test_the_links_lead_somewhere(page):
    targets = re.findall(r"\]\(([\w./-]+)(?:#[\w-]+)?\)", page.read_text("utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []


def modules_with_examples():
    for folder in sorted(ROOT.iterdir()):
        if (folder / "__init__.py").exists() and folder.name not in ("analyses", "tests"):
            package = "lifebayes" if folder.name == "api" else f"lifebayes.{folder.name}"
            for file in sorted(folder.rglob("*.py")):
                if ">>> " in file.read_text("utf-8"):
                    name = ".".join([package, *file.relative_to(folder).with_suffix("").parts])
                    yield name.removesuffix(".__init__")


@pytest.mark.parametrize("name", list(modules_with_examples()))
def test_the_examples_in_docstrings_hold(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    failed, attempted = doctest.testmod(import_module(name), optionflags=doctest.ELLIPSIS)
    assert (failed, bool(attempted)) == (0, True)
