import json
from importlib import import_module

import numpy as np
import pytest

import lifebayes as lb
from analyses import __main__ as everything

# For each analysis: the numbered figures and tables of its paper, and some of its errata.
EXPECTED = {
    "lomax_repair": (14, [1, 2], {"KS D", "KS p, exact", "posterior naive SE of alpha, chain 1"}),
    "extended_lomax_repair": (7, [1, 2, 3], set()),
    "compound_rayleigh_bladder": (17, [1, 2, 3, 4, 5], {"MLE of R(2.26)", "MLE of h(2.26)"}),
    "modi_weibull_guinea_pigs": (
        5,
        [7, 8, 9, 10],
        {"Tierney-Kadane of sigma", "posterior mean of R(70)", "AIC, modi_exponential"},
    ),
}
_ERRORS = ("SE of", "Wald", "covariance")
UNEXPLAINED = {
    "lomax_repair": ("covariance of alpha and lam",),
    "extended_lomax_repair": (*_ERRORS, "posterior maximum of lam, chain 2"),
    "compound_rayleigh_bladder": (
        *_ERRORS,
        *("posterior sd of alpha", "posterior skewness of alpha", "posterior kurtosis of alpha"),
    ),
    "modi_weibull_guinea_pigs": ("Tierney-Kadane",),
}


@pytest.fixture(scope="module")
def out(tmp_path_factory):
    folder = tmp_path_factory.mktemp("all")
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(everything, "STUDIES", ())  # they have tests of their own
        everything.main(["--quick", f"--out={folder}"])
    return folder


@pytest.mark.slow
@pytest.mark.parametrize("name", EXPECTED)
def test_every_figure_table_and_erratum_is_there(out, name):
    figures, tables, errata = EXPECTED[name]
    results = json.loads((out / name / "results.json").read_text())
    assert len(list((out / name / "figures").glob("figure_*.png"))) == figures
    assert all((out / name / "tables" / f"table_{n}.csv").is_file() for n in tables)
    assert results["check"]["verdict"] == "agrees"
    verdicts = {row["quantity"]: row["verdict"] for row in results["comparisons"]}
    assert all(verdicts[quantity] == "erratum" for quantity in errata)
    found = {row["quantity"]: row["outcome"] for row in results["comparisons"]}
    assert "our fault" not in found.values()
    unexplained = [quantity for quantity in found if found[quantity] == "unexplained"]
    assert [q for q in unexplained if not q.startswith(UNEXPLAINED[name])] == []
    assert "with pm.Model() as model:" in (out / name / "report.html").read_text()
    assert all(row["reason"] for row in results["comparisons"] if row["verdict"] != "agrees")
    assert all(
        v == "agrees"
        for q, v in verdicts.items()
        if q.startswith(("log-lik", "-log L, gamma", "posterior mean of lam"))
    )
    assert results["data_sha256"] in (out / name / "report.html").read_text()
    assert f"{name}/report.html" in (out / "index.html").read_text()


@pytest.mark.slow
@pytest.mark.usefixtures("blank_figures")
def test_the_same_seed_gives_the_same_bytes(out, tmp_path, capsys):
    import_module("analyses.lomax_repair").main(["--quick", f"--out={tmp_path}"])
    assert (tmp_path / "results.json").read_bytes() == (
        out / "lomax_repair" / "results.json"
    ).read_bytes()
    assert "outweigh the data" in capsys.readouterr().out


@pytest.mark.slow
@pytest.mark.usefixtures("blank_figures")
def test_metropolis_from_the_papers_starts(tmp_path):
    flags = ["--quick", "--sampler=metropolis", "--seed=2", f"--out={tmp_path}"]
    import_module("analyses.extended_lomax_repair").main(flags)
    results = json.loads((tmp_path / "results.json").read_text())
    alpha = results["posterior"]["alpha"]
    assert (results["sampler"], results["seed"]) == ("metropolis", 2)
    assert abs(alpha["mean"] - 9.6441) < 4 * alpha["mcse"]


def test_bad_flags_exit_2(tmp_path, capsys):
    with pytest.raises(SystemExit, match="2"):
        import_module("analyses.lomax_repair").main(["--seed=-1", f"--out={tmp_path}"])
    assert "seed is -1" in capsys.readouterr().err


def test_the_lomax_papers_ks_statistic_looks_at_one_side_of_each_step(repairs):
    fitted = lb.family("lomax")(3.5494345, 0.1082631).cdf(repairs.times)
    assert np.abs(fitted - np.arange(1, 47) / 46).max() == pytest.approx(0.1054354, abs=1e-7)
