"""Holds this version to each release: its names, flags, JSON, stored files and manual."""

import importlib.util
import json
import re
import shutil
import sys
from pathlib import Path

import numpy as np
import pytest

import lifebayes as lb

HERE = Path(__file__).parent
RELEASES = sorted(file.parent for file in HERE.glob("*/surface.json"))
each_release = pytest.mark.parametrize("release", RELEASES, ids=lambda folder: folder.name)

spec = importlib.util.spec_from_file_location("surface", HERE / "surface.py")
sys.modules["surface"] = surface = importlib.util.module_from_spec(spec)
spec.loader.exec_module(surface)


def recorded(release):
    return json.loads((release / "surface.json").read_text("utf-8"))


def each_recorded(part, slow=()):
    """Runs a test on each entry of that `part` of each release's record."""
    cases = []
    for release in RELEASES:
        for name in recorded(release).get(part, ()):
            marks = [pytest.mark.slow] if name in slow else []
            cases.append(pytest.param(release, name, id=f"{release.name}-{name}", marks=marks))
    return pytest.mark.parametrize(("release", "name"), cases)


@pytest.fixture(scope="module")
def today():
    return surface.surface()


def still_takes(old, new):
    """Whether every call that suited the `old` arguments means the same under the `new`."""
    if old is None or new is None:
        return old is None
    positional = [p[:2] for p in old if p[1].startswith("POSITIONAL")]
    now = {name: (kind, default) for name, kind, default in new}
    return (
        [p[:2] for p in new[: len(positional)]] == positional
        and all(n in now and default in (None, now[n][1]) for n, _, default in old)
        and all(p[2] is not None or p[1].startswith("VAR") for p in new if p not in old)
    )


def broken(old, new):
    calls = [
        name
        for name, arguments in old["calls"].items()
        if name not in new["calls"] or not still_takes(arguments, new["calls"][name])
    ]
    lists = [(name, x) for name, xs in old["lists"].items() for x in xs]
    return calls + [(name, x) for name, x in lists if x not in new["lists"][name]]


@each_release
def test_names_arguments_flags_and_keys(release, today):
    assert broken(recorded(release), today) == []


@pytest.mark.slow
@each_recorded("costly lists")
@pytest.mark.usefixtures("blank_figures")
def test_the_keys_of_the_costly_commands(release, name):
    command = name.removeprefix("JSON of ")
    keys = surface.json_keys({command: surface.COSTLY_COMMANDS[command]})
    assert set(recorded(release)["costly lists"][name]) <= set(keys[name])


@each_release
def test_a_break_would_be_seen(release, today):
    data, family, *rest = fit = today["calls"]["lb.fit"]
    required = ["unit", "KEYWORD_ONLY", None]
    last = recorded(release)["calls"]["lb.fit"][-1]  # an argument added since is not promised
    dropped = [argument for argument in fit if argument != last]
    changed = [[*last[:2], "True"] if argument == last else argument for argument in fit]
    for wrong in ([family, data, *rest], dropped, [*fit, required], changed, None):
        calls = today["calls"] | {"lb.fit": wrong}
        assert broken(recorded(release), today | {"calls": calls}) == ["lb.fit"]
    lists = today["lists"] | {"flags of families": []}
    assert broken(recorded(release), today | {"lists": lists}) == [("flags of families", "--json")]


@each_recorded("fits", slow=["own_model", "group", "compound_rayleigh"])
def test_saved_fits_say_what_they_said(release, name, tmp_path):
    said = recorded(release)["fits"][name]
    fit = surface.load(release / "fits" / f"{name}.nc", name)
    fit.save(tmp_path / "again.nc")
    for loaded in (fit, surface.load(tmp_path / "again.nc", name)):
        says = surface.answers(loaded, name)
        assert says["texts"] == said["texts"]
        # Quadrature is run again, and aims at 1e-4 in an expectation.
        np.testing.assert_allclose(says["numbers"], said["numbers"], rtol=1e-3)


@pytest.mark.slow
@each_recorded("fits")
@pytest.mark.usefixtures("blank_figures")
def test_saved_fits_make_a_report(release, name, tmp_path):
    fit = surface.load(release / "fits" / f"{name}.nc", name)
    assert fit.report(tmp_path).exists()


@each_release
def test_no_stored_file_names_a_folder_of_the_machine_that_made_it(release):
    path = re.compile(rb"/(tmp|home|Users|work|root|var)/|[A-Z]:\\\\Users")
    files = [file for file in release.rglob("*") if file.is_file()]
    assert [file.name for file in files if path.search(file.read_bytes())] == []


@pytest.mark.usefixtures("blank_figures")
def test_a_numeric_level_still_answers_to_its_earlier_name(tmp_path):
    old, new, data = "C(line)[T.2.0]", "C(line)[T.2]", surface.batches()
    fit = lb.fit(data, "weibull", {old: "normal(0, 1)"}, formula="C(line)", method="quadrature")
    mle = lb.mle(data, "weibull", formula="C(line)")
    assert new in fit.summary().index
    assert old not in repr(fit) + repr(mle)
    for found in (mle.params, mle.se, mle.intervals(), fit.priors):
        assert found[old] == found.get(old) == found[new]
    assert mle.summary().loc[old, "se"] ** 2 == pytest.approx(mle.cov.loc[old, old])
    assert fit.summary().loc[old, "mean"] == fit.derived(old).mean == fit.estimate(new)
    np.testing.assert_array_equal(fit.idata.posterior[old], fit.idata.posterior[new])
    assert lb.mle(data, "weibull", {old: 0.5}, formula="C(line)").fixed == {new: 0.5}
    assert old in lb.build_model(data, "weibull", formula="C(line)").named_vars
    results = json.loads(fit.report(tmp_path).with_name("results.json").read_text("utf-8"))
    assert results["mle"]["params"][old] == results["mle"]["params"][new]


@pytest.mark.skipif(sys.version_info[:2] != (3, 12), reason="a cell names its functions' bytecode")
@each_recorded("studies")
def test_checkpoints_are_reused(release, name, tmp_path):
    shutil.copytree(release / "cells", tmp_path, dirs_exist_ok=True)
    before = sorted(tmp_path.iterdir())
    study = lb.study.run(**surface.studies()[name], checkpoints=tmp_path)
    np.testing.assert_array_equal(study["mse"], recorded(release)["studies"][name])
    assert sorted(tmp_path.iterdir()) == before
