"""Which units failed, from a column of flags or words."""

import re
from typing import Any

from lifebayes.data.reading.headers import fold
from lifebayes.data.reading.options import IN_PYTHON, ask
from lifebayes.data.reading.table import Column, Mask, listed, shown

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
    meanings = {_meaning(text) for text in found}
    return meanings == {True, False} and found != {"c", "f"}


def mentions_running(column: Column) -> bool:
    """Whether some cell says that its unit has not failed."""
    found = tokens(column)
    lettered = found in ({"c", "f"}, {"s"}) or {"f", "s"} <= found
    return lettered or any(len(text) > 1 and _meaning(text) is False for text in found)


def has_known_values(column: Column) -> bool:
    """Whether some cell is a numeric code, a yes or no, or a status word."""
    return any(t.isdigit() or t in _YES | _NO or _meaning(t) is not None for t in tokens(column))


def is_flag(column: Column) -> bool:
    """Whether `column` is a two-way code: 0 and 1, 1 and 2, or yes and no."""
    found = tokens(column)
    return found in ({"1", "2"}, {"t", "f"}) or (found <= _YES | _NO and bool(found & _NO))


def read_status(column: Column, one_failed: bool | None, failed: str | None) -> tuple[Mask, str]:
    """Which rows failed, and a sentence that says how that was decided.

    `one_failed` says whether 1 and "yes" mean a failure, if the header or an option tells.
    `failed` lists the values that mean a failure, if the user gave them.
    """
    found = {token(cell) for cell in column.distinct[0]}
    filled = sorted(text for text in found if text is not None)
    if failed is not None:
        meanings = _from_option(column, filled, failed)
    else:
        meanings = _from_cells(column, filled, one_failed)
    column.refuse(
        column.where(lambda cell: token(cell) not in meanings),
        "Each row needs a status, written in one way throughout: 1 and 0, or words such as "
        "failed and running. Correct the row, or list the values that mean a failure with "
        f"--failed. {IN_PYTHON}",
    )
    sides = [
        f"{listed(values, 6)} means {side}"
        for side, state in (("failed", True), ("still running", False))
        if (
            values := [t or "empty" for t in (*filled, None) if t in found and meanings[t] is state]
        )
    ]
    note = f"In {column}, {' and '.join(sides)}."
    return column.where(lambda cell: meanings[token(cell)]), note


def header_direction(column: Column) -> bool | None:
    """Whether 1 means a failure, from a header such as `failed` or `status (1 = censored)`."""
    for code, meaning in _legend(column).items():
        if code in _YES | _NO:
            return meaning == (code in _YES)
    if re.search(r"\b(0 ?[=:] ?(yes|true)|1 ?[=:] ?(no|false))\b", fold(column.name)):
        return None
    return {"event": True, "censored": False}.get(column.header.role or "")


def _legend(column: Column) -> dict[str, bool]:
    pairs = _LEGEND.findall(fold(f"{column.name} {column.unit_row}"))
    pairs += [(code, word) for word, code in re.findall(r"([a-z]+) ?= ?(\d)", fold(column.name))]
    return {code: meaning for code, word in pairs if (meaning := _meaning(word)) is not None}


def _meaning(text: str) -> bool | None:
    return True if _FAILED.fullmatch(text) else False if _RUNNING.fullmatch(text) else None


def _from_option(column: Column, filled: list[str], failed: str) -> dict[Any, bool]:
    wanted = {token(failed)} if token(failed) in filled else set(map(token, failed.split(",")))
    if absent := sorted(map(str, wanted - set(filled))):
        raise ask(f"--failed names {listed(absent)}, but {column} holds only {listed(filled)}.")
    meanings: dict[Any, bool] = {text: text in wanted for text in filled}
    # A column of failure modes is empty for running units. In a column of codes, that is a gap.
    if not any(t.isdigit() or t in _NO or _meaning(t) is False for t in filled):
        meanings[None] = False
    return meanings


def _from_cells(column: Column, filled: list[str], one_failed: bool | None) -> dict[Any, bool]:
    legend = _legend(column)
    if filled and set(filled) <= set(legend):
        return {text: legend[text] for text in filled}
    if "2" in filled and set(filled) <= {"1", "2"}:
        raise ask(
            f"{column} holds {listed(filled)}. R writes 2 for a failure, and other tools write 1. "
            "Say which value means failed with --failed 2 or --failed 1."
        )
    flags = {text: text in _YES for text in filled if text in _YES | _NO}
    if "t" in flags and "f" in filled:
        flags["f"] = False
    words = {text: meaning for text in filled if (meaning := _meaning(text)) is not None}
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
