"""Whatever a layout can hold reads back equal; no damage gives anything but an `InputError`."""

import io
import runpy
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

import lifebayes as lb
from lifebayes.data.reading.formats import large_text

FUZZ = runpy.run_path(str(Path(__file__).resolve().parents[4] / "benchmarks" / "fuzz.py"))
INF = np.inf
AGES = st.sampled_from([0.25, 1, 2, 3, 7.5, 12, 100, 250, 4000])
COUNTS = st.integers(1, 60)
KINDS = ("right", "exact", "left", "interval")


def samples(*kinds):
    """Rows of (kind, age, later age, count)."""
    row = st.tuples(st.sampled_from(kinds), AGES, AGES, COUNTS)
    return st.lists(row.map(lambda r: (r[0], r[1], r[1] + r[2], r[3])), min_size=1, max_size=8)


def ends(kind, t, later):
    return {"right": (t, INF), "exact": (t, t), "left": (0, t), "interval": (t, later)}[kind]


def assert_reads_back(triples, header, lines, **options):
    wanted = lb.Lifetimes.from_intervals(*zip(*triples, strict=True))
    text = "\n".join([header, *(",".join(map(str, line)) for line in lines)])
    assert lb.read(io.StringIO(text), **options).digest == wanted.digest, text


def triples_of(rows):
    return [(*ends(kind, t, later), n) for kind, t, later, n in rows]


def _open(mark):
    return lambda k, t, u, n: [mark if end in (0, INF) else end for end in ends(k, t, u)] + [n]


ANY_KIND = [
    *(("lower,upper,count", _open(mark), {}) for mark in ("", "*", "NA", -1)),
    ("hours,qty", lambda k, t, u, n: [[f"{t}+", t, f"<{t}", f"{t}-{u}"][KINDS.index(k)], n], {}),
    ("time,time2,censoring,n", lambda k, t, u, n: [t, u if k == "interval" else "", k, n], {}),
    ("lower,upper,censoring,n", lambda k, t, u, n: [t, u if k == "interval" else t, k, n], {}),
    ("time,time2,status,n", lambda k, t, u, n: [t, u, KINDS.index(k), n], {"codes": "r"}),
    (
        "last inspected,time,event,count",
        lambda k, t, u, n: [ends(k, t, u)[0], u if k == "interval" else t, int(k != "right"), n],
        {},
    ),
]


@pytest.mark.parametrize(("header", "write", "options"), ANY_KIND)
@settings(max_examples=40)
@given(samples(*KINDS))
def test_every_kind_of_censoring(header, write, options, rows):
    assert_reads_back(triples_of(rows), header, [write(*row) for row in rows], **options)


@settings(max_examples=60)
@given(samples("exact", "right"))
def test_life_tables_and_pairs_of_columns(rows):
    triples = triples_of(rows)
    tally = {
        age: [sum(n for k, t, _, n in rows if (k, t) == (kind, age)) for kind in ("exact", "right")]
        for age in sorted({row[1] for row in rows})
    }
    lines = [[age, *numbers] for age, numbers in tally.items()]
    totals = ["Total", *np.sum(list(tally.values()), axis=0)]
    assert_reads_back(triples, "time,failures,suspensions", [*lines, totals])
    at_risk = [[age, sum(n for _, t, _, n in rows if t >= age), f] for age, f, _ in lines]
    assert_reads_back(triples, "time,at risk,failures", at_risk)
    pairs = [[t, "", n] if k == "exact" else ["", t, n] for k, t, _, n in rows]
    assert_reads_back(triples, "time to death,time to last follow up,count", pairs)
    sides = [
        [t for k, t, _, n in rows if k == kind for _ in range(n)] for kind in ("exact", "right")
    ]
    padded = [side + [""] * (max(map(len, sides)) - len(side)) for side in sides]
    assert_reads_back(triples, "failure times,suspension times", zip(*padded, strict=True))


@settings(max_examples=60)
@given(st.dictionaries(AGES, st.integers(0, 9), min_size=2), COUNTS)
def test_readouts_and_shipments(failed, survivors):
    ages = sorted(failed)
    assume(max(failed.values()) > 0)
    triples = [(low, t, failed[t]) for low, t in zip([0, *ages], ages, strict=False)]
    lines = [[t, survivors + sum(failed[u] for u in ages if u >= t), failed[t]] for t in ages]
    assert_reads_back([*triples, (ages[-1], INF, survivors)], "time,on test,failures", lines)
    triples = [row for t, n, f in lines for row in ((0, t, f), (t, INF, n - f))]
    assert_reads_back(triples, "age,shipped,returns", lines)


@settings(max_examples=40)
@given(
    st.integers(2, 15), st.integers(0, 11), st.integers(0, 999), st.sampled_from(["%b", "%Y-%m"])
)
def test_nevada_charts(periods, month, seed, style):
    rng = np.random.default_rng(seed)
    returns = [rng.integers(0, 5, periods - i).tolist() for i in range(periods)]
    triples = [(k, k + 1, n) for row in returns for k, n in enumerate(row)]
    triples += [(len(row), INF, 100 - sum(row)) for row in returns]
    names = list(pd.period_range("2022-01", periods=40, freq="M").strftime(style)[month:])
    lines = [[names[i], 100, *[""] * i, *row] for i, row in enumerate(returns)]
    assert_reads_back(triples, ",".join(["month", "shipped", *names[1 : periods + 1]]), lines)
    lines = [[names[i], 100, *row, *[""] * i] for i, row in enumerate(returns)]
    assert_reads_back(triples, ",".join(["month,shipped", *map(str, range(1, periods + 1))]), lines)


@pytest.mark.slow
def test_damaged_files():
    read = [FUZZ["is_read"](*FUZZ["case"](1, number)) for number in range(1200)]
    assert 100 < sum(read) < 1100


def outcome(text):
    try:
        data = lb.read(io.StringIO(text))
    except lb.InputError as error:
        return str(error)
    return data.to_frame().to_csv(), data.notes, data.notes.doubts


@pytest.mark.parametrize("separator", [",", ";", "\t"])
@pytest.mark.parametrize(
    ("line", "in_bulk"),
    [
        *((line, True) for line in ("5|1|A", " 5 | 1 | 0101", "-5|1|A", "5+|0|NA", "x|1|A")),
        *((line, True) for line in ('"5"|1|"a|b"', "|1|A", "inf|1|A", "Total||", "1_0|1|A")),
        *((line, False) for line in ("", "||", "5|1", "5|1|A|B", "# a note", '5|1|"a\nb"')),
        *((line, False) for line in ('5|1|"a" ', '5|1|"a"b', "5|1|A\r6|1|B")),
    ],
)
def test_large_files_are_read_as_small_ones_are(monkeypatch, separator, line, in_bulk):
    monkeypatch.setattr(large_text, "_SAMPLE", 50)
    body = [f"{i + 0.5}|{i % 2}|{'AB'[i % 3 % 2]}" for i in range(120)]
    text = "\r\n".join(["Pumps", "", "time|event|lot", *body, line, "7|0|B", ""])
    text = text.replace("|", separator).replace(".", "," if separator == ";" else ".")
    wanted, results, original = outcome(text), [], large_text.read_regular
    monkeypatch.setattr(large_text, "MIN_BYTES", 0)
    monkeypatch.setattr(
        large_text, "read_regular", lambda *a: results.append(original(*a)) or results[0]
    )
    assert outcome(text) == wanted
    assert (results[0] is not None) == in_bulk
