"""Tables in LaTeX, laid out to fit the narrow page of the article class or any wider one."""

import math
import re
import textwrap
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from lifebayes.reports.latex.escaping import escape

Cell = tuple[str, str]
"""A text, and its style on the page."""

_PACKAGES = r"\usepackage{array,booktabs,graphicx,longtable}"
# Widths are in digits of \footnotesize, which are 4.25 pt wide on a line of 345 pt.
_LINE, _GAP = 81.0, 1.9
_SHRUNK = 1.3  # a float can be scaled down to the line, which a longtable cannot
_WRAPPED = 18.0, 40.0  # the least and the most room for a column of long text
_FLOAT_LINES = 42
_SMALL = r"\footnotesize\setlength{\tabcolsep}{4pt}"
_WIDTHS = {chr(code): 1.6 for code in range(33, 127)}
_WIDTHS |= dict.fromkeys("abdghknopquvxy_–", 1.12) | dict.fromkeys("0123456789cesz", 1.0)
_WIDTHS |= dict.fromkeys(" \xa0frt()-⁰¹²³⁴⁵⁶⁷⁸⁹", 0.8) | dict.fromkeys("ijl.,:;'[]", 0.6)
_WIDTHS |= dict.fromkeys("mMW%", 2.0)


def _width(text: str) -> float:
    """A little more than the text takes."""
    return sum(_WIDTHS.get(c) or (10.5 if "U+" in escape(c) else 1.7) for c in text)


@dataclass
class _Column:
    head: str
    cells: list[str]
    numeric: bool

    def __post_init__(self) -> None:
        widest = max(map(_width, set(self.cells)), default=0.0)
        letters = min(16, max(8, round(widest), *map(len, self.head.split())))
        self.heads = textwrap.wrap(self.head, letters, break_on_hyphens=False)
        head = max(map(_width, self.heads), default=0.0)
        self.natural = max(widest, head)
        wraps = not self.numeric or widest > _WRAPPED[1]
        self.least = min(self.natural, max(_WRAPPED[0], head)) if wraps else self.natural


def table(
    name: str, head: Sequence[Cell], rows: Sequence[Sequence[Cell]], labels: int, caption: str
) -> str:
    """A float, or a longtable if it is long. A wide one comes in parts, which repeat the `labels`."""
    columns = [
        _Column(title, [row[i][0] for row in rows], style == "number")
        for i, (title, style) in enumerate(head)
    ] or [_Column("None", [], False)]
    if not labels and len(rows) > 1 and len(_parts(columns, 0, _LINE)) > 1:
        numbers = [str(i) for i in range(1, len(rows) + 1)]  # to follow a row from part to part
        columns, labels = [_Column("row", numbers, True), *columns], 1
    parts = _parts(columns, labels, _LINE * _SHRUNK)
    lines = sum(_lines(part, _LINE * _SHRUNK) for part in parts)
    title = f"\\caption{{{_caption(caption)}}}\\label{{tab:{name}}}"
    if lines <= _FLOAT_LINES:
        body = "\n\\par\\medskip\n".join(map(_tabular, parts))
        body = f"\\centering\n{title}\n\\smallskip{_SMALL}\n{body}"
        text = f"\\begin{{table}}[htbp]\n{body}\n\\end{{table}}"
    else:
        parts = _parts(columns, labels, _LINE)
        body = "\n".join(_longtable(part, "" if i else title) for i, part in enumerate(parts))
        text = f"\\begingroup{_SMALL}\\setlength{{\\LTcapwidth}}{{\\linewidth}}\n{body}\n\\endgroup"
    return f"% Needs {_PACKAGES}\n{text}\n"


def _parts(columns: list[_Column], labels: int, room: float) -> list[list[_Column]]:
    """The fewest runs of columns that fit, about equally wide."""

    def need(some: Iterable[_Column]) -> float:
        return sum(column.least + _GAP for column in some)

    def filled(limit: float) -> list[list[_Column]]:
        parts: list[list[_Column]] = [[]]
        for column in columns[len(keys) :]:
            if parts[-1] and need([*keys, *parts[-1], column]) > limit:
                parts.append([])
            parts[-1].append(column)
        return [keys + part for part in parts]

    keys = columns[:labels] if need(columns[:labels]) < 0.7 * room else []
    fewest = len(filled(room))
    tries = (filled(room * share / 10) for share in range(6, 11))
    return next(parts for parts in tries if len(parts) == fewest)


def _widths(part: list[_Column], room: float) -> list[float]:
    """Columns of text share the room that is left."""
    spare = max(0.0, room - sum(column.least + _GAP for column in part))
    wants = [max(0.0, min(column.natural, _WRAPPED[1]) - column.least) for column in part]
    share = min(1.0, spare / (sum(wants) or 1))
    return [column.least + share * want for column, want in zip(part, wants, strict=True)]


def _lines(part: list[_Column], room: float) -> int:
    heights = [
        [math.ceil(1.2 * len(text) / width) or 1 for text in column.cells]
        if width < column.natural - 1e-9
        else [1] * len(column.cells)
        for column, width in zip(part, _widths(part, room), strict=True)
    ]
    return 2 + max(len(c.heads) for c in part) + sum(map(max, zip(*heights, strict=True)))


def _pieces(part: list[_Column], room: float) -> tuple[str, str, str]:
    """The columns' specification, the head and the rows."""
    kinds, heads, cells = [], [], []
    for column, width in zip(part, _widths(part, room), strict=True):
        side, wrapped = "r" if column.numeric else "l", width < column.natural - 1e-9
        paragraph = f">{{\\raggedright\\arraybackslash}}p{{{width / _LINE:.3f}\\linewidth}}"
        kinds.append(paragraph if wrapped else side)
        head = r"\\".join(map(escape, column.heads))
        stacked = f"\\begin{{tabular}}[b]{{@{{}}{side}@{{}}}}{head}\\end{{tabular}}"
        heads.append(stacked if len(column.heads) > 1 else head)
        cells.append([_breakable(text) if wrapped else escape(text) for text in column.cells])
    rows = "".join(" & ".join(row) + " \\\\\n" for row in zip(*cells, strict=True))
    head = "\\toprule\n" + " & ".join(heads) + " \\\\\n\\midrule\n"
    return f"{{@{{}}{''.join(kinds)}@{{}}}}", head, rows


def _breakable(text: str) -> str:
    """Escaped, with places at which a word too long for a column may break."""

    def word(letters: str) -> str:
        if _width(letters) <= _WRAPPED[0]:
            return escape(letters)
        size = 1 if _width(letters) > 2 * len(letters) else 9
        pieces = re.findall(f"[^_(\\[/]{{0,{size - 1}}}.[\u0300-\u036f]*", letters, re.DOTALL)
        return r"\allowbreak{}".join(map(escape, pieces))

    return " ".join(map(word, text.split(" ")))


def _tabular(part: list[_Column]) -> str:
    kinds, head, rows = _pieces(part, _LINE * _SHRUNK)
    return (
        "\\resizebox{\\ifdim\\width>\\linewidth\\linewidth\\else\\width\\fi}{!}{%\n"
        f"\\begin{{tabular}}{kinds}\n{head}{rows}\\bottomrule\n\\end{{tabular}}}}"
    )


def _longtable(part: list[_Column], title: str) -> str:
    kinds, head, rows = _pieces(part, _LINE)
    first = f"{title}\\\\\n{head}\\endfirsthead\n" * bool(title)
    return (
        "\\addtocounter{table}{-1}\n" * (not title)  # a further part is no further table
        + f"\\begin{{longtable}}{kinds}\n{first}{head}\\endhead\n\\bottomrule\n\\endfoot\n"
        + f"{rows}\\end{{longtable}}"
    )


def _caption(text: str) -> str:
    """Without a number of its own, since LaTeX gives it one."""
    return _breakable(re.sub(r"^(Table|Figure) \d+\w?\. ", "", text))


def included(name: str, source: str) -> str:
    """A table's file in a document. A longtable does not float, so it would pass those that do."""
    return "\\clearpage\n" * (r"\begin{longtable}" in source) + f"\\input{{tables/{name}.tex}}"


def figure(name: str, caption: str) -> str:
    size = r"width=\linewidth,height=0.8\textheight,keepaspectratio"
    return (
        f"\\begin{{figure}}[htbp]\n\\centering\n\\includegraphics[{size}]{{figures/{name}.pdf}}\n"
        f"\\caption{{{_caption(caption)}}}\\label{{fig:{name}}}\n\\end{{figure}}"
    )


def document(title: str, items: Sequence[str]) -> str:
    """A whole document of the `items`, with a new page now and then, lest floats pile up."""
    body = "".join(f"{item}\n" + "\\clearpage\n" * (i % 12 == 0) for i, item in enumerate(items, 1))
    return (
        f"\\documentclass{{article}}\n\\usepackage[margin=25mm]{{geometry}}\n{_PACKAGES}\n"
        f"\\begin{{document}}\n\\section*{{{_breakable(title)}}}\n{body}\\end{{document}}\n"
    )
