import ast
import graphlib
import re
import shutil
import subprocess
import sys
import zipfile
from collections import Counter
from pathlib import Path

import pytest

import lifebayes as lb

ROOT = Path(__file__).resolve().parents[2]
LAYERS = [
    "core",
    "data",
    "distributions",
    "models",
    "inference",
    "fitting",
    "results",
    "studies",
    "reports",
    "api",
    "analyses",
]


def sources(layer):
    return [f for f in (ROOT / layer).rglob("*") if f.is_file() and "__pycache__" not in f.parts]


def imports(file):
    for node in ast.walk(ast.parse(file.read_text("utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert node.level == 0
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


@pytest.mark.parametrize("layer", LAYERS)
def test_imports_point_down(layer):
    for file in (f for f in sources(layer) if f.suffix == ".py"):
        for name in imports(file):
            top, second, *_ = [*name.split("."), ""]
            assert top not in LAYERS[:-1], f"{file.name} imports {name} without the package's name"
            if top in ("lifebayes", "analyses"):
                used = top if top == "analyses" else second if second in LAYERS else "api"
                assert LAYERS.index(used) <= LAYERS.index(layer), f"{file.name} imports {name}"
            if layer == "analyses" and top == "lifebayes":
                assert name == "lifebayes", f"{file.name} goes past the public interface"


def module_of(file):
    parts = file.relative_to(ROOT).with_suffix("").parts
    home = {"api": ["lifebayes"], "analyses": ["analyses"]}.get(parts[0], ["lifebayes", parts[0]])
    return ".".join([*home, *parts[1:]]).removesuffix(".__init__")


def import_graph():
    """For each module, those of ours that it imports anywhere, be it in a function or for types."""
    files = {module_of(f): f for layer in LAYERS for f in sources(layer) if f.suffix == ".py"}
    owners = {
        module: {name if name in files else name.rpartition(".")[0] for name in imports(file)}
        for module, file in files.items()
    }
    return {module: used & set(files) - {module} for module, used in owners.items()}


def test_imports_never_go_in_a_circle():
    graph = import_graph()
    graphlib.TopologicalSorter(graph).prepare()
    graph["lifebayes.distributions.family"].add("lifebayes.distributions.catalogue")
    with pytest.raises(graphlib.CycleError):
        graphlib.TopologicalSorter(graph).prepare()


def test_inference_sees_a_model_only_as_a_target():
    allowed = (
        "inference.",
        "core.",
        "distributions.backends.",
        "models.target",
        "models.factored",
        "models.values",
        "models.parameters.protocol",
        "models.parameters.slot_parameters",
        "models.likelihoods.protocol",
        "models.likelihoods.rows",
        "models.likelihoods.row_sums",
    )
    for module, used in import_graph().items():
        if module.startswith("lifebayes.inference"):
            names = [name.removeprefix("lifebayes.") for name in used]
            assert [n for n in names if not n.startswith(allowed)] == []


def test_no_class_name_means_two_things():
    names = Counter(
        node.name
        for layer in LAYERS[:-1]
        for file in sources(layer)
        if file.suffix == ".py"
        for node in ast.parse(file.read_text("utf-8")).body
        if isinstance(node, ast.ClassDef)
    )
    assert [name for name, count in names.items() if count > 1] == ["MLE"]  # both are public


def test_the_architecture_names_files_that_exist():
    page = (ROOT / "docs" / "architecture.md").read_text("utf-8")
    paths = re.findall(rf"`((?:{'|'.join(LAYERS)}|tests)/[\w/]+(?:/|\.py))`", page)
    assert len(paths) > 40
    assert [path for path in paths if not (ROOT / path).exists()] == []


def test_the_command_line_offers_every_method():
    """It keeps a list of its own, so that --help need not import the methods."""
    from lifebayes import cli
    from lifebayes.inference.methods import METHODS

    assert set(cli._POSTERIOR_METHODS) == set(METHODS)


def test_every_public_name_resolves():
    for module in (lb, lb.priors, lb.losses, lb.datasets, lb.papers, lb.reports, lb.study):
        assert all(getattr(module, name) is not None for name in module.__all__)
    assert not hasattr(lb, "nothing")


@pytest.mark.slow
def test_the_wheel_is_whole_and_a_users_modules_do_not_shadow_it(tmp_path):
    copy, site, work = tmp_path / "copy", tmp_path / "site", tmp_path / "work"
    for layer in LAYERS:
        shutil.copytree(ROOT / layer, copy / layer)
    for name in ("pyproject.toml", "README.md", "LICENSE"):
        shutil.copy(ROOT / name, copy)
    build = "from setuptools.build_meta import build_wheel; build_wheel('dist')"
    subprocess.run([sys.executable, "-c", build], cwd=copy, check=True, capture_output=True)
    with zipfile.ZipFile(next((copy / "dist").iterdir())) as wheel:
        held = {name for name in wheel.namelist() if ".dist-info/" not in name}
        wheel.extractall(site)
    homes = {layer: f"lifebayes/{layer}" for layer in LAYERS} | {
        "api": "lifebayes",
        "analyses": "analyses",
    }
    assert held == {
        f"{homes[layer]}/{f.relative_to(ROOT / layer).as_posix()}"
        for layer in LAYERS
        for f in sources(layer)
    }
    work.mkdir()
    for name in ("models", "data", "distributions", "reports"):
        (work / f"{name}.py").write_text("raise SystemExit('shadowed')")
    script = f"""
import sys; sys.path.insert(1, {str(site)!r})
import analyses.lomax_repair, lifebayes as lb
assert lb.__file__.startswith({str(site)!r})
print(lb.mle(lb.datasets.load("repair_times"), "lomax").loglik)
"""
    done = subprocess.run(
        [sys.executable, "-c", script], cwd=work, capture_output=True, text=True, check=True
    )
    assert float(done.stdout) == pytest.approx(-102.9543015)
