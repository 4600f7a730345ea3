"""How wide a table's columns are and where it is cut, estimated without running TeX.

It is laid out for the narrow page of the article class, and so fits any wider one. Widths are in
digits of \\footnotesize, which are 4.25 pt wide on a line of 345 pt.
"""

import math
import textwrap
from collections.abc import Iterable

from lifebayes.reports.latex.escaping import escape

LINE = 81.0
_GAP = 1.9
"""Between columns: twice a \\tabcolsep of 4 pt."""
NARROWEST_WRAPPED = 18.0
_WIDEST_WRAPPED = 40.0
"""The least and the most room for a column of long text."""
_MOST_FOR_LABELS = 0.7
"""Labels that take more of the line would leave no room beside them, so they are not repeated."""
_RAGGED = 1.2
"""A rule of thumb for the room that wrapped text loses at the ends of its lines."""
_RULE_LINES = 2
_ROUNDING = 1e-9

_WIDTHS = {chr(code): 1.6 for code in range(33, 127)}  # printable ASCII, unless it is below
_WIDTHS |= dict.fromkeys("mMW%", 2.0)
_WIDTHS |= dict.fromkeys("abdghknopquvxy_–", 1.12)
_WIDTHS |= dict.fromkeys("0123456789cesz", 1.0)
_WIDTHS |= dict.fromkeys(" \xa0frt()-⁰¹²³⁴⁵⁶⁷⁸⁹", 0.8)
_WIDTHS |= dict.fromkeys("ijl.,:;'[]", 0.6)
_CODE_WIDTH = 10.5
"""Of a character that is printed as its code, such as [U+4E2D]."""
_OTHER_WIDTH = 1.7


def text_width(text: str) -> float:
    """A little more than the text takes."""
    return sum(map(_character_width, text))


def _character_width(character: str) -> float:
    if character in _WIDTHS:
        return _WIDTHS[character]
    return _CODE_WIDTH if "U+" in escape(character) else _OTHER_WIDTH


class TypesetColumn:
    """A column's texts, its `natural` width, and the `least` to which it can be wrapped."""

    def __init__(self, head: str, cells: list[str], *, numeric: bool) -> None:
        self.cells = cells
        self.numeric = numeric
        widest_cell = max(map(text_width, set(cells)), default=0.0)
        # The head is folded to the width of the cells or its longest word, within 8 to 16 letters.
        letters = min(16, max(8, round(widest_cell), *map(len, head.split())))
        self.head_lines = textwrap.wrap(head, letters, break_on_hyphens=False)
        head_width = max(map(text_width, self.head_lines), default=0.0)
        self.natural = max(widest_cell, head_width)
        self.least = self.natural
        if not numeric or widest_cell > _WIDEST_WRAPPED:
            self.least = min(self.natural, max(NARROWEST_WRAPPED, head_width))

    def wraps_at(self, width: float) -> bool:
        return width < self.natural - _ROUNDING


Part = list[TypesetColumn]
"""The columns that stand side by side."""


def _least_width(columns: Iterable[TypesetColumn]) -> float:
    return sum(column.least + _GAP for column in columns)


def split(columns: list[TypesetColumn], labels: int, room: float) -> list[Part]:
    """The fewest runs of columns that fit, about equally wide. Each repeats the first `labels`."""
    repeated = columns[:labels]
    if _least_width(repeated) >= _MOST_FOR_LABELS * room:
        repeated = []
    others = columns[len(repeated) :]
    fewest = _filled(repeated, others, room)
    for tenths in range(6, 10):  # the least room that takes no more parts evens them out
        parts = _filled(repeated, others, room * tenths / 10)
        if len(parts) == len(fewest):
            return parts
    return fewest


def _filled(repeated: Part, others: list[TypesetColumn], room: float) -> list[Part]:
    """Each part takes columns until the next would not fit."""
    runs: list[Part] = [[]]
    for column in others:
        if runs[-1] and _least_width([*repeated, *runs[-1], column]) > room:
            runs.append([])
        runs[-1].append(column)
    return [repeated + run for run in runs]


def widths(part: Part, room: float) -> list[float]:
    """Each column gets its least, and those of text share the room that is left."""
    spare = max(0.0, room - _least_width(part))
    wanted = [max(0.0, min(column.natural, _WIDEST_WRAPPED) - column.least) for column in part]
    granted = min(1.0, spare / (sum(wanted) or 1))
    return [column.least + granted * more for column, more in zip(part, wanted, strict=True)]


def height(part: Part, room: float) -> int:
    """In lines, with the head and the rules."""
    by_column = []
    for column, width in zip(part, widths(part, room), strict=True):
        if column.wraps_at(width):
            by_column.append([math.ceil(_RAGGED * len(text) / width) or 1 for text in column.cells])
        else:
            by_column.append([1] * len(column.cells))
    head = max(len(column.head_lines) for column in part)
    body = sum(max(row) for row in zip(*by_column, strict=True))
    return _RULE_LINES + head + body
