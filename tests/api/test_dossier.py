import json

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import lifebayes as lb
from lifebayes.cli import main
from lifebayes.models.specify import specify
from lifebayes.studies.dossier import Dossier, Effort
from lifebayes.studies.dossier.study_at_fit import scheme_like, sizes_like

BRIEF = {"rivals": ["exponential"], "replications": 40, "workers": 1}


def written(family, data, out, **options):
    page = lb.dossier(family, data, out, **BRIEF | options)
    assert "could not be shown" not in page.read_text("utf-8")
    return page.read_text("utf-8"), json.loads((out / "results.json").read_text("utf-8"))


@pytest.mark.slow
def test_the_command(repairs, tmp_path, capsys):
    file, out = tmp_path / "repairs.csv", tmp_path / "paper"
    pd.DataFrame({"id": range(46), "spent": repairs.times}).to_csv(file, index=False, sep=";")
    flags = ["--time=spent", "--rivals=dexp,lognormal", "--replications=40", "--workers=1"]
    assert main(["dossier", "weibull", str(file), "--out", str(out), *flags]) == 0
    said, progress = capsys.readouterr()
    assert "buys nothing over the best model with fewer, exponential" in " ".join(said.split())
    assert "Simulating" in progress
    found = json.loads((out / "results.json").read_text("utf-8"))
    life = stats.weibull_min(*(fitted := stats.weibull_min.fit(repairs.times, floc=0)))
    assert list(found["fitted"]["params"].values()) == pytest.approx(fitted[::2], rel=1e-4)
    assert found["properties"]["Shannon entropy"] == pytest.approx(life.entropy(), rel=1e-4)
    assert found["properties"]["skewness"] == pytest.approx(life.stats("s"), rel=1e-4)
    scores, test = (
        found["estimators"]["MLE"]["scores"],
        stats.cramervonmises(repairs.times, life.cdf),
    )
    assert scores["W2"] == pytest.approx(test.statistic, rel=1e-3)
    assert all(one["estimates"] for one in found["estimators"].values())
    for name, own in (
        ("MLE", "loglik"),
        ("CvM", "W2"),
        ("AD", "A2"),
    ):  # each wins by its own measure
        values = {n: one["scores"][own] for n, one in found["estimators"].items() if one["scores"]}
        assert min(values, key=lambda n: abs(values[n])) == name
    gain = 2 * (life.logpdf(repairs.times).sum() + 46 * (1 + np.log(repairs.times.mean()))) - 2
    assert found["verdict"]["gain"] == pytest.approx(gain, abs=1e-4)
    assert found["verdict"]["better"] == ["lognormal", "exponential"]
    shapes = [row["truth"] for row in found["study"] if row["quantity"] == "shape"]
    assert shapes == [found["fitted"]["params"]["shape"]] * 21
    page = (out / "report.html").read_text("utf-8")
    assert "could not be shown" not in page
    assert page.index("buys nothing") < page.index("<figure>")
    assert (out / "tables" / "estimates.tex").exists()
    assert (out / "figures" / "shapes.pdf").exists()


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--replications=5"], "replications is 5, but it must be a whole number, 40 or more"),
        (["--rivals=weibul"], "weibull"),
        (["--fix=shap=2"], "shape"),
        (["--workers=0"], "workers is 0"),
        (["--seed=-1"], "seed is -1"),
        (["--censored=flag"], "no family can be judged"),
        (["--out=lives.csv/inside"], "Cannot write to"),
    ],
)
def test_bad_input_stops_it_before_any_work(flags, message, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.delattr(Dossier, "_estimate")
    (tmp_path / "lives.csv").write_text("time,flag\n1,1\n2,1\n5,1\n")
    flags = flags if "--censored=flag" in flags else ["--event=flag", *flags]
    assert main(["dossier", "weibull", "lives.csv", "--out=paper", *flags]) == 2
    assert message in capsys.readouterr().err


def test_the_study_is_censored_as_the_data_are(fans):
    def scheme(data, family="weibull"):
        return scheme_like(specify(data, family))

    assert scheme([1, 2, 3]) == lb.study.Complete()
    assert scheme(lb.Lifetimes.type2([1, 2, 3], 12)) == lb.study.TypeII(share=0.25)
    assert scheme(lb.Lifetimes([1, 2, 5, 5], [1, 1, 0, 0])) == lb.study.TypeI(5)
    assert scheme(fans, "cure(weibull)") == lb.study.TypeI(11_500)
    reversed_ = stats.CensoredData.right_censored(fans.lower, fans.exact)
    shape, _, scale = stats.weibull_min.fit(reversed_, floc=0)
    assert list(scheme(fans).ages.params.values()) == pytest.approx([shape, scale], rel=5e-3)
    assert sizes_like(fans, 3) == [70, 140, 210]


def test_the_default_effort_is_bounded_for_large_data():
    data = lb.Lifetimes([1, 2, 3], count=[10**6] * 3)
    assert Effort.of(specify(data, "weibull"), None) == Effort(500, 0, 0)
    assert sizes_like(data, 3) == [100, 200, 300]


@pytest.mark.slow
def test_an_mle_on_a_boundary_and_estimators_that_do_not_apply(tmp_path):
    ends = np.array([0, 1, 2, 3, 4, 6, np.inf])
    data = lb.Lifetimes.from_intervals(ends[:-1], ends[1:], [9, 14, 12, 8, 6, 1])
    page, found = written("lomax", data, tmp_path)
    assert found["fitted"]["by"] == "posterior peak"
    assert "since the MLE lies on a boundary" in page
    assert "no estimate by MPS, LS, WLS, CvM, AD and Lindley" in page
    assert "Observation: as in the data. All units are taken to share one schedule" in page
    assert found["verdict"]["gain"] == pytest.approx(-2, abs=1e-3)  # its limit is the exponential
    assert {row["truth"] for row in found["study"]} > set(found["fitted"]["params"].values())


@pytest.mark.slow
def test_your_own_family_on_any_number_of_workers(tmp_path, request):
    kinds = {"k": "shape", "s": "scale"}
    mine = lb.define_family("mine", kinds, cumulative_hazard=lambda t, k, s: (t / s) ** k)
    data = stats.weibull_min(3).ppf((np.arange(20) + 0.5) / 20)
    page, found = written(mine, data, tmp_path)
    assert "buys a clearly better fit" in page
    assert found["likelihood_ratios"]["mine with k = 1"]["p"] < 1e-4
    request.getfixturevalue("blank_figures")  # the same figures were drawn above
    assert written(mine, data, tmp_path, workers=2)[1] == found
