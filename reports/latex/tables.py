"""The LaTeX source of a report's tables and figures, and of a document that holds them all."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from lifebayes.reports.latex import layout
from lifebayes.reports.latex.escaping import escape
from lifebayes.reports.latex.layout import LINE, Part, TypesetColumn

_PACKAGES = r"\usepackage{array,booktabs,graphicx,longtable}"
_SMALL = r"\footnotesize\setlength{\tabcolsep}{4pt}"
_FLOAT_ROOM = LINE * 1.3
"""A float may be wider than the line, since it can be scaled down, which a longtable cannot."""
_FLOAT_LINES = 42
"""About a page. A float cannot run on to the next."""
_FLOATS_AT_ONCE = 12
"""LaTeX stops with an error when too many floats wait for a place."""
_OWN_NUMBER = re.compile(r"^(Table|Figure) \d+\w?\. ")


class TypesetCell(NamedTuple):
    text: str
    style: str
    """Its class on the HTML page. A "number" is set flush right."""


class _Source(NamedTuple):
    """What a tabular and a longtable have in common."""

    columns: str
    head: str
    rows: str


def table(
    name: str,
    head: Sequence[TypesetCell],
    rows: Sequence[Sequence[TypesetCell]],
    labels: int,
    caption: str,
) -> str:
    """A float, or a longtable if it is long. A wide one comes in parts, which repeat the `labels`."""
    columns = [
        TypesetColumn(title.text, [row[i].text for row in rows], numeric=title.style == "number")
        for i, title in enumerate(head)
    ]
    if not columns:
        columns = [TypesetColumn("None", [], numeric=False)]
    if not labels and len(rows) > 1 and len(layout.split(columns, 0, LINE)) > 1:
        numbers = [str(i) for i in range(1, len(rows) + 1)]  # to follow a row from part to part
        columns.insert(0, TypesetColumn("row", numbers, numeric=True))
        labels = 1
    title = f"\\caption{{{_caption(caption)}}}\\label{{tab:{name}}}"
    parts = layout.split(columns, labels, _FLOAT_ROOM)
    if sum(layout.height(part, _FLOAT_ROOM) for part in parts) <= _FLOAT_LINES:
        text = _float(parts, title)
    else:
        text = _longtables(layout.split(columns, labels, LINE), title)
    return f"% Needs {_PACKAGES}\n{text}\n"


def _float(parts: list[Part], title: str) -> str:
    tabulars = "\n\\par\\medskip\n".join(map(_tabular, parts))
    lines = [
        r"\begin{table}[htbp]",
        r"\centering",
        title,
        rf"\smallskip{_SMALL}",
        tabulars,
        r"\end{table}",
    ]
    return "\n".join(lines)


def _tabular(part: Part) -> str:
    """Scaled down to the line, if it is wider."""
    columns, head, rows = _source(part, _FLOAT_ROOM)
    return (
        "\\resizebox{\\ifdim\\width>\\linewidth\\linewidth\\else\\width\\fi}{!}{%\n"
        f"\\begin{{tabular}}{columns}\n{head}{rows}\\bottomrule\n\\end{{tabular}}}}"
    )


def _longtables(parts: list[Part], title: str) -> str:
    first, *further = parts
    lines = [
        rf"\begingroup{_SMALL}\setlength{{\LTcapwidth}}{{\linewidth}}",
        _longtable(first, title),
    ]
    for part in further:
        lines.append(r"\addtocounter{table}{-1}")  # a further part is no further table
        lines.append(_longtable(part))
    lines.append(r"\endgroup")
    return "\n".join(lines)


def _longtable(part: Part, title: str = "") -> str:
    columns, head, rows = _source(part, LINE)
    first_head = f"{title}\\\\\n{head}\\endfirsthead\n" if title else ""
    return (
        f"\\begin{{longtable}}{columns}\n{first_head}{head}\\endhead\n\\bottomrule\n\\endfoot\n"
        f"{rows}\\end{{longtable}}"
    )


def _source(part: Part, room: float) -> _Source:
    kinds = []
    heads = []
    cells = []
    for column, width in zip(part, layout.widths(part, room), strict=True):
        side = "r" if column.numeric else "l"
        heads.append(_stacked(column.head_lines, side))
        if column.wraps_at(width):
            kinds.append(rf">{{\raggedright\arraybackslash}}p{{{width / LINE:.3f}\linewidth}}")
            cells.append([_breakable(text) for text in column.cells])
        else:
            kinds.append(side)
            cells.append([escape(text) for text in column.cells])
    return _Source(
        columns="{@{}" + "".join(kinds) + "@{}}",
        head=f"\\toprule\n{_row(heads)}\\midrule\n",
        rows="".join(map(_row, zip(*cells, strict=True))),
    )


def _row(cells: Sequence[str]) -> str:
    return " & ".join(cells) + " \\\\\n"


def _stacked(lines: list[str], side: str) -> str:
    """A column's head, on one line or several."""
    text = r"\\".join(map(escape, lines))
    if len(lines) <= 1:
        return text
    return rf"\begin{{tabular}}[b]{{@{{}}{side}@{{}}}}{text}\end{{tabular}}"


def _breakable(text: str) -> str:
    """Escaped, with places at which a word too long for a column may break."""
    return " ".join(map(_breakable_word, text.split(" ")))


def _breakable_word(word: str) -> str:
    width = layout.text_width(word)
    if width <= layout.NARROWEST_WRAPPED:
        return escape(word)
    is_printed_as_codes = width > 2 * len(word)  # no letter is that wide
    longest = 1 if is_printed_as_codes else 9
    # A piece also ends after any of _ ( [ /, and keeps the accents of its last letter.
    pieces = re.findall(f"[^_(\\[/]{{0,{longest - 1}}}.[\u0300-\u036f]*", word, re.DOTALL)
    return r"\allowbreak{}".join(map(escape, pieces))


def _caption(text: str) -> str:
    """Without a number of its own, since LaTeX gives it one."""
    return _breakable(_OWN_NUMBER.sub("", text))


def included(name: str, source: str) -> str:
    """A table's file in a document. A longtable does not float, so it would pass those that do."""
    command = rf"\input{{tables/{name}.tex}}"
    if r"\begin{longtable}" in source:
        return f"\\clearpage\n{command}"
    return command


def figure(name: str, caption: str) -> str:
    size = r"width=\linewidth,height=0.8\textheight,keepaspectratio"
    lines = [
        r"\begin{figure}[htbp]",
        r"\centering",
        rf"\includegraphics[{size}]{{figures/{name}.pdf}}",
        rf"\caption{{{_caption(caption)}}}\label{{fig:{name}}}",
        r"\end{figure}",
    ]
    return "\n".join(lines)


def document(title: str, items: Sequence[str]) -> str:
    """A whole document of the `items`, with a new page now and then, lest floats pile up."""
    lines = [
        r"\documentclass{article}",
        r"\usepackage[margin=25mm]{geometry}",
        _PACKAGES,
        r"\begin{document}",
        rf"\section*{{{_breakable(title)}}}",
    ]
    for number, item in enumerate(items, 1):
        lines.append(item)
        if number % _FLOATS_AT_ONCE == 0:
            lines.append(r"\clearpage")
    lines.append(r"\end{document}")
    return "\n".join(lines) + "\n"
