"""Rows that are not one life each: spells, logs, run-outs and totals. And rarer headers."""

import io
import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import lifebayes as lb
from lifebayes.cli import main
from lifebayes.data.notes import reading_warnings
from lifebayes.data.tidy import tidy_table

FIXTURES = Path(__file__).parents[2] / "fixtures"
SPELLS = pd.read_csv(FIXTURES / "spells.csv")


def parse(text, **options):
    return lb.read(io.StringIO(text.replace(";", "\n")), **options)


def warned(source, **options):
    return " ".join(reading_warnings(lb.read(source, **options)))


def repair_log(name="system", systems=8):
    rng, rows = np.random.default_rng(1), []
    for system in range(systems):
        ages = np.cumsum(rng.exponential(250, 12)).round() + 1
        rows += [(100 + system, age, 1) for age in ages[ages < 1000]]
        rows.append((100 + system, 1000 + system, 0))
    return pd.DataFrame(rows, columns=[name, "time", "event"])


def test_spells_are_joined_and_keep_their_likelihood():
    data = lb.read(SPELLS.sample(frac=1, random_state=1))
    assert (data.units, data.failures, reading_warnings(data)) == (12, 7, [])
    apart = lb.read(SPELLS, covariates=["unit"])
    assert apart.units == 32
    assert lb.mle(data, "weibull").loglik == pytest.approx(lb.mle(apart, "weibull").loglik)


def test_spells_are_joined_under_an_id_written_once_and_beside_a_mode():
    written_once = lb.read(SPELLS.assign(unit=SPELLS.unit.where(SPELLS.entry == 0)))
    assert written_once.digest == lb.read(SPELLS).digest
    assert written_once.covariates["unit"].tolist() == SPELLS.unit.unique().tolist()
    with_mode = lb.read(SPELLS.assign(mode=np.where(SPELLS.event, "wear", "none")))
    assert (with_mode.units, with_mode.mode.tolist().count("wear")) == (12, 7)


def test_the_forecast_from_spells_is_of_units():
    fit = lb.fit(FIXTURES / "spells.csv", "weibull", method="quadrature", check=False, seed=1)
    draws = fit.idata.posterior
    life = stats.weibull_min(draws["shape"], scale=draws["scale"])
    forecast = fit.forecast(400)
    assert forecast.running == 5
    assert forecast.mean == pytest.approx(5 * np.mean(1 - life.sf(1600) / life.sf(1200)), rel=1e-6)


def test_spells_that_cannot_be_joined_warn_at_the_fit_and_at_the_forecast(tmp_path, capsys):
    changing = SPELLS.assign(load=np.arange(32) % 3)
    assert "25 running, where 5 are" in warned(changing)
    assert "some do not meet" in warned(SPELLS.drop(index=1))
    by_hand = lb.Lifetimes(
        SPELLS.time, SPELLS.event, entry=SPELLS.entry, covariates=SPELLS[["unit"]]
    )
    fit = lb.fit(by_hand, "exponential", method="quadrature", check=False, seed=1)
    with pytest.warns(lb.AnalysisWarning, match="25 running, where 5 are"):
        fit.forecast(400)
    flags = ["--family=exponential", "--method=quadrature", "--forecast=400", "--json"]
    assert main(["fit", str(FIXTURES / "spells.csv"), "--covariates=unit", *flags]) == 0
    assert "25 running, where 5 are" in json.loads(capsys.readouterr().out)["warnings"][-1]


def test_a_parameter_for_each_spell_keeps_the_spells_apart():
    import pymc as pm

    scale = 1000.0 + 10 * np.arange(len(SPELLS))
    life = stats.weibull_min(2, scale=scale)
    ends = np.where(SPELLS.event, life.logpdf(SPELLS.time), life.logsf(SPELLS.time))
    for data in (SPELLS, lb.read(SPELLS)):
        with pm.Model() as model:
            lb.observe("t", lb.family("weibull").pymc.dist(shape=2, scale=scale), data)
        logp = model.logp().eval(mode="FAST_COMPILE")
        assert logp == pytest.approx(np.sum(ends - life.logsf(SPELLS.entry)))


@pytest.mark.parametrize("pause", [0, 1])
def test_spells_given_as_dates_are_noticed_and_the_option_mends_them(pause):
    first = pd.Timestamp("2018-01-01") + pd.to_timedelta(SPELLS.unit.str[1:].astype(int), "D")
    start = first + pd.to_timedelta(SPELLS.entry + pause * (SPELLS.entry > 0), "D")
    end = first + pd.to_timedelta(SPELLS.time, "D")
    dated = pd.DataFrame({"serial": SPELLS.unit, "start": start, "end": end, "event": SPELLS.event})
    dated = dated.sample(frac=1, random_state=1)
    assert "spells in the lives of 12 units" in warned(dated)
    assert warned(dated, covariates=["serial"]) == warned(dated, first_failure="serial") == ""
    assert lb.read(dated, first_failure="serial").digest == lb.read(SPELLS).digest


def test_a_serial_that_is_running_in_several_rows_is_doubted():
    lengths = {"time": SPELLS.time - SPELLS.entry, "event": SPELLS.event}
    assert "25 rows that are still running" in warned(lengths | {"serial": SPELLS.unit})
    assert warned(lengths | {"batch": SPELLS.unit}) == ""


def test_counts_are_kept_by_first_failures_and_by_joined_spells():
    log = {
        "system": list("AABBCD"),
        "time": [300, 900, 500, 900, 900, 900],
        "event": [1, 0, 1, 0, 0, 0],
        "count": [1, 1, 1, 1, 40, 60],
    }
    data = lb.read(log, first_failure="system", count="count")
    assert data.units == 102
    assert lb.mle(data, "exponential").mean_life().estimate == pytest.approx(45_400)
    unequal = log | {"count": [2, 1, 1, 1, 1, 1]}
    with pytest.raises(lb.InputError, match="counts 2 and 1"):
        lb.read(unequal, first_failure="system")
    assert lb.read(unequal, first_failure="system", count="none").units == 4
    assert lb.read(SPELLS.assign(count=3)).units == 36


@pytest.mark.parametrize("name", ["system", "Serial No", "gearbox"])
def test_a_log_of_repairs_is_noticed_in_any_order(name):
    log = repair_log(name)
    for rows in (log, log.sample(frac=1, random_state=1), tidy_table(lb.read(log))):
        assert "a log of the repairs of 8 units" in warned(rows)
    assert warned(log, covariates=[name]) == ""


def test_other_forms_of_a_log_are_noticed():
    log = repair_log()
    assert "a log of the repairs of 8 units" in warned(log[log.event == 1])
    assert "times between its failures" in warned(repair_log(systems=2).query("system == 101"))
    counting = log.assign(entry=log.groupby("system").time.shift(fill_value=0))
    assert "a log of the repairs of 8 units" in warned(counting)
    assert "repeated readings of 8 units" in warned(log.assign(event=1 - log.event))
    assert "one system's repairs" in warned({"Cumulative hours": [5, 40, 43, 175, 389, 712]})


def test_every_way_in_warns_of_a_log(tmp_path, capsys):
    log = repair_log()
    with pytest.warns(lb.AnalysisWarning, match="log of the repairs"):
        lb.compare(log, ["exponential"], seed=1)
    for formula in (None, "system"):
        (warning,) = lb.mle(log, "weibull", formula=formula).warnings
        assert "log of the repairs" in warning
    log.to_csv(tmp_path / "log.csv", index=False)
    assert main(["read", str(tmp_path / "log.csv"), "--json"]) == 0
    assert "--first-failure 'system'" in json.loads(capsys.readouterr().out)["warnings"][0]


def test_first_failures_are_kept():
    log = repair_log()
    first = log.groupby("system").first()
    data = lb.read(log.sample(frac=1, random_state=1), first_failure="system")
    assert data.digest == lb.Lifetimes(first.time, first.event).digest
    assert reading_warnings(data) == []
    with pytest.raises(lb.InputError, match="system"):
        lb.read(log, first_failure="time")


def test_the_valve_seats_first_replacement(reference):
    data = lb.read(reference / "models" / "valve_seats.csv", first_failure="system")
    assert lb.mle(data, "weibull").quantile(0.1).estimate == pytest.approx(94, abs=0.5)
    for name in ("valve_seats", "growth_nist"):
        assert "log of the repairs" in warned(reference / "models" / f"{name}.csv")


def test_batches_and_chance_repeats_are_no_log():
    rng = np.random.default_rng(1)
    life = rng.weibull(2, (8, 6)) * 1000
    in_order, batch = np.sort(life).ravel(), np.repeat(range(8), 6)
    assert warned({"time": in_order, "batch": batch}) == ""
    assert warned({"time": life.ravel(), "machine": batch}) == ""
    assert warned({"time": np.sort(life.ravel()), "unit": rng.permutation(batch)}) == ""
    assert warned({"time": np.sort(life.reshape(2, -1)).ravel(), "system": 7 + batch // 4}) == ""
    assert warned({"time": in_order.clip(max=800), "event": in_order < 800, "machine": batch}) == ""
    assert warned({"time": life.ravel(), "serial": 5000 + rng.integers(0, 300, 48)}) == ""
    by_stress = (life * 10.0 ** np.arange(6)).T.ravel()
    volts = np.repeat([60, 50, 40, 30, 20, 10], 8)
    assert warned({"time": by_stress, "unit": np.tile(range(8), 6), "volts": volts}) == ""


def test_run_outs_are_noticed_and_the_option_mends_them(capsys):
    path = FIXTURES / "runouts.csv"
    assert "--runout 2000000" in warned(path)
    assert "--runout 2000000" in lb.mle(np.loadtxt(path, skiprows=1), "weibull").warnings[0]
    assert warned(path, runout="none") == warned(path, runout=2e6) == ""
    assert main(["fit", str(path), "--runout=2e6", "--method=mle", "--at=3e6", "--json"]) == 0
    document = json.loads(capsys.readouterr().out)
    assert document["reliability"][0]["estimate"] == pytest.approx(0.234, abs=5e-4)


@pytest.mark.parametrize(
    ("text", "doubted"),
    [
        ("hours;31;77;140;168;168;168;168", True),
        ("hours,count;310,1;770,1;1000,18", True),
        ("cycles;212000;615300;2e6;2e6;2e6;2e6;2e6;2000100", True),
        ("cycles;212000;615300;2e6;2e6;2e6;2e6;2e6;1e7", True),
        ("hours;100;200;300;300;300;300;400", False),
        ("hours;31;77;84;86;86", False),
        ("hours;100;200;200;300;300", False),
        ("hours;310;770;1000", False),
        ("hours,event;310,1;1000,1;1000,1", False),
    ],
)
def test_only_a_pile_at_the_end_is_doubted(text, doubted):
    assert bool(reading_warnings(parse(text))) == doubted


@pytest.mark.parametrize(
    ("text", "runout", "message"),
    [
        ("hours;3;5", 9, "the greatest time is 5"),
        ("hours;3;5", "soon", "must be an age"),
        ("hours,event;3,1;5,1", 5, "already says"),
        ("lower,upper;3,5", 5, "no use for --runout"),
    ],
)
def test_a_wrong_run_out_is_refused(text, runout, message):
    with pytest.raises(lb.InputError, match=message):
        parse(text, runout=runout)


@pytest.mark.parametrize("header", ["Total hours", "Unit-hours", "Accumulated time", "hours"])
def test_the_advice_on_a_total_time_gives_its_mtbf(header):
    with pytest.raises(lb.InputError, match=r"header time,count and the row 954\.5,2"):
        parse(f"{header},Failures;1909,2")
    advised = lb.mle(parse("time,count;954.5,2"), "exponential")
    assert advised.mean_life().estimate == pytest.approx(954.5)
    assert advised.loglik == pytest.approx(2 * np.log(2 / 1909) - 2)
    assert parse(f"{header},Failures;1909,2", time="1", failures="2", failures_at="end").units == 2


def test_totals_of_several_rows_are_doubted_unless_they_are_a_life_table():
    assert "5209 / 5" in reading_warnings(parse("Total hours,Failures;1909,2;2500,3;800,0"))[0]
    assert not reading_warnings(parse("Total hours,Failures,Suspensions;100,2,0;200,3,9"))
    assert not reading_warnings(parse("Total hours,Failures;100,1;200,0"))


LIVES = (
    "Cycles N [-]; lifespan; Life span (years); Time to State; Nf; N_f; Number of cycles; "
    "No. of cycles to failure; Fatigue life; Fatigue life Nf (cycles); Time to rupture (h); "
    "Hours to first failure; Cycles until fracture; Time since new; TSN; Time t [h]; Lastwechsel; "
    "Age at removal; Time on wing; Time to breakdown"
)


@pytest.mark.parametrize("header", LIVES.split("; "))
def test_rarer_names_for_a_life(header):
    columns = {"Load F [kN]": [12, 14, 16], header: [910, 301, 98]}
    assert lb.read(columns).lower.tolist() == [910, 301, 98]


def test_a_plain_name_comes_before_a_rarer_one():
    assert lb.read({"lifespan": [9, 9, 7], "hours": [1, 5, 2]}).lower.tolist() == [1, 5, 2]
    assert lb.read(FIXTURES / "headers.csv").time_unit == "cycles"
    for header in ("Cycle no", "design life", "Load N"):
        with pytest.raises(lb.InputError, match="which column is the time"):
            lb.read({"volts": [12, 14, 16], header: [910, 301, 98]})


WITHDRAWN = (
    "Units removed, not failed; Removed without failure; Unfailed removals; Removed unfailed; "
    "No. withdrawn before failure; Removed still working; Withdrawn from test; Non-failure removals"
)


@pytest.mark.parametrize("header", WITHDRAWN.split("; "))
def test_names_for_a_life_tables_withdrawals(header):
    data = lb.read({"hours": [100, 200, 300], "failed": [3, 5, 4], header: [2, 4, 20]})
    assert (data.units, data.failures, reading_warnings(data)) == (38, 12, [])
