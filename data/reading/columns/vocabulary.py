"""The words that headers use, in lower case and without accents. `headers` applies them."""

import re


def _phrases(text: str) -> frozenset[str]:
    return frozenset(phrase.strip() for phrase in text.split(","))


# The unit that each spelling stands for.
UNITS = {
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
NOT_ALONE = _phrases(
    "s, d, h, y, mi, mo, ms, min, std, sec, rev, second, minute, hour, day, week, month, year, "
    "cycle, wk, yr"
)
MULTIPLIERS = _phrases("thousand, thousands, million, millions, k, 1000, 1000s")

# Words that are dropped from every header.
FILLERS = _phrases("in, of, at, the, is, has, was, or")

# A role with "?" is a name that often means something else. One with "+" is taken if the cells fit
# it. A "period" is the time if no other column is, and a "status" has no direction.
ROLES = {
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

# What may stand beside a unit in the name of a time, as in `operating hours`; or nothing.
BESIDE_UNIT = _phrases(
    ", operating, operation, run, running, service, total, elapsed, test, on test, to failure, "
    "failure, to fail, to event, survival, survived, used, flight, engine"
)
AGE_ROLES = _phrases("time, time?, period, entry, entry+, last_inspected, lower, upper, start, end")

# Words that say no more than `number of`.
NUMBER_WORDS = _phrases(
    "n, no, nr, num, number, count, qty, quantity, units, total, anzahl, nombre, numero, de, di"
)

# What a column of a life table counts, by its header less the number words.
TALLIES = {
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

# These are tallies only beside a number word: `number at start`, but not `start`.
ONLY_IF_NUMBERED = _phrases("risk, risiko, start, entered, exposed, test, size, installed, service")

# Whose ages a column holds. The first that matches wins.
SIDES = {
    "seen": re.compile(r"last (follow|seen|contact|obs)|follow ?up|current (age|hours)"),
    "running": re.compile(r"\b(cens|susp|running|surviv(ed|or)|unfailed|run ?outs?\b|zensiert)"),
    "failed": re.compile(r"\b(fail|death|ttf|ausf[aä]|defaill|fall[ao]s|to event)"),
}

# Names of labels, such as a serial number or a site.
LABELS = re.compile(
    r"\b(id|serial|sn|site|plant|location|region|country|city|market|customer|vendor|supplier|"
    r"manufacturer|make|brand|model|line|machine|operator|shift|lot|batch|group|arm|sex|gender|"
    r"treatment|trt|material|design|product|part|position|side|colou?r|version|fw|firmware|rev|"
    r"revision|build|name|zip|equipment|asset|rack|station|standort|werk|charge|lote|sitio|"
    r"serie\w*|seriale|matricola|usine|planta|bay|slot|channel|chamber|vin|tag no)\d*\b|"
    r"\w (no|nr|code)$|\wnummer\b"
)

# Names of measurements, such as a temperature.
MEASURES = re.compile(
    r"\b(temp[cfk]?|\w*temperatu\w*|hardness|humid\w*|feucht\w*|tension|presion|pression|"
    r"celsius|kelvin|deg\w*|volt\w*|kv|v|current|amps?|stress|strain|load|"
    r"pressure|humidity|rh|speed|rpm|torque|force|power|dose|length|width|height|thickness|"
    r"diameter|mass|price|cost|score|rate|ratio|percent|year|month|week|day|spannung|druck)\d*\b"
)
PHYSICAL_UNIT = re.compile(r"[°%/$€£]|^([kmµμ]?([vawgmn]|pa|hz)|[cfk]|psi|ksi|bar|lbs?|rpm|cm|nm)$")

# What may stand beside the name of a status, as in `failed flag`.
BESIDE_FLAG = _phrases("flag, indicator, ind, status, yn")
STATUS_STEMS = re.compile(
    r"cens|suspen|status|^(cen\d*$|fail|event|dead|death|died|alive|surviv|running)"
)

# The role of a column of dates. The first that matches wins.
DATE_STEMS = {
    "as_of": r"last (seen|obs|contact|insp|check|follow)|^as\b(?! built)|cut ?off|censor|suspen",
    "failure": r"fail|death|died|event|ausfall",
    "end": r"\b(end|stop|exit|remov|replac|retir|out\b|to\b)",
    "start": r"\b(instal|commission|start|begin|entry|enrol|from\b|service|deploy|einbau)",
}
COUNT_HINT = re.compile(r"^(number|num|no|nr|#)\W* of |^(number|qty|quantity|count|anzahl)[ _]")
_CLOCK = "|".join(["time", "times", "age", "life", "distance", "mileage", "usage", *UNITS])
RARE_LIFE = re.compile(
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

# Symbols that may stand beside the name of a life, as in `Cycles N`.
BESIDE_LIFE = _phrases("n, nf, f, t, no, nr, num, number, count, total")
LEAVING = (
    r"remov|withdr|suspen|censor|retire|pulled|taken (off|out)|drop(ped)? ?outs?\b|run ?outs?\b"
)
BESIDE_WITHDRAWN = _phrases("no, but, and, while, with, from, test, items, parts, samples, devices")
NOT_FAILED = re.compile(
    r"\b(not|non|un|no|without|w o|before|other than) ?fail\w*|\b(still )?(working|good|intact|ok)\b"
)
