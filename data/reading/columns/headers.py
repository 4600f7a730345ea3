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

# A role with "?" is a name that often means something else. One with "+" is taken if the cells fit
# it. A "period" is the time if no other column is, and a "status" has no direction.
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
        "period": (
            "interval, period, bin, range, class, age group, readout, readout time, read point, "
            "inspection, inspection time, time interval, age interval, mis, alter, edad, eta, "
            "idade, intervall, intervalle, intervalo, intervallo, tijd, czas, tid, ore, время"
        ),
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
        "count+": (
            "cnt, nobs, n obs, num obs, sample size, cantidad, quantite, quantita, quantidade, "
            "effectif, aantal, antal, stuckzahl, haufigkeit, количество, 数量"
        ),
        "count?": "frequency, number, num, units, weights, multiplicity, replicates, amount",
        "entry": (
            "entry, entry time, entry age, age entry, time entry, enter, truncation, "
            "truncation time, left truncation, left truncated, trunc, delayed entry, tstart"
        ),
        "entry+": (
            "tl, t0, truntime, trun time, trunc time, ltrunc, left trunc, install, installation, "
            "age install, age installation, time install, time installation, eintrittsalter"
        ),
        "last_inspected": (
            "last inspected, last inspection, last inspection time, last inspected time, "
            "previous inspection, prior inspection, last ok, last known good, last pass, "
            "last passed, letzte inspektion, derniere inspection, ultima inspeccion"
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
TIDY = ("lower", "upper", "entry", "count")
"""The first columns of a tidy table."""
STATUSES = ("event", "censored", "status")
_BESIDE_UNIT = _phrases(
    ", operating, operation, run, running, service, total, elapsed, test, on test, to failure, "
    "failure, to fail, to event, survival, survived, used, flight, engine"
)
_AGES = _phrases("time, time?, period, entry, entry+, last_inspected, lower, upper, start, end")
_NUMBER_WORDS = _phrases(
    "n, no, nr, num, number, count, qty, quantity, units, total, anzahl, nombre, numero, de, di"
)
_TALLIES = {
    phrase: tally
    for tally, phrases in {
        "failures": (
            "failures, fails, events, deaths, returns, claims, rejects, ausfalle, ausfaelle, "
            "warranty claims, warranty returns, field returns, field failures, new failures, "
            "defaillances, pannes, deces, fallas, fallos, muertes, falhas, guasti, retours, "
            "devoluciones, rucklaufer, отказы"
        ),
        "failed": "failed, fail, failure, failing, event, dead, died, death, returned, ausgefallen",
        "cumulative": "cumulative failures, cum failures, cumulative failed, cumulative returns",
        "suspensions": (
            "suspensions, suspension, suspended, susp, censored, right censored, censor, "
            "censorings, withdrawn, withdrawals, lost to follow up, zensiert, zensierte, "
            "suspendiert, censures, censurados, censuras, suspensiones, suspensoes, sospesi, "
            "censurati, retirados"
        ),
        "removed": "removed, removals, lost, losses, retired",
        "survivors": "survivors, survived, surviving, remaining, alive, running, still running",
        "at_risk": (
            "risk, entering, entered, start, exposed, unter risiko, risiko, a risque, en riesgo, "
            "em risco, a rischio, bestand"
        ),
        "shipped": (
            "shipped, shipments, ship, sold, sales, produced, production, delivered, built, "
            "volume, ausgeliefert, verkauft, expedies, vendus, enviados, vendidos, venduti, "
            "spediti, population, fleet size, installed base, fielded, installed, service"
        ),
        "units": ", on test, test, tested, inspected, sample size, samples, devices, size",
    }.items()
    for phrase in _phrases(phrases)
}
_ONLY_IF_NUMBERED = _phrases(
    "risk, risiko, start, entered, exposed, test, size, installed, service"
)
_SIDES = {
    "seen": re.compile(r"last (follow|seen|contact|obs)|follow ?up|current (age|hours)"),
    "running": re.compile(r"\b(cens|susp|running|surviv(ed|or)|unfailed|run ?outs?\b|zensiert)"),
    "failed": re.compile(r"\b(fail|death|ttf|ausf[aä]|defaill|fall[ao]s|to event)"),
}
_LABELS = re.compile(
    r"\b(id|serial|sn|site|plant|location|region|country|city|market|customer|vendor|supplier|"
    r"manufacturer|make|brand|model|line|machine|operator|shift|lot|batch|group|arm|sex|gender|"
    r"treatment|trt|material|design|product|part|position|side|colou?r|version|fw|firmware|rev|"
    r"revision|build|name|zip|equipment|asset|rack|station|standort|werk|charge|lote|sitio|"
    r"serie\w*|seriale|matricola|usine|planta|bay|slot|channel|chamber|vin|tag no)\d*\b|"
    r"\w (no|nr|code)$|\wnummer\b"
)
_MEASURES = re.compile(
    r"\b(temp[cfk]?|\w*temperatu\w*|hardness|humid\w*|feucht\w*|tension|presion|pression|"
    r"celsius|kelvin|deg\w*|volt\w*|kv|v|current|amps?|stress|strain|load|"
    r"pressure|humidity|rh|speed|rpm|torque|force|power|dose|length|width|height|thickness|"
    r"diameter|mass|price|cost|score|rate|ratio|percent|year|month|week|day|spannung|druck)\d*\b"
)
_PHYSICAL = re.compile(r"[°%/$€£]|^([kmµμ]?([vawgmn]|pa|hz)|[cfk]|psi|ksi|bar|lbs?|rpm|cm|nm)$")
_BESIDE_FLAG = _phrases("flag, indicator, ind, status, yn")
_STATUS_STEMS = re.compile(
    r"cens|suspen|status|^(cen\d*$|fail|event|dead|death|died|alive|surviv|running)"
)
_DATE_STEMS = {
    "as_of": r"last (seen|obs|contact|insp|check|follow)|^as\b(?! built)|cut ?off|censor|suspen",
    "failure": r"fail|death|died|event|ausfall",
    "end": r"\b(end|stop|exit|remov|replac|retir|out\b|to\b)",
    "start": r"\b(instal|commission|start|begin|entry|enrol|from\b|service|deploy|einbau)",
}
_COUNT_HINT = re.compile(r"^(number|num|no|nr|#)\W* of |^(number|qty|quantity|count|anzahl)[ _]")
_CLOCK = "|".join(["time", "times", "age", "life", "distance", "mileage", "usage", *_UNITS])
_LIFE = re.compile(
    # Each is the time only if no column has a plainer name for it.
    r"life ?(span|length|times?)s?|longevity|endurance|n ?f|[tch]sn|[ct]tf|ttff|"
    r"(fatigue|creep|rupture|wear|tool|bearing|cycle|actual|observed|measured|achieved|"
    r"operating|test|total|unit|component|part) (life|lives|lifetime|life ?span)|"
    rf"({_CLOCK}) ((to|until|till|before) )?(first |1st )?(state|fail\w*|fracture|rupture|break\w*|"
    r"crack\w*|removal|replacement|death|event|f s|suspension| )+|"
    rf"(rupture|fracture|breakdown|exposure|observation|on) ({_CLOCK})|"
    rf"({_CLOCK}) (since (new|install\w*)|on wing|use|operation|service|reached|completed)|"
    r"(bruch)?(last|schwing)(spiele|spielzahl|wechsel)|zyklenzahl|standzeit|ausfallzeit|"
    r"duree de vie|vida util|tiempo de (vida|fall[ao])"
)
_BESIDE_LIFE = _phrases("n, nf, f, t, no, nr, num, number, count, total")
_LEFT = r"remov|withdr|suspen|censor|retire|pulled|taken (off|out)|drop(ped)? ?outs?\b|run ?outs?\b"
_BESIDE_WITHDRAWN = _phrases(
    "no, but, and, while, with, from, test, items, parts, samples, devices"
)
_NOT_FAILED = re.compile(
    r"\b(not|non|un|no|without|w o|before|other than) ?fail\w*|\b(still )?(working|good|intact|ok)\b"
)
_BRACKETS = re.compile(r"[(\[{]([^()\[\]{}]*)[)\]}]")


@dataclass(frozen=True)
class Header:
    words: str
    role: str | None
    unit: str | None
    date_role: str | None
    """The role that the column has if it holds dates."""
    tally: str | None
    """What the column counts, if it is part of a life table."""
    side: str | None
    """Whose ages it holds, if failed and running units have a column each."""
    is_label: bool
    is_measure: bool
    may_be_life: bool
    """Whether it is a rarer name for a life, such as `lifespan` or `Cycles N`."""

    @property
    def hints_at_status(self) -> bool:
        return any(_STATUS_STEMS.search(word) for word in self.words.split())

    @property
    def is_known(self) -> bool:
        dated = self.date_role is not None and len(self.words.split()) <= 3
        return self.role is not None or self.tally is not None or dated

    @property
    def is_covariate(self) -> bool:
        """Whether it names a property of a unit, such as its serial number or temperature."""
        return self.is_label or self.is_measure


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
        elif _ROLES.get(rest) in _AGES:
            role = _ROLES[rest]
        if role or units[-1] not in _NOT_ALONE:
            outer = " ".join([*scale, _UNITS[units[-1]]])
            multipliers = [aside for aside in asides if re.search("000|thous|milli", aside)]
            unit = unit or " ".join([*multipliers, outer])
    if role is None:
        role = _ROLES.get(" ".join(word for word in words if word not in _BESIDE_FLAG))
        role = role if role in STATUSES else None
    if role is None and _COUNT_HINT.search(text):
        role = "count?"
    if role in ("count", "count?") and any(re.search("hz|rpm|/", aside) for aside in asides):
        role = None
    if role == "time?" and phrase in ("t", "x") and asides and not unit:
        role = None  # T (°C)
    dated = next((key for key, stem in _DATE_STEMS.items() if re.search(stem, phrase)), None)
    side = next((key for key, stem in _SIDES.items() if stem.search(phrase)), None)
    label = role == "id" or bool(_LABELS.search(phrase))
    physical = "%" in text or any(_PHYSICAL.search(aside) for aside in asides)
    measure = physical or bool(_MEASURES.search(phrase))
    tally = None if physical or not words else _tally(words, text)
    if tally is None and not (physical or unit) and _counts_withdrawals(words):
        tally, side = "suspensions", "running"
    life = not physical and _names_a_life(words)
    return Header(phrase, role, unit, dated, tally, side, label, measure, life)


def _names_a_life(words: list[str]) -> bool:
    """Whether the words name a life, but for a unit or a symbol beside them."""
    named = [word for word in words if word not in _BESIDE_LIFE and word not in _SCALES]
    bare = [word for word in named if word not in _UNITS]
    if len(named) == 1 and not bare:  # Cycles N, Number of cycles; but not Cycle no
        return len(words) > 1 and named[0] not in _NOT_ALONE
    if _ROLES.get(" ".join(named)) == "time":
        return True
    return any(_LIFE.fullmatch(" ".join(some)) for some in (words, named, bare))


def _counts_withdrawals(words: list[str]) -> bool:
    """Whether the words say that units left without failing, as in `Units removed, not failed`."""
    phrase = " ".join(word for word in words if word not in _NUMBER_WORDS - {"no"})
    rest, unfailed = _NOT_FAILED.subn("", phrase)
    others = [word for word in rest.split() if word not in _BESIDE_WITHDRAWN]
    leaves = re.fullmatch(rf"({_LEFT})\w*", " ".join(others))
    # Units that are only called removed may have been removed because they failed.
    of_units = len(others) < len(rest.split()) and re.search("withdr|suspen|censor", rest)
    return bool(leaves and (unfailed or of_units))


def _tally(words: list[str], text: str) -> str | None:
    rest = [word for word in words if word not in _NUMBER_WORDS]
    tally = _TALLIES.get(" ".join(rest))
    numbered = len(rest) < len(words) or "#" in text
    if tally == "failed" and numbered:
        return None if words[0] == "no" and words[1] != "failed" and "." not in text else "failures"
    if " ".join(rest) in _ONLY_IF_NUMBERED:
        return tally if numbered or re.match("at.?risk", text) else None
    return None if words in (["no"], ["nr"]) else tally
