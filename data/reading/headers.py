"""What a header says about its column: a role and a unit."""

import re
import unicodedata
from dataclasses import dataclass
from functools import lru_cache


def _phrases(text: str) -> frozenset[str]:
    return frozenset(phrase.strip() for phrase in text.split(","))


_UNITS = {
    spelling: unit
    for unit, spellings in {
        "seconds": "s, sec, secs, second",
        "minutes": "min, mins, minute",
        "hours": "h, hr, hrs, hour, stunden, std, heures, horas",
        "days": "d, day, tage, jours, dias",
        "weeks": "wk, wks, week",
        "months": "mo, mos, month, monate, mois, meses",
        "years": "y, yr, yrs, year, jahre",
        "cycles": "cycle, cyc, zyklen",
        "km": "kms, kilometers, kilometres",
        "miles": "mi, mile",
        "revolutions": "rev, revs",
        "ms": "milliseconds",
        "kilocycles": "kcycles",
    }.items()
    for spelling in (unit, *_phrases(spellings))
}
# Alone, these are more often a calendar field or a variable's letter than a lifetime.
_NOT_ALONE = _phrases(
    "s, d, h, y, mi, mo, ms, min, std, sec, rev, second, minute, hour, day, week, month, year, "
    "cycle, wk, yr"
)
_SCALES = _phrases("thousand, thousands, million, millions, k, 1000, 1000s")
_FILLERS = _phrases("in, of, at, the, is, has, was, or")

# "time?" and "count?" are names that often mean something else; "status" has no direction.
_ROLES = {
    phrase: role
    for role, phrases in {
        "time": (
            "time, times, lifetime, lifetimes, life, life time, duration, ttf, tbf, futime, "
            "survtime, survival time, failure time, failure times, fail time, event time, "
            "time to failure, times to failure, time to event, time to fail, time failure, "
            "time between failures, age failure, failure age, exit, exit age, exit time, age exit, "
            "runtime, run time, running time, operating time, service time, time service, "
            "service life, time on test, test time, follow up, followup, follow up time, "
            "observed time, elapsed time, repair time, mileage, odometer, time to f s, "
            "state end time, time to failure suspension, zeit, lebensdauer, laufzeit, "
            "betriebsstunden, temps, duree, tiempo, tempo"
        ),
        "time?": "age, t, x, survival, distance, usage",
        "event": (
            "event, events, failed, fail, fails, failure, failures, dead, death, died, observed, "
            "event observed, event occurred, uncensored, not censored, broken, ausfall, "
            "ausgefallen"
        ),
        "censored": (
            "censored, right censored, suspended, suspension, suspensions, running, still running, "
            "alive, survived, not failed, zensiert"
        ),
        "status": (
            "status, state, censor, cens, censoring, cnsr, cen, flag, outcome, indicator, delta, "
            "fustat, f s, s f, state f s, event type, vital status, censor code, zustand"
        ),
        "count": (
            "count, counts, qty, quantity, n, freq, number units, no units, num units, n units, "
            "unit count, number state, number items, anzahl"
        ),
        "count?": "frequency, number, num, units, weights, multiplicity, replicates, amount",
        "entry": (
            "entry, entry time, entry age, age entry, time entry, enter, truncation, "
            "truncation time, left truncation, left truncated, trunc, delayed entry, tstart"
        ),
        "lower": (
            "lower, left, lower bound, lower limit, lower time, time lower, left time, "
            "interval start, last good, lb"
        ),
        "upper": (
            "upper, right, upper bound, upper limit, upper time, time upper, right time, "
            "interval end, first bad, ub"
        ),
        "start": "start, start time, start age, from, begin, time1, time 1",
        "end": "end, end time, end age, to, stop, stop time, tstop, time2, time 2",
        "id": (
            "id, no, nr, index, row, rownames, serial, serial number, serial no, sn, s n, unit, "
            "unit id, unit no, unit number, item, sample, specimen, obs, patient, subject"
        ),
    }.items()
    for phrase in _phrases(phrases)
}
_BESIDE_UNIT = _phrases(
    ", operating, operation, run, running, service, total, elapsed, test, on test, to failure, "
    "failure, to fail, to event, survival, survived, used, flight, engine"
)
_BESIDE_FLAG = _phrases("flag, indicator, ind, status, yn")
_STATUS_STEMS = re.compile(r"cens|suspen|status|^(fail|event|dead|death|died|alive|surviv|running)")
_DATE_STEMS = {
    "as_of": r"last (seen|obs|contact|insp|check|follow)|^as\b(?! built)|cut ?off|censor|suspen",
    "failure": r"fail|death|died|event|ausfall",
    "end": r"\b(end|stop|exit|remov|replac|retir|out\b|to\b)",
    "start": r"\b(instal|commission|start|begin|entry|enrol|from\b|service|deploy|einbau)",
}
_COUNT_HINT = re.compile(r"^(number|num|no|nr|#)\W* of |^(number|qty|quantity|count|anzahl)[ _]")
_BRACKETS = re.compile(r"[(\[{]([^()\[\]{}]*)[)\]}]")


@dataclass(frozen=True)
class Header:
    words: str
    role: str | None
    unit: str | None
    date_role: str | None
    """The role that the column has if it holds dates."""

    @property
    def hints_at_status(self) -> bool:
        return any(_STATUS_STEMS.search(word) for word in self.words.split())

    @property
    def is_known(self) -> bool:
        dated = self.date_role is not None and len(self.words.split()) <= 3
        return self.role is not None or dated


def fold(text: str) -> str:
    """`text` without case, accents, unusual widths or extra spaces."""
    letters = unicodedata.normalize("NFKD", text.casefold())
    return " ".join("".join(c for c in letters if not unicodedata.combining(c)).split())


def unit_named(text: str) -> str | None:
    """The unit of time or use that `text` names, with any multiplier as it was written."""
    text = fold(text).strip("()[]. ").removeprefix("in ")
    words = re.findall(r"[^\W\d_]+", text)
    if "=" in text or "/" in text or not words or words[-1] not in _UNITS:
        return None
    return _UNITS.get(text, text)


@lru_cache(maxsize=1024)
def parse_header(name: str) -> Header:
    text = fold(re.sub(r"(?<=[a-z])(?=[A-Z][a-z])", " ", name[:200]))
    asides = _BRACKETS.findall(text)
    unit = next(filter(None, map(unit_named, asides)), None)
    words = [w for w in re.findall(r"[^\W_]+", _BRACKETS.sub(" ", text)) if w not in _FILLERS]
    phrase = " ".join(words)
    role = _ROLES.get(phrase)
    if role is None and (units := [word for word in words if word in _UNITS]):
        scale = [word for word in words if word in _SCALES]
        rest = " ".join(word for word in words if word != units[-1] and word not in scale)
        if rest in _BESIDE_UNIT:
            role = None if not rest and units[-1] in _NOT_ALONE else "time"
        elif _ROLES.get(rest) in ("time", "time?", "entry", "lower", "upper", "start", "end"):
            role = _ROLES[rest]
        if role or units[-1] not in _NOT_ALONE:
            outer = " ".join([*scale, _UNITS[units[-1]]])
            multipliers = [aside for aside in asides if re.search("000|thous|milli", aside)]
            unit = unit or " ".join([*multipliers, outer])
    if role is None:
        role = _ROLES.get(" ".join(word for word in words if word not in _BESIDE_FLAG))
        role = role if role in ("event", "censored", "status") else None
    if role is None and _COUNT_HINT.search(text):
        role = "count?"
    if role in ("count", "count?") and any(re.search("hz|rpm|/", aside) for aside in asides):
        role = None
    if role == "time?" and phrase in ("t", "x") and asides and not unit:
        role = None  # T (°C)
    dated = next((key for key, stem in _DATE_STEMS.items() if re.search(stem, phrase)), None)
    return Header(phrase, role, unit, dated)
