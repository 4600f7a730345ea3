import inspect
import io
import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import lifebayes as lb
from lifebayes.cli import main


@pytest.fixture
def run(capsys, tmp_path, monkeypatch, fans, motors):
    monkeypatch.chdir(tmp_path)
    pd.DataFrame({"time": fans.lower, "event": fans.exact * 1}).to_csv("fans.csv", index=False)
    pd.DataFrame({"Hours": fans.lower, "censored": fans.running * 1}).to_excel(
        "fans.xlsx", index=False
    )
    motors.covariates.assign(time=motors.lower, event=motors.exact * 1).to_csv(
        "motors.csv", index=False
    )

    def call(*arguments):
        return main(arguments), *capsys.readouterr()

    return call


def strict(text):
    return json.loads(text, parse_constant=lambda word: pytest.fail(f"{word} is not JSON"))


def test_json_by_nuts(run, tmp_path):
    before = set(tmp_path.iterdir())
    code, out, err = run("fit", "fans.csv", "--family", "weibull", "--json", "--at", "8000")
    found = strict(out)
    assert (code, err, set(tmp_path.iterdir())) == (0, "", before)
    assert [found[key] for key in ("format", "family", "method", "warnings")] == [
        1,
        "weibull",
        "nuts",
        [],
    ]
    assert (found["data"]["units"], found["data"]["failures"]) == (70, 12)
    assert found["mle"]["params"]["shape"] == pytest.approx(
        {"estimate": 1.058446, "se": 0.268251}, rel=1e-5
    )
    assert {"mean", "sd", "median", "eti", "hpd"} <= set(found["posterior"]["params"]["shape"])
    assert found["posterior"]["check"]["verdict"] == "agrees"
    assert run("fit", "fans.csv", "--json", "--at", "8000")[1] == out


def test_the_summary_and_report_of_a_workbook_with_an_inverted_flag(run, tmp_path):
    code, out, _ = run("fit", "fans.xlsx", "--method", "mle", "--at", "0", "--out", "report")
    assert code == 0
    assert out.startswith("Read 70 units: 12 failed, 58 still running.")
    assert all(
        words in out for words in ("fail by 3,140 hours", "100% of units survive 0", "26,297")
    )
    assert "95% confidence band" in (tmp_path / "report" / "report.html").read_text()


def test_priors_fixed_values_and_standard_input(run, monkeypatch):
    monkeypatch.setattr(
        sys, "stdin", io.TextIOWrapper(io.BytesIO(b"list(N=3, x=c(0.2, 0.3, 0.5))"))
    )
    flags = ["--family=dgamma", "--fix=shape=1", "--prior=rate=gamma(shape=2, rate=1)"]
    found = strict(run("fit", "-", *flags, "--method=quadrature", "--json")[1])
    assert found["posterior"]["params"]["rate"]["mean"] == pytest.approx(5 / 2)
    out = run("fit", "fans.csv", "--prior", "shape between 1.5 and 3, 90%", "--method=quadrature")[
        1
    ]
    assert f"shape: LogNormal({np.log(4.5) / 2:.6g}," in out


def test_what_does_not_exist_is_null(run, tmp_path):
    (tmp_path / "same.txt").write_text("5\n5\n5\n")
    found = strict(run("fit", "same.txt", "--method=quadrature", "--json")[1])
    assert found["mle"] is None
    assert any("No maximum likelihood estimate exists" in warning for warning in found["warnings"])
    found = strict(run("fit", "same.txt", "--family=lomax", "--method=mle", "--json")[1])
    assert (found["posterior"], found["mle"]["params"]["alpha"]) == (
        None,
        {"estimate": None, "se": None},
    )


def test_formula_use_and_forecast(run, motors):
    flags = ["--formula=arrhenius(temp)", "--method=quadrature", "--forecast=500", "--json"]
    found = strict(run("fit", "motors.csv", *flags, "--use=temp=130")[1])
    fit = lb.fit(motors, "weibull", formula="arrhenius(temp)", method="quadrature")
    assert found["life"]["b10"]["estimate"] == pytest.approx(
        fit.quantile(0.1, {"temp": 130}).median
    )
    assert "extrapolation" in found["warnings"][-1]
    assert found["forecast"]["running"] == 23
    assert "No value was given for temp" in run("fit", "motors.csv", flags[0], "--method=mle")[1]


def test_compare_with_tests_of_fit_and_a_report(run, tmp_path, fans):
    flags = "compare", "fans.csv", "--family=weibull,dexp", "--goodness-of-fit"
    row = strict(run(*flags, "--json")[1])["ranking"][0]
    tests = lb.mle(fans, "exponential").goodness_of_fit(200, seed=1)
    assert [row["A2"], row["p_A2"]] == pytest.approx(tests.loc["A2"].tolist())
    code, out, _ = run(*flags, "--out", "ranked")
    assert (code, "HQIC" in out, out.endswith("report.html\n")) == (0, True, True)
    assert "p of A²" in (tmp_path / "ranked" / "report.html").read_text("utf-8")


@pytest.mark.slow
def test_compare_and_families(run):
    ranking = strict(run("compare", "fans.xlsx", "--family=weibull,dexp", "--json")[1])["ranking"]
    assert [row["family"] for row in ranking] == ["exponential", "weibull"]
    assert "cannot tell" in run("compare", "fans.csv")[1]
    assert "dgen.cpd.rayleigh" in run("families")[1]
    assert [
        row["name"] for row in strict(run("families", "--json")[1])["families"]
    ] == lb.families()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("fit absent.csv", "absent.csv"),
        ("fit fans.csv --family=weibul", "Did you mean 'weibull'"),
        ("fit fans.csv --method=gibbs", "gibbs"),
        ("fit fans.csv --prior=shape", "must look like"),
        ("fit fans.csv --fix=shape=two", "needs a number"),
        ("fit fans.csv --fix=shape=1 --fix=shape=2", "twice"),
        ("fit fans.csv --method=mle --prior=shape=jeffreys", "needs a posterior"),
        ("fit fans.csv --method=mle --at=-1", "at is -1"),
        ("fit fans.csv --method=mle --at=soon", "soon"),
        ("fit fans.csv --method=mle --out=fans.csv", "Cannot write"),
        ("fit fans.csv --method=quadrature --seed=-1", "seed is -1"),
        ("fit fans.csv --formula=temp", "no covariates"),
        ("compare fans.csv --time=age", "age"),
    ],
)
def test_bad_input_exits_2(run, arguments, message):
    code, out, err = run(*arguments.split(), "--json")
    assert (code, out) == (2, "")
    assert message in err


def test_the_light_paths_import_nothing_heavy(run):
    script = """
import sys, lifebayes as lb
from lifebayes.cli import main
assert not {"numpy", "pandas"} & set(sys.modules)
for command in (["fit", "fans.csv", "--method=quadrature", "--json"], ["compare", "fans.csv"]):
    assert main(command) == 0
print(sorted({"pymc", "pytensor", "numba", "arviz", "matplotlib"} & set(sys.modules)))
"""
    done = subprocess.run(
        [sys.executable, "-c", script], capture_output=True, text=True, check=True
    )
    assert done.stdout.splitlines()[-1] == "[]"


def test_a_closed_pipe_gives_no_traceback():
    command = [sys.executable, "-m", "lifebayes", "families"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        process.stdout.close()
        assert process.stderr.read() == b""


FILES = Path(__file__).resolve().parents[1] / "data" / "files"


def test_read_shows_what_was_understood(run):
    code, out, _ = run("read", str(FILES / "life_table.csv"))
    assert code == 0
    assert out.startswith("Read 350 units: 3 failed, 347 still running.")
    lines = [" ".join(line.split()) for line in out.splitlines()]
    assert {"Layout: life table", "suspensions suspensions", "100 100 0 1", "500 0 200"} <= set(
        lines
    )


def test_read_gives_its_doubts_until_a_flag_settles_them(run):
    Path("a.csv").write_text("time,event,adet\n100,1,1\n200,1,2\n300,1,1\n400,0,50")
    assert "Warning: The column 'adet'" in run("read", "a.csv")[1]
    found = strict(run("read", "a.csv", "--json")[1])
    assert (found["layout"], found["columns"][2]) == (
        "times",
        {"name": "adet", "role": "covariate"},
    )
    assert found["first_rows"][3] == {
        "lower": 400,
        "upper": None,
        "entry": 0,
        "count": 1,
        "adet": 50,
    }
    assert len(found["warnings"]) == 1
    for flag, units in (("--count", 54), ("--covariates", 4)):
        found = strict(run("read", "a.csv", "--json", flag, "adet")[1])
        assert (found["data"]["units"], found["warnings"]) == (units, [])


@pytest.mark.parametrize("path", sorted(FILES.iterdir()), ids=lambda path: path.stem)
def test_the_tidy_table_reads_back_equal(capsys, tmp_path, path):
    options = {"codes": "r"} if path.stem == "r_interval_codes" else {}
    flags = [f"--{name}={value}" for name, value in options.items()]
    assert main(["read", str(path), "--out", str(tmp_path / "tidy.csv"), *flags]) == 0
    data, tidy = lb.read(path, **options), lb.read(tmp_path / "tidy.csv")
    assert tidy.time_unit == data.time_unit
    pd.testing.assert_frame_equal(tidy.to_frame(), data.to_frame())


def test_the_tidy_table_harms_neither_its_source_nor_its_counts(run):
    Path("a.csv").write_text(text := "time,count\n5,3\n7,9\n")
    code, _, err = run("read", "a.csv", "--out", "./a.csv")
    assert (code, "being read" in err, Path("a.csv").read_text()) == (2, True, text)
    run("read", "a.csv", "--count", "none", "--out", "b.csv")
    assert lb.read("b.csv").units == 2


def test_every_option_of_the_reader_is_a_flag(run):
    for command in ("read", "fit", "compare"):
        flags = set(run(command, "--help")[1].split())
        names = list(inspect.signature(lb.read).parameters)[1:]
        assert {f"--{name.replace('_', '-')}" for name in names} <= flags
