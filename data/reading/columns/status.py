"""Which units failed, and how each was censored, from a column of flags, codes or words."""

import re
from enum import IntEnum
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lifebayes.core.errors import unknown
from lifebayes.data.reading.columns.headers import fold
from lifebayes.data.reading.options import IN_PYTHON, Options, ask
from lifebayes.data.reading.table import Column, listed, shown


class Censoring(IntEnum):
    RIGHT = 0
    EXACT = 1
    LEFT = 2
    INTERVAL = 3


CensoringByRow = NDArray[np.int8]
"""Each row's `Censoring`, as its number."""

_MEANINGS = {
    Censoring.EXACT: "failed",
    Censoring.LEFT: "failed before its time",
    Censoring.INTERVAL: "failed in its interval",
    Censoring.RIGHT: "still running",
}
_CODES = {
    "r": "0=right,1=exact,2=left,3=interval",
    "surpyval": "0=exact,1=right,-1=left,2=interval",
}
_KIND_WORDS = {
    Censoring.LEFT: re.compile("left|links|gauche|izquierda"),
    Censoring.RIGHT: re.compile("right|rechts|droite|derecha"),
    Censoring.INTERVAL: re.compile("intervall?[eo]?"),
    Censoring.EXACT: re.compile("exact[eo]?|exakt|complete|observed|not censored|none|keine"),
}
_CENSORED = re.compile(r" ?(censored|censoring|cens|zensiert)$")
_INITIALS = {
    "l": Censoring.LEFT,
    "r": Censoring.RIGHT,
    "i": Censoring.INTERVAL,
    "e": Censoring.EXACT,
}
_REMOVALS = {
    **dict.fromkeys(("unscheduled", "unplanned", "corrective", "ungeplant"), Censoring.EXACT),
    **dict.fromkeys(
        ("scheduled", "planned", "preventive", "preventative", "geplant"), Censoring.RIGHT
    ),
}

_FAILED = re.compile(
    "f|fail|failed|failure|event|dead|death|died|deceased|broken|exact|uncensored|ausfall|"
    "ausgefallen"
)
_RUNNING = re.compile(
    "s|c|susp|suspend|suspended|suspension|cens|censor|censored|right censored|running|"
    "still running|alive|survived|survivor|working|operating|operational|in service|active|ok|"
    "not failed|did not fail|no failure|no event|unfailed|runout|run out|zensiert"
)
_YES = {"1", "true", "t", "yes", "y", "ja", "oui", "wahr", "vrai"}
_NO = {"0", "false", "no", "n", "nein", "non", "falsch", "faux"}
_LEGEND = re.compile(r"\b(\w+) ?(?:=|:| if ) ?([a-z]+(?: (?:running|failed|censored|event))?)")


def token(cell: Any) -> str | None:
    """`cell` in one spelling: 1, 1.0 and "1,0" are all "1"."""
    if cell is None:
        return None
    text = fold(str(cell))
    if whole := re.fullmatch(r"(-?\d+)[.,]0*", text):
        return whole[1]
    if re.fullmatch(r"\d(\.\d+)?e[+-]?\d\d?", text):
        return f"{float(text):g}"
    return re.sub(r"(?<=[a-z])[-_](?=[a-z])", " ", text).removesuffix(".")


def tokens(column: Column) -> set[str]:
    """The spellings in a column of few distinct values."""
    return {text for text in map(token, column.levels) if text is not None}


def holds_status_words(column: Column) -> bool:
    """Whether the cells alone show that `column` is a status."""
    found = tokens(column)
    meanings = {meaning_of(text) for text in found}
    return meanings == {True, False} and found != {"c", "f"}


def censoring_words(column: Column, named: bool = False) -> dict[Any, Censoring]:
    """The kinds of censoring that the cells name, if that is surely what they mean.

    Left and right are also the sides of a machine, so alone they need a header that speaks of a
    status, or a user who `named` the column.
    """
    found, header = tokens(column), column.header
    stems = {text: _CENSORED.sub("", text) for text in found}
    kinds = {
        text: kind
        for text, stem in stems.items()
        for kind, words in _KIND_WORDS.items()
        if words.fullmatch(stem) or words.fullmatch(text)
    }
    about_censoring = bool(re.search(r"\b(cens|cen\d*\b|zens)", header.words))
    if "trun" in header.words or re.search(r"\b(mode|cause|side|position)", header.words):
        return {}
    if about_censoring or {"l", "r", "i"} <= found or len(found & {"lc", "rc", "ic"}) > 1:
        kinds |= {t: _INITIALS[t[0]] for t in found if re.fullmatch("[lri]c?|e", t)}
    kinds |= {t: _INITIALS[stem] for t, stem in stems.items() if stem != t and stem in _INITIALS}
    if not about_censoring and header.role == "event":
        kinds.pop("none", None)  # no event
    sides = set(kinds.values()) - {Censoring.EXACT}
    others = {text: meaning_of(text) for text in found - set(kinds)}
    spelt = any(stems[text] != text for text in kinds) or "exact" in found or len(sides) > 2
    several = len(set(kinds.values())) > 1
    headed = named or header.role == "status" or header.words == "event"
    typed = several and (headed or Censoring.INTERVAL in sides or found == {"none", "right"})
    if not (sides or (kinds and about_censoring)) or not (about_censoring or spelt or typed):
        return {}
    return kinds | {
        text: Censoring(failed) for text, failed in others.items() if failed is not None
    }


def has_left_or_interval(kinds: dict[Any, Censoring]) -> bool:
    """Whether some spelling says more than failed or running."""
    return any(kind in (Censoring.LEFT, Censoring.INTERVAL) for kind in kinds.values())


def removal_words(column: Column) -> dict[Any, Censoring]:
    """The meanings of a column of scheduled and unscheduled removals."""
    found = tokens(column)
    kinds = {text: _REMOVALS.get(text, meaning_of(text)) for text in found}
    if None in kinds.values() or not found & set(_REMOVALS):
        return {}
    return {text: Censoring(bool(kind)) for text, kind in kinds.items()}


def mentions_running(column: Column) -> bool:
    """Whether some cell says that its unit has not failed."""
    found = tokens(column)
    lettered = found in ({"c", "f"}, {"s"}) or {"f", "s"} <= found
    return lettered or any(len(text) > 1 and meaning_of(text) is False for text in found)


def has_known_values(column: Column) -> bool:
    """Whether some cell is a numeric code, a yes or no, or a status word."""
    return bool(censoring_words(column)) or any(
        t.isdigit() or t in _YES | _NO or meaning_of(t) is not None for t in tokens(column)
    )


def is_flag(column: Column) -> bool:
    """Whether `column` is a two-way code: 0 and 1, 1 and 2, or yes and no."""
    found = tokens(column)
    return found in ({"1", "2"}, {"t", "f"}) or (found <= _YES | _NO and bool(found & _NO))


def read_status(
    column: Column, one_failed: bool | None, options: Options, counted: bool
) -> tuple[CensoringByRow, str]:
    """Each row's kind, and a sentence that says how that was decided.

    `one_failed` says whether 1 and "yes" mean a failure, if the header or an option tells.
    `counted` says whether the rows with no status each stand for several units.
    """
    found = {token(cell) for cell in column.distinct.cells}
    filled = sorted(text for text in found if text is not None)
    meanings: dict[Any, Censoring]
    if options.codes is not None:
        meanings = _from_codes(options.codes)
    elif options.failed is not None:
        meanings = _from_option(column, filled, options.failed)
    else:
        named = bool(options.event or options.censored)
        meanings = censoring_words(column, named) or removal_words(column)
        if not meanings:
            meanings = {t: Censoring(f) for t, f in _from_cells(column, filled, one_failed).items()}
        worded = not set(filled) & (_YES | _NO)
        if set(meanings.values()) == {Censoring.EXACT} and (worded or counted):
            meanings[None] = Censoring.RIGHT
    graded = options.codes is not None or max(meanings.values(), default=0) > Censoring.EXACT
    column.refuse(
        column.where(lambda cell: token(cell) not in meanings),
        "Each row needs a status, written in one way throughout: "
        + (
            f"exact, left, right or interval. Correct the row, or give each value its kind with "
            f"--codes VALUE=KIND,... {IN_PYTHON}"
            if graded
            else "1 and 0, or words such as failed and running. Correct the row, or list the "
            f"values that mean a failure at that time with --failed. {IN_PYTHON}"
        ),
    )
    sides = [
        f"{listed(values, 6)} means {meaning}"
        for kind, meaning in _MEANINGS.items()
        if (values := [t or "empty" for t in (*filled, None) if t in found and meanings[t] is kind])
    ]
    cells, codes = column.distinct
    kinds = np.array([meanings[token(cell)] for cell in cells], dtype=np.int8)
    return kinds[codes], f"In {column}, {' and '.join(sides)}."


def header_direction(column: Column) -> bool | None:
    """Whether 1 means a failure, from a header such as `failed` or `status (1 = censored)`."""
    for code, meaning in _legend(column).items():
        if code in _YES | _NO:
            return meaning == (code in _YES)
    if re.search(r"\b(0 ?[=:] ?(yes|true)|1 ?[=:] ?(no|false))\b", fold(column.name)):
        return None
    return {"event": True, "censored": False}.get(column.header.role or "")


def _may_count(column: Column) -> bool:
    return column.header.tally in ("failures", "failed") and column.header.words != "event"


def _as_numbers(column: Column, filled: list[str]) -> str:
    """What to do about a status that holds whole numbers beyond 0 and 1."""
    if column.header.is_measure:
        return "numbers of units in place of shares, headed failures and suspensions"
    if column.header.tally in ("suspensions", "removed", "survivors"):
        return (
            f"--suspensions {column} if they are numbers of units, with --failures for the numbers "
            "failed. If they are ages, head the two lists 'failure times' and 'suspension times'"
        )
    counts = f"--failures {column} if they are numbers of units"
    if _may_count(column):
        return counts
    modes = "--failed with the codes of failure modes, if that is what they are"
    return f"{counts}; or {modes}" if max(map(len, filled)) > 1 or max(filled) > "3" else modes


def _legend(column: Column) -> dict[str, bool]:
    pairs = _LEGEND.findall(fold(f"{column.name} {column.unit_row}"))
    pairs += [(code, word) for word, code in re.findall(r"([a-z]+) ?= ?(\d)", fold(column.name))]
    return {code: meaning for code, word in pairs if (meaning := meaning_of(word)) is not None}


def says_failed(text: str) -> bool:
    """Whether a token says that a unit failed, and no more."""
    return text in _YES or meaning_of(text) is True


def meaning_of(text: str) -> bool | None:
    """Whether a token is a word for failed, or for running; None if it is neither."""
    return True if _FAILED.fullmatch(text) else False if _RUNNING.fullmatch(text) else None


def _from_option(column: Column, filled: list[str], failed: str) -> dict[Any, Censoring]:
    wanted = {token(failed)} if token(failed) in filled else set(map(token, failed.split(",")))
    for truth, digit in (("true", "1"), ("false", "0")):
        if truth in wanted - set(filled):  # Python's True is whatever the column writes for yes
            same = set(filled) & (_YES if digit == "1" else _NO)
            wanted = wanted - {truth} | (same or {truth})
    if absent := sorted(map(str, wanted - set(filled))):
        raise ask(f"--failed names {listed(absent)}, but {column} holds only {listed(filled)}.")
    meanings: dict[Any, Censoring] = {text: Censoring(text in wanted) for text in filled}
    words = censoring_words(column)
    if not any(words.get(text or "") is Censoring.RIGHT for text in wanted):
        meanings |= {
            t: kind for t, kind in words.items() if kind in (Censoring.LEFT, Censoring.INTERVAL)
        }
    # A column of failure modes is empty for running units. In a column of codes, that is a gap.
    coded = any(t.isdigit() or t in _NO or meaning_of(t) is False for t in filled)
    if not (coded or words) or wanted == set(filled):
        meanings[None] = Censoring.RIGHT
    return meanings


def _from_codes(codes: str) -> dict[Any, Censoring]:
    kinds = {kind.name.lower(): kind for kind in Censoring}
    meanings = {}
    for pair in _CODES.get(fold(codes), codes).split(","):
        code, equals, name = pair.rpartition("=")
        if not equals:
            raise ask(
                f"--codes is {codes!r}, but it must be r, surpyval, or a list such as {_CODES['r']}."
            )
        if fold(name) not in kinds:
            raise unknown("kind of censoring", name, kinds)
        meanings[token(code) or None] = kinds[fold(name)]
    return meanings


def _from_cells(column: Column, filled: list[str], one_failed: bool | None) -> dict[Any, bool]:
    legend = _legend(column)
    if filled and set(filled) <= set(legend):
        return {text: legend[text] for text in filled}
    if "2" in filled and set(filled) <= {"1", "2"}:
        raise ask(
            f"{column} holds {listed(filled)}. R writes 2 for a failure, and other tools write 1. "
            "Say which value means failed with --failed 2 or --failed 1."
            + (f" If they are numbers of units, give --failures {column}." * _may_count(column))
        )
    if all(re.fullmatch(r"-?\d+", text) for text in filled) and set(filled) - {"0", "1"}:
        readings = [
            f"--codes {name} if they mean {codes}"
            for name, codes in _CODES.items()
            if set(filled) <= set(_from_codes(name))
        ]
        readings.append(_as_numbers(column, filled))
        column.refuse(
            column.where(lambda cell: token(cell) not in ("0", "1", None)),
            f"A status is 1 or 0. Correct the row, or give {'; or '.join(readings)}. {IN_PYTHON}",
        )
    flags = {text: text in _YES for text in filled if text in _YES | _NO}
    if "t" in flags and "f" in filled:
        flags["f"] = False
    words = {text: meaning for text in filled if (meaning := meaning_of(text)) is not None}
    if "c" in words and not any(words.values()):
        del words["c"]  # without failures beside it, C may stand for "complete"
    flagged = column.where(lambda cell: token(cell) in flags).sum()
    if not flags or flagged < column.where(lambda cell: token(cell) in words).sum():
        return words  # mixed with flags, S could be "suspended" or "sí": the rarer kind is refused
    if one_failed is None:
        name = shown(column.name)
        raise ask(
            f"{column} holds {listed(filled)}, and tools disagree on whether 1 (or yes) means "
            f"failed or still running. Give --event {name} if it means failed, or "
            f"--censored {name} if it means still running."
        )
    return {text: flag == one_failed for text, flag in flags.items()}
