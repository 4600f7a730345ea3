"""What a header says about its column: a role and a unit."""

import re
import unicodedata
from collections.abc import Container, Mapping
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

from lifebayes.data.reading.columns import vocabulary

TIDY = ("lower", "upper", "entry", "count")
"""The first columns of a tidy table."""
STATUSES = ("event", "censored", "status")
"""The roles of a column that says which units failed."""

_BRACKETS = re.compile(r"[(\[{]([^()\[\]{}]*)[)\]}]")
_CAMEL_HUMP = re.compile(r"(?<=[a-z])(?=[A-Z][a-z])")
_LONGEST_HEADER = 200
"""In characters. The rest is not parsed, so that a paragraph in a cell costs little."""
_LONGEST_DATE_NAME = 3
"""In words. A longer text that speaks of a start or a failure is more likely a title."""


@dataclass(frozen=True)
class Header:
    """What a column's name suggests. The cells, and the other columns, have the last word."""

    words: str
    """The name in lower case, less brackets, punctuation and words such as `of`."""
    role: str | None
    """One of the roles of `vocabulary.ROLES`, which explains their `?` and `+`."""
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
        return any(vocabulary.STATUS_STEMS.search(word) for word in self.words.split())

    @property
    def is_known(self) -> bool:
        """Whether it names a column that the reader has a use for."""
        names_date = self.date_role is not None and len(self.words.split()) <= _LONGEST_DATE_NAME
        return self.role is not None or self.tally is not None or names_date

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
    if "=" in text or "/" in text or not words or words[-1] not in vocabulary.UNITS:
        return None
    return vocabulary.UNITS.get(text, text)


class _SplitName(NamedTuple):
    """A column's name, folded and taken apart."""

    text: str
    words: list[str]
    """Those outside brackets, less the fillers."""
    asides: list[str]
    """What each pair of brackets holds."""

    @property
    def phrase(self) -> str:
        return " ".join(self.words)


@lru_cache(maxsize=1024)
def parse_header(name: str) -> Header:
    """All that a name such as `Time to failure (h)` or `No. at risk` says about its column."""
    split = _split_name(name)
    phrase = split.phrase

    role = vocabulary.ROLES.get(phrase)
    unit = next(filter(None, map(unit_named, split.asides)), None)
    if role is None:
        role, unit_in_words = _role_and_unit_in_words(split)
        unit = unit or unit_in_words
    if role is None:
        role = _role_by_hint(split)
    if _brackets_contradict(split, role, unit):
        role = None

    is_physical = "%" in split.text or any(map(vocabulary.PHYSICAL_UNIT.search, split.asides))
    tally = None if is_physical else _tally(split)
    side = _first_match(vocabulary.SIDES, phrase)
    if tally is None and not is_physical and not unit and _counts_withdrawals(split.words):
        tally = "suspensions"
        side = "running"

    return Header(
        words=phrase,
        role=role,
        unit=unit,
        date_role=_first_match(vocabulary.DATE_STEMS, phrase),
        tally=tally,
        side=side,
        is_label=role == "id" or bool(vocabulary.LABELS.search(phrase)),
        is_measure=is_physical or bool(vocabulary.MEASURES.search(phrase)),
        may_be_life=not is_physical and _names_a_life(split.words),
    )


def _split_name(name: str) -> _SplitName:
    text = fold(_CAMEL_HUMP.sub(" ", name[:_LONGEST_HEADER]))
    outside_brackets = _BRACKETS.sub(" ", text)
    words = re.findall(r"[^\W_]+", outside_brackets)
    return _SplitName(text, _without(words, vocabulary.FILLERS), _BRACKETS.findall(text))


def _without(words: list[str], dropped: Container[str]) -> list[str]:
    return [word for word in words if word not in dropped]


def _first_match(patterns: Mapping[str, str | re.Pattern[str]], phrase: str) -> str | None:
    """The key of the first pattern that occurs in `phrase`."""
    for key, pattern in patterns.items():
        if re.search(pattern, phrase):
            return key
    return None


def _role_and_unit_in_words(name: _SplitName) -> tuple[str | None, str | None]:
    """The role and the unit of a name with a unit among its words, such as `entry hours`."""
    unit_words = [word for word in name.words if word in vocabulary.UNITS]
    if not unit_words:
        return None, None
    unit_word = unit_words[-1]
    multipliers = [word for word in name.words if word in vocabulary.MULTIPLIERS]
    rest = " ".join(_without(name.words, [unit_word, *multipliers]))
    needs_company = unit_word in vocabulary.NOT_ALONE

    role = None
    if rest in vocabulary.BESIDE_UNIT:
        if rest or not needs_company:
            role = "time"
    elif vocabulary.ROLES.get(rest) in vocabulary.AGE_ROLES:
        role = vocabulary.ROLES[rest]
    if role is None and needs_company:
        return None, None

    in_brackets = [aside for aside in name.asides if re.search("000|thous|milli", aside)]
    return role, " ".join([*in_brackets, *multipliers, vocabulary.UNITS[unit_word]])


def _role_by_hint(name: _SplitName) -> str | None:
    """The role of a name such as `failed flag` or `number of pumps`."""
    role = vocabulary.ROLES.get(" ".join(_without(name.words, vocabulary.BESIDE_FLAG)))
    if role in STATUSES:
        return role
    if vocabulary.COUNT_HINT.search(name.text):
        return "count?"
    return None


def _brackets_contradict(name: _SplitName, role: str | None, unit: str | None) -> bool:
    """Whether the brackets show a measurement, as in `Frequency (Hz)` and `T (°C)`."""
    if role in ("count", "count?"):
        return any(re.search("hz|rpm|/", aside) for aside in name.asides)
    if role == "time?" and name.phrase in ("t", "x"):
        return bool(name.asides) and not unit
    return False


def _names_a_life(words: list[str]) -> bool:
    """Whether the words name a life, but for a unit or a symbol beside them."""
    without_symbols = _without(words, vocabulary.BESIDE_LIFE | vocabulary.MULTIPLIERS)
    without_units = _without(without_symbols, vocabulary.UNITS)
    if len(without_symbols) == 1 and not without_units:
        # Cycles N, Number of cycles; but not Cycle no
        return len(words) > 1 and without_symbols[0] not in vocabulary.NOT_ALONE
    if vocabulary.ROLES.get(" ".join(without_symbols)) == "time":
        return True
    phrases = map(" ".join, (words, without_symbols, without_units))
    return any(map(vocabulary.RARE_LIFE.fullmatch, phrases))


def _counts_withdrawals(words: list[str]) -> bool:
    """Whether the words say that units left without failing, as in `Units removed, not failed`."""
    phrase = " ".join(_without(words, vocabulary.NUMBER_WORDS - {"no"}))
    rest = vocabulary.NOT_FAILED.sub("", phrase)
    verbs = _without(rest.split(), vocabulary.BESIDE_WITHDRAWN)
    if not re.fullmatch(rf"({vocabulary.LEAVING})\w*", " ".join(verbs)):
        return False
    says_not_failed = rest != phrase
    if says_not_failed:
        return True
    # Units that are only called removed may have been removed because they failed.
    speaks_of_units = len(verbs) < len(rest.split())
    return speaks_of_units and bool(re.search("withdr|suspen|censor", rest))


def _tally(name: _SplitName) -> str | None:
    """What a column of this name counts in a life table."""
    words = name.words
    if words in ([], ["no"], ["nr"]):
        return None
    counted = _without(words, vocabulary.NUMBER_WORDS)
    phrase = " ".join(counted)
    tally = vocabulary.TALLIES.get(phrase)
    says_number = len(counted) < len(words) or "#" in name.text

    if tally == "failed" and says_number:
        # `No failure` denies one, where `No. failure` and `No failed` count them.
        is_denial = words[0] == "no" and words[1] != "failed" and "." not in name.text
        return None if is_denial else "failures"
    if phrase in vocabulary.ONLY_IF_NUMBERED:
        return tally if says_number or re.match("at.?risk", name.text) else None
    return tally
