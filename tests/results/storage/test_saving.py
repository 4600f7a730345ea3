import json
import pickle
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import lifebayes as lb
from lifebayes.distributions.family import REGISTER

FIXTURE = Path(__file__).parents[1] / "fixtures" / "fit_format_1.nc"


def rewrite(path, change):
    with xr.open_datatree(path) as opened:
        tree = opened.load()
    change(tree.attrs)
    tree.to_netcdf(path, engine="h5netcdf")


def test_a_fit_saved_in_format_1_still_opens(motors):
    """The file is a short NUTS run of the Arrhenius-Weibull model. Never write it again."""
    fit = lb.load(FIXTURE)
    assert (fit.method, fit.settings.seed, fit.data.digest) == ("nuts", 1, motors.digest)
    assert fit.priors["shape"] == lb.priors.Gamma(2, 0.5)
    assert fit.data.time_unit == "hours"
    assert fit.check.verdict == "agrees"
    with xr.open_datatree(FIXTURE) as tree:
        stored = {name: values.values for name, values in tree.posterior.data_vars.items()}
    scale = np.exp(stored["Intercept"] + stored["arrhenius(temp)"] / 8.617333262e-5 / 453.15)
    expected = np.exp(-((2000 / scale) ** stored["shape"]))
    np.testing.assert_allclose(fit.reliability(2000, {"temp": 180}).draws, expected)


@pytest.mark.parametrize(
    "model",
    [
        {"family": "compound_rayleigh", "fixed": {"alpha": 2}},
        {"family": "lognormal", "priors": {"mu": "jeffreys", "sigma": "normal(1, 1)"}},
        {"family": "exponential", "formula": "I(1 / x) + kind"},
    ],
)
def test_round_trip(model, tmp_path):
    import arviz as az

    kind = pd.Categorical(list("yxyxyx"), categories=["y", "x"])
    covariates = {
        "x": [1, 2, 3, 4, 5, 7],
        "kind": kind,
        "remark": ["é", None, "a", "b", "a", "<b>"],
    }
    data = lb.Lifetimes.from_intervals(
        [2, 3, 0, 1, 4, 6],
        [2, None, 1.5, 4, 4, 6],
        [2, 5, 2, 1, 3, 2],
        [0, 1, 0, 0, 2, 0],
        covariates=covariates,
    )
    fit = lb.fit(data, **model, method="quadrature", draws=100)
    fit.save(path := tmp_path / "new folder" / "fit.nc")
    loaded = lb.load(path)
    pd.testing.assert_frame_equal(loaded.data.to_frame(), data.to_frame())
    assert repr(loaded) == repr(fit)
    assert (loaded.priors, loaded.fixed, loaded.settings) == (fit.priors, fit.fixed, fit.settings)
    assert repr(pickle.loads(pickle.dumps(fit))) == repr(fit)
    xr.testing.assert_equal(loaded.idata, fit.idata)
    sampled_instead = ["beta_relative"] * (model["family"] == "compound_rayleigh")
    assert list(az.summary(az.from_netcdf(path)).index) == [*fit.summary().index, *sampled_instead]
    loaded.save(path)
    assert lb.load(path).forecast(1).mean == fit.forecast(1).mean


@pytest.mark.parametrize("dtype", [object, "boolean", "string", "Int64"])
def test_odd_types_of_column_load(dtype, tmp_path):
    x = pd.Series([True, False, True, False, True, False]).astype(dtype)
    data = lb.Lifetimes([1, 2, 3, 4, 5, 9], covariates={"x": x})
    fit = lb.fit(data, "exponential", formula="x", method="quadrature")
    fit.save(tmp_path / "fit.nc")
    assert repr(lb.load(tmp_path / "fit.nc")) == repr(fit)


def test_a_users_family_must_be_defined_alike(fans, tmp_path):
    def define(power):
        return lb.define_family(
            "saved", {"s": "scale"}, cumulative_hazard=lambda t, s: (t / s) ** power
        )

    fit = lb.fit(fans, define(2), method="quadrature")
    fit.save(path := tmp_path / "fit.nc")
    assert lb.load(path).estimate("s") == fit.estimate("s")
    define(3)
    with pytest.raises(lb.InputError, match="same name and formula"):
        lb.load(path)
    del REGISTER["saved"]
    with pytest.raises(lb.InputError, match="define_family"):
        lb.load(path)


def test_bad_files(tmp_path):
    path = tmp_path / "fit.nc"
    with pytest.raises(lb.InputError, match="no file"):
        lb.load(path)
    for content in (b"", b"time\n1\n", FIXTURE.read_bytes()[:5000]):
        path.write_bytes(content)
        with pytest.raises(lb.InputError, match="not a fit written by"):
            lb.load(path)
    shutil.copy(FIXTURE, path)
    rewrite(path, lambda attrs: attrs.update(lifebayes_format=99))
    with pytest.raises(lb.InputError, match="Upgrade"):
        lb.load(path)
    shutil.copy(FIXTURE, path)
    formula = {"formula": f"I(open('{tmp_path / 'made'}', 'w'))"}
    rewrite(
        path,
        lambda attrs: attrs.update(lifebayes=json.dumps(json.loads(attrs["lifebayes"]) | formula)),
    )
    with pytest.raises(lb.InputError, match="not allowed"):
        lb.load(path)
    assert not (tmp_path / "made").exists()


def test_a_failed_save_leaves_the_old_file(fans_fit, tmp_path, monkeypatch):
    def fill_the_disk(tree, path, **options):
        Path(path).write_bytes(b"half")
        raise OSError(28, "No space left on device")

    (path := tmp_path / "fit.nc").write_bytes(b"earlier")
    monkeypatch.setattr(xr.DataTree, "to_netcdf", fill_the_disk)
    with pytest.raises(lb.InputError, match="No space left"):
        fans_fit.save(path)
    assert [(f.name, f.read_bytes()) for f in tmp_path.iterdir()] == [("fit.nc", b"earlier")]


def test_coda_files(tmp_path):
    fit = lb.load(FIXTURE)
    (tmp_path / "CODAchain9.txt").write_text("from an earlier fit")
    fit.to_coda(tmp_path)
    assert sorted(f.name for f in tmp_path.iterdir()) == [
        "CODAchain1.txt",
        "CODAchain2.txt",
        "CODAindex.txt",
    ]
    chain = np.loadtxt(tmp_path / "CODAchain2.txt")
    for name, first, last in map(str.split, (tmp_path / "CODAindex.txt").read_text().splitlines()):
        np.testing.assert_array_equal(
            chain[int(first) - 1 : int(last), 1], fit.idata.posterior[name][1]
        )


@pytest.mark.skipif(not shutil.which("Rscript"), reason="R is not installed")
def test_rs_coda_reads_them(tmp_path):
    fit = lb.load(FIXTURE)
    script = """if (!requireNamespace("coda", quietly = TRUE)) quit(status = 9)
    cat(sprintf("%.12g", colMeans(as.matrix(coda::read.openbugs(quiet = TRUE)))))"""
    done = subprocess.run(
        ["Rscript", "-e", script], cwd=fit.to_coda(tmp_path), capture_output=True, text=True
    )
    if done.returncode == 9:
        pytest.skip("R's coda package is not installed")
    assert list(map(float, done.stdout.split())) == pytest.approx(fit.summary()["mean"].tolist())
