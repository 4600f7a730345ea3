"""Tables as engineers keep them give the right answer, or say what is in doubt."""

import io
import json
import pickle
import re
import shlex
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

import lifebayes as lb
from lifebayes.data.notes import reading_warnings

FILES = Path(__file__).parents[2] / "files"
INF = np.inf
INSPECTED = [(0, 100, 3), (100, 200, 5), (200, 300, 4), (300, INF, 20)]


def exact(*pairs):
    return [(t, t, n) for t, n in pairs]


def running(*pairs):
    return [(t, INF, n) for t, n in pairs]


def each(*times):
    return [(t, 1) for t in times]


LIFE_TABLE = exact(*each(100, 300, 400)) + running(
    (100, 12), (200, 30), (300, 45), (400, 60), (500, 200)
)
# Each file's rows as (lower, upper, count), and its Weibull shape and scale from R or SciPy.
RIGHT = {
    "life_table": (LIFE_TABLE, 1.4865, 10427),
    "life_table_at_risk": (LIFE_TABLE, 1.4865, 10427),
    "life_table_deaths": (
        exact((100, 3), (200, 5), (300, 4)) + running((100, 2), (200, 4), (300, 20)),
    ),
    **dict.fromkeys(
        ["last_inspected", "bounds_and_kind", "star_for_open_end", "minus_one_for_open_end"],
        (INSPECTED, 1.3714, 518.43),
    ),
    **dict.fromkeys(["readout", "bins"], (INSPECTED, 1.3714, 518.43)),
    "count_n_events": (exact((100, 1), (200, 2), (300, 1)) + running((400, 50)),),
    "shipped_and_returned": (
        [
            (0, 3, 4),
            (0, 6, 11),
            (0, 9, 15),
            (0, 12, 28),
            *running((3, 996), (6, 1189), (9, 885), (12, 1072)),
        ],
    ),
    "status_none_right": (exact(*each(120, 250, 310)) + running((400, 2), (500, 1)), 1.6753, 522.5),
    "removal_type": (exact(*each(152, 914)) + running(*each(425, 730, 365)),),
    "left_right_words": (
        [(0, 100, 1), (0, 200, 5), (0, 300, 9), *running((100, 19), (200, 15), (300, 11))],
        2.123,
        376.4,
    ),
    "r_interval_codes": (
        [(0, 100, 1), (100, 200, 1), (200, 300, 1), (250, 250, 1), (300, INF, 2)],
        1.833,
        291,
    ),
    "side_by_side": (
        exact(*each(120, 250, 310)) + running((400, 2), (500, 2), (650, 1)),
        1.3347,
        838.1,
    ),
    "two_time_columns": (exact(*each(120, 250, 310)) + running(*each(400, 500)),),
    "less_than": ([(0, 100, 1), *exact(*each(150, 220)), (300, INF, 2)],),
    "pandas_durations": (exact(*each(2892, 6000, 7)) + running((9600, 1)),),
    "r_row_names": (exact(*each(120, 250, 310)) + running((400, 1)),),
}
NEEDED = {"r_interval_codes": {"codes": "r"}}
CHART = [(0, 1, 9), (1, 2, 7), (2, 3, 5), (3, INF, 89), (2, INF, 134), (1, INF, 146)]


def text_of(name):
    return next(FILES.glob(f"{name}.*")).read_text()


def parse(text, **options):
    return lb.read(io.StringIO(text), **options)


def digest(rows):
    return lb.Lifetimes.from_intervals(*zip(*rows, strict=True)).digest


def weibull(data):
    return list(dict(lb.mle(data, "weibull").params).values())


@pytest.mark.parametrize("name", RIGHT)
def test_each_layout_gives_the_right_rows_and_estimate(name):
    rows, *estimate = RIGHT[name]
    data = parse(text_of(name), **NEEDED.get(name, {}))
    assert data.digest == digest(rows)
    assert bool(reading_warnings(data)) == (name == "count_n_events")
    if estimate:
        assert weibull(data) == pytest.approx(estimate, rel=1e-3)


@pytest.mark.parametrize("name", sorted(set(RIGHT) - {"r_row_names", "side_by_side"}))
def test_order_of_rows_and_columns_and_a_frame_change_nothing(name):
    frame = pd.read_csv(io.StringIO(text_of(name)), dtype=str, keep_default_na=False)
    for source in (io.StringIO(frame.iloc[::-1, ::-1].to_csv(index=False)), frame.iloc[::-1]):
        assert lb.read(source, **NEEDED.get(name, {})).digest == digest(RIGHT[name][0])


@pytest.mark.parametrize(
    ("name", "header"),
    [
        *(
            ("count_n_events", f"time,event,{word}")
            for word in ("weight", "wt", "cnt", "nobs", "n_drives", "Sample size", "cantidad")
        ),
        ("life_table", "Zeit,Ausfälle,Zensiert"),
        ("life_table", "tiempo,fallas,suspensiones"),
        ("life_table", "Week,No. failed,No. removed"),
        ("life_table", "time,event,censored"),
        ("life_table_at_risk", "time,n.event,n.risk"),
        ("readout", "Readout (h),Sample size,Rejects"),
        ("readout", "hours,n,failed"),
        ("side_by_side", "Failure times,Suspension times"),
        ("shipped_and_returned", "age,sold,claims"),
        ("last_inspected", "qty,previous inspection,status,hours"),
    ],
)
def test_other_headers(name, header):
    body = text_of(name).split("\n", 1)[1]
    assert parse(f"{header}\n{body}").digest == digest(RIGHT[name][0])


@pytest.mark.parametrize("header", ["truntime", "tl", "t0", "hours at install"])
def test_entry_ages(header):
    data = parse(text_of("truncation_columns").replace("truntime", header))
    assert data.entry.tolist() == [20, 100, 200, 300, 350, 0]
    shape, scale = weibull(data)
    assert stats.weibull_min.ppf(0.1, shape, scale=scale) == pytest.approx(75.9, abs=0.05)


def suggestions(message):
    """Each run of flags in `message`, as keywords."""
    flag = r"--[a-z-]+ (?:'[^']*'|(?:none|r|surpyval|end|interval)\b|[\d,]*\d\b|[a-z]+(?:-[a-z]+)+)"
    for run in re.findall(rf"{flag}(?: {flag})*", message):
        words = shlex.split(run)
        yield {k[2:].replace("-", "_"): v for k, v in zip(words[::2], words[1::2], strict=True)}


def outcomes(text, options, depth=3):
    """The readings with no doubt that following the messages' suggestions can lead to."""
    try:
        data = parse(text, **options)
        message = " ".join(reading_warnings(data))
        if not message:
            yield data.digest, options
    except lb.InputError as error:
        message = str(error)
    for more in suggestions(message) if depth else ():
        if "covariates" not in more and more.keys() - options.keys():  # a user's own knowledge
            yield from outcomes(text, options | more, depth - 1)


@pytest.mark.parametrize("name", RIGHT)
def test_every_suggestion_leads_to_the_right_reading(name):
    found = dict(outcomes(text_of(name), {}))
    assert set(found) == {digest(RIGHT[name][0])}, found


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("left_right_words", {"failed": "Left"}),
        ("left_right_words", {"event": "event", "failed": "Left"}),
        ("bounds_and_kind", {"failed": "Left,Interval"}),
        ("bounds_and_kind", {"failed": "Interval"}),
        ("life_table_deaths", {"event": "none"}),
        ("life_table", {"event": "none"}),
        ("life_table", {"event": "failures"}),
        ("life_table", {"failed": "1"}),
        ("life_table_at_risk", {"event": "failed"}),
        ("readout", {"event": "none"}),
        ("status_none_right", {"event": "cen1", "failed": "none"}),
    ],
)
def test_a_plausible_option_does_not_lead_astray(name, options):
    assert set(dict(outcomes(text_of(name), options))) <= {digest(RIGHT[name][0])}


def test_rs_codes_are_not_taken_for_failure_modes():
    with pytest.raises(lb.InputError, match="--codes r"):
        parse(text_of("r_interval_codes"), failed=[1, 2, 3])


@pytest.mark.parametrize(
    ("name", "header"),
    [
        ("life_table", "suspensions"),
        ("life_table_at_risk", "at risk"),
        ("life_table_deaths", "withdrawn"),
        ("count_n_events", "n_events"),
        ("last_inspected", "Last Inspected"),
        ("readout", "units"),
        ("shipped_and_returned", "Units shipped"),
        ("removal_type", "removal type"),
        ("status_none_right", "cen1"),
        ("left_right_words", "event"),
        ("bins", "count"),
    ],
)
def test_a_column_under_an_unknown_header_is_never_dropped_in_silence(name, header):
    text, right = text_of(name).replace(header, "qwzx"), digest(RIGHT[name][0])
    assert set(dict(outcomes(text, {}, depth=0))) <= {right}
    assert right in dict(outcomes(text, {}))


@pytest.mark.parametrize(
    ("cells", "flag"),
    [("20 100 200 0", "--entry"), ("1 2 1 50", "--count"), ("0 120 250 400", "--last-inspected")],
)
def test_a_doubt_lasts_until_the_column_is_explained(cells, flag):
    frame = {"time": [120, 250, 310, 400], "event": [1, 1, 1, 0], "qwzx": cells.split()}
    data = pickle.loads(pickle.dumps(lb.read(frame)))
    (warning,) = reading_warnings(data)
    assert f"{flag} 'qwzx'" in warning
    assert reading_warnings(data, ["qwzx"]) == []
    assert reading_warnings(lb.read(frame, covariates=["qwzx"])) == []
    assert reading_warnings(lb.read(frame, **{flag[2:].replace("-", "_"): "qwzx"})) == []


def test_a_few_labels_may_be_a_status():
    text = "time,durum\n100,ariza\n200,ariza\n300,saglam\n400,saglam"
    assert "--event 'durum'" in reading_warnings(parse(text))[0]
    assert parse(text, event="durum", failed="ariza").failures == 2


@pytest.mark.parametrize("status", [True, False])
def test_serials_sites_and_conditions_raise_no_alarm(status):
    rng, n = np.random.default_rng(1), 24
    columns = {
        "serial": rng.integers(1, 400, n),
        "site": rng.choice(["Oslo", "Lima"], n),
        "temp": rng.integers(20, 90, n),
        "weight": rng.integers(55, 95, n),
        "age": rng.integers(40, 80, n),
        "side": rng.choice(["left", "right"], n),
        "seri": rng.permutation(n) + 101,
        "sicaklik": np.repeat([150, 170, 190], 8),
        "hat": np.tile([1, 2, 3], 8),
        "tedarikci": rng.choice(list("ABC"), n),
    }
    columns |= {"event": rng.integers(0, 2, n)} if status else {}
    data = lb.read({"time": rng.uniform(200, 2000, n), **columns})
    assert (data.units, reading_warnings(data)) == (n, [])
    assert data.failures == (columns["event"].sum() if status else n)


@pytest.mark.parametrize(
    "text",
    [
        "time,event,censor\n5,1,20\n7,0,7\n9,1,30",
        "time,event,censor\n5,1,2\n7,0,1\n9,1,2",
        "time,dead,alive\n5,1,0\n7,0,1\n9,1,0",
        "time,event,at risk\n5,1,3\n7,0,2\n9,1,1",
        "time,event,sample size\n5,1,3\n7,0,3\n9,1,3",
        "time,event,built\n5,1,2019\n7,0,2020\n9,1,2020",
        "time,event,n_children\n5,1,0\n7,0,2\n9,1,1",
        "failure time,censoring time,event\n5,20,1\n7,7,0\n9,30,1",
        "time,event,damage\n5,1,none\n7,0,right\n9,1,none",
    ],
)
def test_tables_that_only_resemble_another_layout(text):
    assert parse(text).digest == lb.Lifetimes([5, 7, 9], [1, 0, 1]).digest


def test_a_flag_beside_failure_times_is_not_a_list_of_ages():
    assert str(parse("failure times,censored\n5,1\n7,1")) == "2 units: 0 failed, 2 still running"


def test_left_is_not_always_a_kind_of_censoring():
    staff = parse("months,status\n5,Left\n7,Active\n9,Left", failed="Left")
    sides = parse("time,mode\n5,left\n7,right\n9,left", event="mode", failed="left")
    assert staff.digest == sides.digest == lb.Lifetimes([5, 7, 9], [1, 0, 1]).digest


@pytest.mark.parametrize(
    ("text", "options"),
    [
        *(
            (f"lower,upper,count\n{low},100,3\n100,200,5\n200,300,4\n300,{high},20", {})
            for low, high in [("-Inf", "Inf"), ("NA", "NA"), ("?", "open"), ("-∞", "∞"), (0, 99999)]
        ),
        ('age,n\n"(0, 100]",3\n100 to 200,5\n200–300,4\n≥300,20', {}),
        (
            "time,time2,c,n\n100,,-1,3\n100,200,2,5\n200,300,2,4\n300,,1,20",
            {"event": "c", "codes": "surpyval"},
        ),
        ("start,end,censoring,n\n,100,L,3\n100,200,I,5\n200,300,I,4\n300,,R,20", {}),
        ("from,to,failures,withdrawn\n0,100,3,0\n100,200,5,\n200,300,4,20\nTotal,,12,20", {}),
        ("time,units,cumulative failures\n100,32,3\n200,32,8\n300,32,12", {}),
        ("time,failed,survived\n100,3,29\n200,5,24\n300,4,20", {"failures_at": "interval"}),
        (
            "time,a,b\n100,32,3\n200,32,5\n300,32,4",
            {"at_risk": "a", "failures": "b", "failures_at": "interval"},
        ),
    ],
)
def test_other_spellings_of_an_inspected_sample(text, options):
    assert parse(text, **options).digest == digest(INSPECTED)


def test_each_sample_of_a_readout_table_has_its_own_periods():
    data = parse("temp,time,units,fail\n150,100,32,3\n170,50,20,8\n150,200,29,5\n170,200,12,4")
    assert data.to_frame()[["lower", "upper", "count", "temp"]].to_numpy().tolist() == [
        [0, 100, 3, 150],
        [0, 50, 8, 170],
        [100, 200, 5, 150],
        [200, INF, 24, 150],
        [50, 200, 4, 170],
        [200, INF, 8, 170],
    ]


def test_a_progressive_test():
    data = parse("time,removed\n0.19,0\n0.78,3\n0.96,5", suspensions="removed")
    assert data.digest == lb.Lifetimes.progressive([0.19, 0.78, 0.96], [0, 3, 5]).digest


@pytest.mark.parametrize(
    "text",
    [
        "period,shipped,Jul,Aug,Sep\nJun,100,3,3,5\nJul,140,,2,4\nAug,150,,,4",
        "period,shipped,Sep,Aug,Jul\nAug,150,4,,\nJul,140,4,2,\nJun,100,5,3,3",
        "period,shipped,Dec,Jan,Feb\nNov,100,3,3,5\nDec,140,0,2,4\nJan,150,0,0,4",
        "period,shipped,Jul-23,Aug-23,Sep-23\nJul-23,100,3,3,5\nAug-23,140,,2,4\nSep-23,150,,,4",
        "Monat;Verkauft;Okt;Nov;Dez\nSep;100;3;3;5\nOkt;140;;2;4\nNov;150;;;4",
        "m,sold,2023-07,2023-08,2023-09,Total\n2023-06,100,3,3,5,11\n2023-07,140,,2,4,6\n"
        "2023-08,150,,,4,4\nTotal,390,3,5,13,21",
        "d,qty,01/07/2023,01/08/2023,01/09/2023\n01/06/2023,100,3,3,5\n01/07/2023,140,0,2,4\n"
        "01/08/2023,150,0,0,4",
        "d,qty,07/01/2023,08/01/2023,09/01/2023\n06/01/2023,100,3,3,5\n07/01/2023,140,0,2,4\n"
        "08/01/2023,150,0,0,4",
        "period,qty,2,3,4\n1,100,3,3,5\n2,140,,2,4\n3,150,,,4",
        "lot,shipped,Jul,Aug,Sep\nA,100,3,3,5\nB,140,,2,4\nC,150,,,4",
        "lot,shipped,1,2,3\nA,100,3,3,5\nB,140,2,4,\nC,150,4,,",
        "month,shipped,Month 0,Month 1,Month 2\nJun,100,3,3,5\nJul,140,2,4\nAug,150,4",
    ],
)
def test_nevada_charts(text):
    data = parse(text)
    assert (data.digest, reading_warnings(data)) == (digest(CHART), [])
    at_end = parse(text, failures_at="end")
    assert at_end.digest == digest([(u if u < INF else t, u, n) for t, u, n in CHART])
    assert "anywhere in their period" in " ".join(data.notes)
    assert "exactly" in " ".join(at_end.notes)


def test_an_empty_cell_of_a_dated_chart_does_not_shift_the_ages():
    data = parse("period,shipped,Jul,Aug,Sep\nJun,100,3,,5\nJul,140,,,4")
    assert data.digest == digest([(0, 1, 3), (1, 2, 4), (2, 3, 5), (3, INF, 92), (2, INF, 136)])


@pytest.mark.parametrize(
    ("case", "fit", "options"),
    [
        ("nevada_shipments", "nevada_interval_weibull", {}),
        ("nevada_shipments", "nevada_period_end_weibull", {"failures_at": "end"}),
        ("v7_tubes", "life_table_weibull", {}),
    ],
)
def test_published_tables(reference, case, fit, options):
    cases = json.loads((reference / "field" / "expected.json").read_text())["cases"]
    wanted = cases[case]["fits"][fit]
    sources = [reference / "field" / f"{case}.csv"]
    if case == "v7_tubes":
        ends, at_risk = (wanted["derived"][key] for key in ("interval_end", "at_risk"))
        failed = pd.read_csv(sources[0])["count"][:-1]
        sources.append({"readout": ends, "at risk": at_risk, "failures": failed})
    for source in sources:
        found = lb.mle(lb.read(source, **options), "weibull")
        assert dict(found.params) == pytest.approx(wanted["params"], rel=1e-5)
        assert found.loglik == pytest.approx(wanted["loglik"], abs=1e-5)


def test_shipments_match_a_binomial_likelihood():
    age, units, returns = np.loadtxt(
        FILES / "shipped_and_returned.csv", delimiter=",", skiprows=1
    ).T

    def cost(logs):
        shape, scale = np.exp(logs)
        return -stats.binom.logpmf(
            returns, units, stats.weibull_min.cdf(age, shape, 0, scale)
        ).sum()

    best = optimize.minimize(cost, [0, 5], method="Nelder-Mead", tol=1e-10)
    assert weibull(parse(text_of("shipped_and_returned"))) == pytest.approx(
        np.exp(best.x), rel=1e-4
    )


@pytest.mark.parametrize(
    ("text", "note"),
    [
        ("time,event,n\n5,1,1\n7,0,3\nTotal,,4", "summary.*line 4"),
        ("time,event,n\n5,1,1\n6,1,0\n7,0,3\n,2,4", "summary.*line 5"),
        (
            "id,time,event,n\na,5,1,1\nSubtotal,,,1\nb,7,0,3\nSubtotal,,,3\nMean,6,,",
            "3, line 5, line 6",
        ),
        ("time,event,n\n-,-,-\n5,1,1\n7,0,3", "Line 2 gives the units"),
        ("time,status,n\n5,F,1\n7,,3", "empty means still running"),
        ("time,event,n\n5,1,1\n7,,3", "empty means still running"),
        (
            "installed,failed,last seen,n\n43845,43850,,1\n43845,,2020-01-22,3",
            "spreadsheet's dates",
        ),
    ],
)
def test_what_is_read_with_a_note(text, note):
    data = parse(text)
    assert data.digest == lb.Lifetimes([5, 7], [1, 0], [1, 3]).digest
    assert re.search(note, " ".join(data.notes))


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("time,failures,suspensions\n100,3,2\n200,5,4\nTotal,8,7", {}, "Line 4: .*'7'.* give 6"),
        ("time,failures,at risk\n100,3,20\n200,5,19", {}, "Line 2: 'at risk' is '20'"),
        ("time,n,failed\n100,20,1\n200,25,5\n300,20,9", {}, "--at-risk 'n'.*--shipped 'n'"),
        ("year,shipped,returns\n2019,100,4\n2020,120,3", {}, "calendar periods are not ages"),
        ("age,shipped,returns\n3,10,4\n6,12,13", {}, "Line 3: 'shipped' is '12'"),
        ("failure time,censoring time\n5,9\n7,6", {}, "side-by-side.*two-times"),
        ("failure times,suspensions\n5,3\n7,6", {}, "--time 'failure times' --suspensions"),
        ("m,sold,Jul,Aug,Oct\nJun,9,1,1,1", {}, "equal steps"),
        ("m,sold,Jul,Aug\nJun,9,1,1\nAug,9,1,1", {}, "Line 3: .* from before"),
        ("m,sold,Jul,Aug\nMar,9,1,1\nJun,9,1,1", {}, "Line 2: .* early returns"),
        ("m,sold,Jul,Aug,Total\nJun,9,1,1,3", {}, "Line 2: 'Total' is '3'"),
        ("lot,sold,Jul,Aug\nA,9,1,1\nB,9,0,1", {}, "when each shipment"),
        ("time,cens\n5,interval\n7,right", {}, "Line 2: .* second age"),
        ("time,event,right truncated\n5,1,0\n7,1,1", {}, "with --right-truncation"),
        ("hours,n\n100-50,1\n100+,2", {}, "Line 2: .* lower end comes first"),
        ("time,failures,suspensions\n1,1,12\n2,0,3O\n3,1,45", {}, "Line 3: 'suspensions' is '3O'"),
        ("time,failed,at risk\n1,1,12\n2,0,9.5\n3,1,4", {}, "Line 3: 'at risk' is '9.5'"),
        ("time,event,cnt\n1,1,12\n2,0,#REF!\n3,1,4", {}, "Line 3: 'cnt' is '#REF!'"),
        ("start,end,frequency\n*,1,3\n1,2,5\n2,3,x\n3,*,20", {}, "Line 4: 'frequency' is 'x'"),
        ("age;shipped;returns\n3;1.000;4\n6;900;11", {}, "--decimal"),
        ("time,event\n5,1", {"failures_at": "end"}, "no use for --failures-at"),
        ("time,event\n5,1", {"codes": "1=dead"}, "Unknown kind"),
        ("time,event\n5,1", {"layout": "wide"}, "Unknown layout"),
    ],
)
def test_what_is_surely_wrong_is_refused(text, options, message):
    with pytest.raises(lb.InputError, match=message):
        parse(text, **options)


@pytest.mark.parametrize("failed", [[1, 2], (1.0, 2.0), "1,2", np.array([1, 2])])
def test_failed_takes_a_list(failed):
    assert lb.read({"time": [5, 7, 9], "status": [1, 0, 2]}, failed=failed).failures == 2


@pytest.mark.parametrize("cells", [[True, False, True], [1, 0, 1], ["yes", "no", "yes"]])
def test_failed_takes_a_truth_value(cells):
    found = [
        lb.read({"time": [5, 7, 9], "status": cells}, failed=x).failures for x in (True, False)
    ]
    assert found == [2, 1]


def test_the_as_of_date_is_in_the_datas_time_zone():
    stamps = {"installed": ["2024-12-01T00:00"] * 2, "failed": ["2024-12-31T18:00", None]}
    frame = pd.DataFrame(
        {k: pd.to_datetime(v).tz_localize("US/Pacific") for k, v in stamps.items()}
    )
    for source in (frame, io.StringIO(frame.to_csv(index=False))):
        assert lb.read(source, as_of="2024-12-31").lower == pytest.approx([30.75, 30])
