"""Which units failed, and how each was censored, from a column of flags, codes or words."""

import re
from collections.abc import Iterable, Sequence
from enum import IntEnum
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lifebayes.core.errors import unknown
from lifebayes.data.reading.columns.headers import fold
from lifebayes.data.reading.options import IN_PYTHON, Options, ask
from lifebayes.data.reading.table import Column, listed


class Censoring(IntEnum):
    """What is known of a unit's life. The numbers are R's, and those above EXACT say more than a flag."""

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
_FLAGS = _YES | _NO
_LEGEND = re.compile(r"\b(\w+) ?(?:=|:| if ) ?([a-z]+(?: (?:running|failed|censored|event))?)")


def token(cell: Any) -> str | None:
    """`cell` in one spelling: 1, 1.0 and "1,0" are all "1"."""
    if cell is None:
        return None
    text = fold(str(cell))
    whole = re.fullmatch(r"(-?\d+)[.,]0*", text)
    if whole:
        return whole[1]
    if re.fullmatch(r"\d(\.\d+)?e[+-]?\d\d?", text):
        return f"{float(text):g}"
    return re.sub(r"(?<=[a-z])[-_](?=[a-z])", " ", text).removesuffix(".")


def tokens(column: Column) -> set[str]:
    """The spellings in a column of few distinct values."""
    return {text for text in map(token, column.levels) if text is not None}


def holds_status_words(column: Column) -> bool:
    """Whether the cells alone show that `column` is a status."""
    spellings = tokens(column)
    meanings = {meaning_of(text) for text in spellings}
    return meanings == {True, False} and spellings != {"c", "f"}  # which may be °C and °F


def censoring_words(column: Column, named: bool = False) -> dict[Any, Censoring]:
    """The kinds of censoring that the cells name, if that is surely what they mean.

    Left and right are also the sides of a machine, so alone they need a header that speaks of a
    status, or a user who `named` the column.
    """
    header = column.header
    if "trun" in header.words or re.search(r"\b(mode|cause|side|position)", header.words):
        return {}
    spellings = tokens(column)
    about_censoring = bool(re.search(r"\b(cens|cen\d*\b|zens)", header.words))
    kinds = _kinds_named(spellings, about_censoring)
    if not about_censoring and header.role == "event":
        kinds.pop("none", None)  # no event
    if not kinds:
        return {}
    headed_as_status = named or header.role == "status" or header.words == "event"
    if not (about_censoring or _cells_show_censoring(spellings, kinds, headed_as_status)):
        return {}
    return _failed_or_running(_status_words(spellings)) | kinds


def _kinds_named(spellings: set[str], about_censoring: bool) -> dict[str, Censoring]:
    """The spellings that name a kind, in full or, where that is clear, by its initial."""
    has_initials = (
        about_censoring or {"l", "r", "i"} <= spellings or len(spellings & {"lc", "rc", "ic"}) > 1
    )
    kinds = {}
    for text in spellings:
        stem = _CENSORED.sub("", text)
        for kind, words in _KIND_WORDS.items():
            if words.fullmatch(stem) or words.fullmatch(text):
                kinds[text] = kind
        if has_initials and re.fullmatch("[lri]c?|e", text):
            kinds[text] = _INITIALS[text[0]]
        if stem != text and stem in _INITIALS:  # L censored
            kinds[text] = _INITIALS[stem]
    return kinds


def _cells_show_censoring(
    spellings: set[str], kinds: dict[str, Censoring], headed_as_status: bool
) -> bool:
    """Whether words such as left and right are kinds of censoring, though the header is silent."""
    censorings = set(kinds.values()) - {Censoring.EXACT}
    if not censorings:
        return False
    if any(map(_CENSORED.search, kinds)) or "exact" in spellings:
        return True
    if len(set(kinds.values())) == 1:
        return False
    return headed_as_status or Censoring.INTERVAL in censorings or spellings == {"none", "right"}


def _status_words(spellings: Iterable[str]) -> dict[str, bool]:
    """The spellings that are words for failed (True) or for running (False)."""
    meanings = {text: meaning_of(text) for text in spellings}
    return {text: failed for text, failed in meanings.items() if failed is not None}


def _failed_or_running(has_failed: dict[str, bool]) -> dict[Any, Censoring]:
    return {
        text: Censoring.EXACT if failed else Censoring.RIGHT for text, failed in has_failed.items()
    }


def has_left_or_interval(kinds: dict[Any, Censoring]) -> bool:
    """Whether some spelling says more than failed or running."""
    return any(kind in (Censoring.LEFT, Censoring.INTERVAL) for kind in kinds.values())


def removal_words(column: Column) -> dict[Any, Censoring]:
    """The meanings of a column of scheduled and unscheduled removals."""
    spellings = tokens(column)
    removals = {text: kind for text, kind in _REMOVALS.items() if text in spellings}
    if not removals:
        return {}
    kinds = _failed_or_running(_status_words(spellings)) | removals
    return kinds if set(kinds) == spellings else {}


def mentions_running(column: Column) -> bool:
    """Whether some cell says that its unit has not failed."""
    spellings = tokens(column)
    by_letter = spellings in ({"c", "f"}, {"s"}) or {"f", "s"} <= spellings
    return by_letter or any(len(text) > 1 and meaning_of(text) is False for text in spellings)


def has_known_values(column: Column) -> bool:
    """Whether some cell is a numeric code, a yes or no, or a status word."""
    if censoring_words(column):
        return True
    return any(
        text.isdigit() or text in _FLAGS or meaning_of(text) is not None for text in tokens(column)
    )


def is_flag(column: Column) -> bool:
    """Whether `column` is a two-way code: 0 and 1, 1 and 2, or yes and no."""
    spellings = tokens(column)
    if spellings in ({"1", "2"}, {"t", "f"}):
        return True
    return spellings <= _FLAGS and bool(spellings & _NO)


def says_failed(text: str) -> bool:
    """Whether a token says that a unit failed, and no more."""
    return text in _YES or meaning_of(text) is True


def meaning_of(text: str) -> bool | None:
    """Whether a token is a word for failed, or for running; None if it is neither."""
    if _FAILED.fullmatch(text):
        return True
    if _RUNNING.fullmatch(text):
        return False
    return None


def header_direction(column: Column) -> bool | None:
    """Whether 1 means a failure, from a header such as `failed` or `status (1 = censored)`."""
    for code, failed in _legend(column).items():
        if code in _FLAGS:
            return failed if code in _YES else not failed
    if re.search(r"\b(0 ?[=:] ?(yes|true)|1 ?[=:] ?(no|false))\b", fold(column.name)):
        return None
    return {"event": True, "censored": False}.get(column.header.role or "")


def _legend(column: Column) -> dict[str, bool]:
    """Whether each code means failed, by a header with `1 = failed` or `failed = 1` in it."""
    code_first = _LEGEND.findall(fold(f"{column.name} {column.unit_row}"))
    word_first = re.findall(r"([a-z]+) ?= ?(\d)", fold(column.name))
    legend = {}
    for code, word in code_first + [(code, word) for word, code in word_first]:
        failed = meaning_of(word)
        if failed is not None:
            legend[code] = failed
    return legend


def read_status(
    column: Column, one_failed: bool | None, options: Options, counted: bool
) -> tuple[CensoringByRow, str]:
    """Each row's kind, and a sentence that says how that was decided.

    `one_failed` says whether 1 and "yes" mean a failure, if the header or an option tells.
    `counted` says whether the rows with no status each stand for several units.
    """
    cells, codes = column.distinct
    spellings = [token(cell) for cell in cells]
    filled = sorted({text for text in spellings if text is not None})
    if options.codes is not None:
        meanings = _from_codes(options.codes)
    elif options.failed is not None:
        meanings = _from_option(column, filled, options.failed)
    else:
        meanings = (
            censoring_words(column, named=bool(options.event or options.censored))
            or removal_words(column)
            or _failed_or_running(_from_cells(column, filled, one_failed))
        )
        only_failures_are_marked = set(meanings.values()) == {Censoring.EXACT}
        if only_failures_are_marked and (counted or _FLAGS.isdisjoint(filled)):
            meanings[None] = Censoring.RIGHT
    _refuse_unknown(column, meanings, options)

    kinds = np.array([meanings[text] for text in spellings], dtype=np.int8)
    present = [*filled, None] if None in spellings else filled
    return kinds[codes], _explanation(column, present, meanings)


def _refuse_unknown(column: Column, meanings: dict[Any, Censoring], options: Options) -> None:
    if options.codes is not None or has_left_or_interval(meanings):
        remedy = (
            "exact, left, right or interval. Correct the row, or give each value its kind with "
            "--codes VALUE=KIND,..."
        )
    else:
        remedy = (
            "1 and 0, or words such as failed and running. Correct the row, or list the "
            "values that mean a failure at that time with --failed."
        )
    column.refuse(
        column.where(lambda cell: token(cell) not in meanings),
        f"Each row needs a status, written in one way throughout: {remedy} {IN_PYTHON}",
    )


def _explanation(
    column: Column, spellings: Sequence[str | None], meanings: dict[Any, Censoring]
) -> str:
    clauses = []
    for kind, meaning in _MEANINGS.items():
        values = [text or "empty" for text in spellings if meanings[text] is kind]
        if values:
            clauses.append(f"{listed(values, 6)} means {meaning}")
    return f"In {column}, {' and '.join(clauses)}."


def _from_option(column: Column, filled: list[str], failed: str) -> dict[Any, Censoring]:
    """The meanings, given the option that lists the values for a failure."""
    wanted = _spellings_listed(failed, filled)
    absent = sorted(map(str, wanted - set(filled)))
    if absent:
        raise ask(f"--failed names {listed(absent)}, but {column} holds only {listed(filled)}.")
    meanings = _failed_or_running({text: text in wanted for text in filled})

    # Left and interval keep their sense, unless the user has shown that "right" means failed.
    words = censoring_words(column)
    if not any(words.get(text) is Censoring.RIGHT for text in wanted):
        for text, kind in words.items():
            if kind in (Censoring.LEFT, Censoring.INTERVAL):
                meanings[text] = kind
    # A column of failure modes is empty for running units. In a column of codes, that is a gap.
    is_coded = any(text.isdigit() or text in _NO or meaning_of(text) is False for text in filled)
    if not (is_coded or words) or wanted == set(filled):
        meanings[None] = Censoring.RIGHT
    return meanings


def _spellings_listed(failed: str, filled: list[str]) -> set[str | None]:
    """The values in the option. Python's True is whatever the column writes for yes."""
    if token(failed) in filled:  # it may have a comma of its own
        return {token(failed)}
    wanted = {token(value) for value in failed.split(",")}
    for truth, synonyms in (("true", _YES), ("false", _NO)):
        written = synonyms.intersection(filled)
        if truth in wanted and truth not in filled and written:
            wanted.remove(truth)
            wanted.update(written)
    return wanted


def _from_codes(codes: str) -> dict[Any, Censoring]:
    """The meanings, given the option that names a tool's codes or lists each with its kind."""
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


def _from_cells(column: Column, filled: list[str], one_failed: bool | None) -> dict[str, bool]:
    """Whether each spelling means failed, where no option says."""
    legend = _legend(column)
    if filled and set(filled) <= set(legend):
        return {text: legend[text] for text in filled}
    _refuse_other_numbers(column, filled)

    flags = {text: text in _YES for text in filled if text in _FLAGS}
    if "t" in flags and "f" in filled:
        flags["f"] = False
    words = _status_words(filled)
    if "c" in words and not any(words.values()):
        del words["c"]  # without failures beside it, C may stand for "complete"
    rows_with_flags = column.where(lambda cell: token(cell) in flags).sum()
    rows_with_words = column.where(lambda cell: token(cell) in words).sum()
    if not flags or rows_with_flags < rows_with_words:
        return words  # mixed with flags, S could be "suspended" or "sí": the rarer kind is refused
    if one_failed is None:
        raise ask(
            f"{column} holds {listed(filled)}, and tools disagree on whether 1 (or yes) means "
            f"failed or still running. Give --event {column} if it means failed, or "
            f"--censored {column} if it means still running."
        )
    return {text: flag == one_failed for text, flag in flags.items()}


def _refuse_other_numbers(column: Column, filled: list[str]) -> None:
    """Whole numbers beyond 0 and 1 may be some tool's codes, modes, or numbers of units."""
    if "2" in filled and set(filled) <= {"1", "2"}:
        question = (
            f"{column} holds {listed(filled)}. R writes 2 for a failure, and other tools write 1. "
            "Say which value means failed with --failed 2 or --failed 1."
        )
        if _may_count(column):
            question += f" If they are numbers of units, give --failures {column}."
        raise ask(question)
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
    as_counts = f"--failures {column} if they are numbers of units"
    if _may_count(column):
        return as_counts
    as_modes = "--failed with the codes of failure modes, if that is what they are"
    are_small_codes = set(filled) <= {"0", "1", "2", "3"}
    return as_modes if are_small_codes else f"{as_counts}; or {as_modes}"
