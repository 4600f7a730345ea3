"""`Report`: a self-contained HTML page, with its figures, tables and results as files beside it."""

from __future__ import annotations

import base64
import os
import platform
import re
from collections.abc import Iterable, Mapping
from importlib.metadata import version
from importlib.resources import files
from numbers import Real
from pathlib import Path
from typing import TYPE_CHECKING, Any

import jinja2
from markupsafe import Markup

from lifebayes.core.errors import InputError
from lifebayes.core.files import replacing_files
from lifebayes.core.numerals import restyled
from lifebayes.core.public import Public
from lifebayes.reports.figures.pictures import png_and_pdf
from lifebayes.reports.html.mathml import typeset
from lifebayes.reports.latex import tables as latex
from lifebayes.reports.text.json_csv import has_labels, to_csv, to_json
from lifebayes.reports.text.wording import USUAL, cell, speller, symbol

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

_MANIFEST = ".report-files"
_OWN_FILE = re.compile(r"figures/[\w-]+\.(png|pdf)|tables/[\w-]+\.(csv|tex)")
_DOCUMENT = "tables-and-figures.tex"
_TONES = {"agrees": "good", "explained": "note", "not comparable": "note"}
_TONES |= {"differs": "caution", "unexplained": "caution", "erratum": "bad", "our fault": "bad"}
_MINUS = re.compile(r"(?<![^\s(\[=])-(?=\d|∞|log\b)")


def versions() -> dict[str, str]:
    """The versions that a result depends on."""
    packages = ("lifebayes", "pymc", "pytensor", "nutpie", "arviz", "numpy", "scipy")
    return {"python": platform.python_version()} | {name: version(name) for name in packages}


class Report(Public[list[dict[str, Any]]]):
    """Add parts in the order in which they should appear, then `write`. All text stays text.

    The names in `parameters` are shown as the figures show them: "lam" as λ.
    """

    def __init__(
        self, title: str, subtitle: str = "", *, parameters: Iterable[str] | None = None
    ) -> None:
        self.title, self.subtitle = title, subtitle
        self._parameters = list(parameters or ())
        self._spell = speller(self._parameters)
        if parameters is None:
            self._spell = lambda text: symbol(text) if text in USUAL else text
        self._inner = []
        self._files: dict[str, bytes] = {}

    def section(self, title: str) -> None:
        """Begin a section."""
        self._inner.append({"kind": "section", "text": title})

    def text(self, *paragraphs: str) -> None:
        """Paragraphs."""
        self._inner += [{"kind": "text", "text": paragraph} for paragraph in paragraphs]

    def formula(self, text: str) -> None:
        """A line of mathematics, such as "S = (1 + lam·t)^−alpha", typeset. It may hold words."""
        self._inner.append({"kind": "formula", "html": Markup(typeset(text, self._parameters))})

    def bullets(self, items: Iterable[str]) -> None:
        """A list."""
        self._inner.append({"kind": "bullets", "lines": list(items)})

    def callout(self, text: str, tone: str = "caution") -> None:
        """A paragraph that stands out, as "good", "caution" or "note"."""
        self._inner.append({"kind": "callout", "text": text, "tone": tone})

    def code(self, source: str, caption: str) -> None:
        """Source code, with its lines and spaces as they are."""
        self._inner.append({"kind": "code", "source": source.rstrip(), "text": caption})

    def figure(self, name: str, figure: Figure, caption: str) -> None:
        """A figure, also saved as figures/<name>.png and .pdf."""
        (image, vector), caption = png_and_pdf(figure), self._prose(caption)
        links = self._keep(f"figures/{name}", PNG=image, PDF=vector)
        source, width = base64.b64encode(image).decode(), round(figure.get_figwidth() * 100)
        part = {"kind": "figure", "source": source, "width": width, "text": caption}
        self._inner.append(part | {"files": links, "latex": latex.figure(name, caption)})

    def table(
        self,
        name: str,
        frame: pd.DataFrame,
        caption: str,
        *,
        digits: int = 5,
        folded: bool = False,
        shown: pd.DataFrame | None = None,
    ) -> None:
        """A table, also saved as tables/<name>.csv in full precision, and as .tex as it is shown.

        A `folded` one opens on a click. `shown` is for all but the CSV, if that is to look otherwise.
        """
        numbers, caption = to_csv(frame).encode(), self._prose(caption)
        frame = frame if shown is None else shown
        labels = frame.index.nlevels if has_labels(frame) else 0
        heads = [" ".join(map(str, c)) if isinstance(c, tuple) else str(c) for c in frame.columns]
        rows = []
        for key, row in zip(frame.index, frame.itertuples(index=False), strict=True):
            keys = (key if isinstance(key, tuple) else (key,))[:labels]
            cells = [(self._cell(k, 5), "label") for k in keys]
            rows.append(cells + [(self._cell(value, digits), _style(value)) for value in row])
        styles = ["label"] * labels + [
            "number" if all(_style(value) == "number" for value in column) else "words"
            for _, column in frame.items()
        ]
        names = [str(level or "") for level in frame.index.names][:labels]
        head = list(zip(map(self._prose, [*names, *heads]), styles, strict=True))
        source = latex.table(name, head, rows, labels, caption)
        links = self._keep(f"tables/{name}", CSV=numbers, TeX=source.encode())
        part = {"kind": "table", "head": head, "rows": rows, "text": caption, "folded": folded}
        self._inner.append(part | {"files": links, "latex": latex.included(name, source)})

    def facts(self, facts: Mapping[str, Any]) -> None:
        """A list of names and values."""
        self._inner.append({"kind": "facts", "lines": list(facts.items())})

    def links(self, links: Iterable[tuple[str, str, str]]) -> None:
        """Links to files beside the page, each as its relative path, its title and a description."""
        self._inner.append({"kind": "links", "lines": list(links)})

    def _prose(self, text: object) -> str:
        return _typographic(self._spell(str(text)))

    def _cell(self, value: Any, digits: int) -> str:
        return self._prose(value) if isinstance(value, str) else _typographic(cell(value, digits))

    def _keep(self, stem: str, **formats: bytes) -> list[tuple[str, str]]:
        """Keep a file in each format, and return their paths and titles."""
        links = [(f"{stem}.{title.lower()}", title) for title in formats]
        for path, title in links:
            if not _OWN_FILE.fullmatch(path) or path in self._files:
                raise InputError(
                    f"Cannot name a file {path!r}. Use a new name of letters, digits and _."
                )
            self._files[path] = formats[title]
        return links

    def _html(self) -> str:
        source = (files("lifebayes.reports") / "templates" / "report.html").read_text("utf-8")
        environment = jinja2.Environment(autoescape=True, trim_blocks=True, lstrip_blocks=True)
        environment.filters |= {"prose": self._prose, "numbers": _typographic}
        return environment.from_string(source).render(
            title=self.title,
            subtitle=self.subtitle,
            parts=self._inner,
            version=version("lifebayes"),
            document=_DOCUMENT if self._files else None,
        )

    def write(
        self,
        out: str | os.PathLike[str],
        results: Mapping[str, Any] | None = None,
        *,
        page: str = "report.html",
        tables: Mapping[str, pd.DataFrame] | None = None,
    ) -> Path:
        """Write into the folder `out`, and return the page's path.

        `results` becomes results.json, and `tables` are further CSV files by name. Nothing is
        replaced until all is ready. Figures and tables left from an earlier report are removed.
        """
        contents = self._files | {page: self._html().encode()}
        contents |= {name: to_csv(frame).encode() for name, frame in (tables or {}).items()}
        if results is not None:
            contents["results.json"] = to_json(results).encode()
        stale = []
        if self._files:
            items = [part["latex"] for part in self._inner if "latex" in part]
            contents[_DOCUMENT] = latex.document(self.title, items).encode()
            contents[_MANIFEST] = "\n".join(self._files).encode()
            if (manifest := Path(out) / _MANIFEST).is_file():
                listed = manifest.read_text("utf-8", errors="replace").splitlines()
                stale = [name for name in listed if _OWN_FILE.fullmatch(name)]
        with replacing_files(out, stale) as staging:
            for name, content in contents.items():
                (staging / name).parent.mkdir(exist_ok=True)
                (staging / name).write_bytes(content)
        return Path(out) / page


def _typographic(text: object) -> str:
    return _MINUS.sub("−", restyled(str(text)))


def _style(value: Any) -> str:
    if isinstance(value, str):
        if re.fullmatch(r"–|[-\d.,]+(e[+-]?\d+|×10\S+)?%?", value):
            return "number"
        return f"tag {_TONES[value]}" if value in _TONES else "words"
    return "number" if value is None or isinstance(value, Real) else "words"
