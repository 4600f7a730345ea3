"""`Report`: a self-contained HTML page, with its figures, tables and results as files beside it."""

from __future__ import annotations

import base64
import os
import platform
import re
from collections.abc import Iterable, Mapping
from importlib.metadata import version
from importlib.resources import files
from pathlib import Path
from typing import TYPE_CHECKING, Any

import jinja2
from markupsafe import Markup

from lifebayes.core.errors import InputError
from lifebayes.core.files import replacing_files
from lifebayes.core.public import Public
from lifebayes.reports.figures.drawing.pictures import png_and_pdf
from lifebayes.reports.html.mathml import typeset
from lifebayes.reports.html.tables import shown_table
from lifebayes.reports.latex import tables as latex
from lifebayes.reports.text.json_csv import to_csv, to_json
from lifebayes.reports.text.wording import USUAL, speller, symbol, typographic

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

_MANIFEST = ".report-files"
"""Lists a report's figures and tables, so that the next one in that folder can remove them."""
_OWN_FILE = re.compile(r"figures/[\w-]+\.(png|pdf)|tables/[\w-]+\.(csv|tex)")
_DOCUMENT = "tables-and-figures.tex"
_PIXELS_PER_INCH = 100


def versions() -> dict[str, str]:
    """The versions that a result depends on."""
    packages = ("lifebayes", "pymc", "pytensor", "nutpie", "arviz", "numpy", "scipy")
    return {"python": platform.python_version()} | {name: version(name) for name in packages}


class Report(Public[list[dict[str, Any]]]):
    """A self-contained HTML page, with its figures, tables and results as files beside it.

    Add parts in the order in which they should appear, then `write`. All text stays text: HTML in
    it is shown as it is.

    Parameters
    ----------
    title
        The page's heading.
    subtitle
        A line under it.
    parameters
        Names to show as the figures show them, in text, tables and formulas: "lam" as λ. By
        default only a cell or heading that is just the name of a usual parameter is changed.

    Examples
    --------
    >>> import lifebayes as lb
    >>> from tempfile import TemporaryDirectory
    >>> mle = lb.mle(lb.datasets.load("repair_times"), "exponential")
    >>> report = lb.reports.Report("Repair times")
    >>> report.section("Estimates")
    >>> report.table("mle", mle.summary(), "By maximum likelihood.")
    >>> with TemporaryDirectory() as folder:
    ...     report.write(folder).name
    'report.html'
    """

    def __init__(
        self, title: str, subtitle: str = "", *, parameters: Iterable[str] | None = None
    ) -> None:
        self.title = title
        self.subtitle = subtitle
        self._parameters = list(parameters or ())
        self._spell = _spell_if_usual if parameters is None else speller(self._parameters)
        self._inner = []
        self._files: dict[str, bytes] = {}

    def section(self, title: str) -> None:
        """Begin a section.

        Parameters
        ----------
        title
            Its heading.
        """
        self._inner.append({"kind": "section", "text": title})

    def text(self, *paragraphs: str) -> None:
        """Add paragraphs.

        Parameters
        ----------
        *paragraphs
            The text of each.
        """
        self._inner += [{"kind": "text", "text": paragraph} for paragraph in paragraphs]

    def formula(self, text: str) -> None:
        """Add a line of mathematics, typeset.

        Parameters
        ----------
        text
            Such as "S = (1 + lam·t)^−alpha". It may hold words.
        """
        self._inner.append({"kind": "formula", "html": Markup(typeset(text, self._parameters))})

    def bullets(self, items: Iterable[str]) -> None:
        """Add a list with bullets.

        Parameters
        ----------
        items
            The text of each item.
        """
        self._inner.append({"kind": "bullets", "lines": list(items)})

    def callout(self, text: str, tone: str = "caution") -> None:
        """Add a paragraph that stands out.

        Parameters
        ----------
        text
            What it says.
        tone
            "good", "caution" or "note", which sets its colour.
        """
        self._inner.append({"kind": "callout", "text": text, "tone": tone})

    def code(self, source: str, caption: str) -> None:
        """Add source code.

        Parameters
        ----------
        source
            Shown with its lines and spaces as they are.
        caption
            What the code is.
        """
        self._inner.append({"kind": "code", "source": source.rstrip(), "text": caption})

    def figure(self, name: str, figure: Figure, caption: str) -> None:
        """Add a figure, which is also saved as figures/<name>.png and .pdf.

        Parameters
        ----------
        name
            The files' name: letters, digits, _ and -. No other figure may have it.
        figure
            Any Matplotlib figure. It is drawn at once, so later changes to it do not show.
        caption
            The text under it.
        """
        png, pdf = png_and_pdf(figure)
        caption = self._prose(caption)
        links = self._keep(f"figures/{name}", PNG=png, PDF=pdf)
        part = {
            "kind": "figure",
            "source": base64.b64encode(png).decode(),
            "width": round(figure.get_figwidth() * _PIXELS_PER_INCH),
            "text": caption,
            "files": links,
            "latex": latex.figure(name, caption),
        }
        self._inner.append(part)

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
        """Add a table, which is also saved as tables/<name>.csv and .tex.

        Parameters
        ----------
        name
            The files' name: letters, digits, _ and -. No other table may have it.
        frame
            The values, which the CSV holds in full precision. The index is shown unless it is of
            integers and has no name.
        caption
            The text above it.
        digits
            Significant digits on the page and in LaTeX.
        folded
            Whether it stays closed until its caption is clicked.
        shown
            What the page and LaTeX show in place of `frame`, if they are to look otherwise.
        """
        csv = to_csv(frame)
        caption = self._prose(caption)
        cells = shown_table(frame if shown is None else shown, digits, self._prose)
        tex = latex.table(name, cells.head, cells.rows, cells.labels, caption)
        links = self._keep(f"tables/{name}", CSV=csv.encode(), TeX=tex.encode())
        part = {
            "kind": "table",
            "head": cells.head,
            "rows": cells.rows,
            "text": caption,
            "folded": folded,
            "files": links,
            "latex": latex.included(name, tex),
        }
        self._inner.append(part)

    def facts(self, facts: Mapping[str, Any]) -> None:
        """Add a list of names and values.

        Parameters
        ----------
        facts
            Such as {"Seed": 1}.
        """
        self._inner.append({"kind": "facts", "lines": list(facts.items())})

    def links(self, links: Iterable[tuple[str, str, str]]) -> None:
        """Add links to files beside the page.

        Parameters
        ----------
        links
            Each as its relative path, its title and a description.
        """
        self._inner.append({"kind": "links", "lines": list(links)})

    def _prose(self, text: object) -> str:
        return typographic(self._spell(str(text)))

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
        environment.filters |= {"prose": self._prose, "numbers": typographic}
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
        """Write the page and its files.

        Nothing is replaced until all is ready. Figures and tables left from an earlier report are
        removed.

        Parameters
        ----------
        out
            The folder, which is made if need be.
        results
            What results.json is to hold. Without it there is no such file.
        page
            The page's file name.
        tables
            Further CSV files by name, such as {"ranking.csv": frame}.

        Returns
        -------
        pathlib.Path
            The page's path.
        """
        contents = self._files | {page: self._html().encode()}
        for name, frame in (tables or {}).items():
            contents[name] = to_csv(frame).encode()
        if results is not None:
            contents["results.json"] = to_json(results).encode()
        stale = []
        if self._files:
            items = [part["latex"] for part in self._inner if "latex" in part]
            contents[_DOCUMENT] = latex.document(self.title, items).encode()
            contents[_MANIFEST] = "\n".join(self._files).encode()
            stale = _files_of_earlier_report(Path(out))
        with replacing_files(out, stale) as staging:
            for name, content in contents.items():
                (staging / name).parent.mkdir(exist_ok=True)
                (staging / name).write_bytes(content)
        return Path(out) / page


def _spell_if_usual(text: str) -> str:
    return symbol(text) if text in USUAL else text


def _files_of_earlier_report(folder: Path) -> list[str]:
    """Only names that a report could have written, whatever else the manifest may list."""
    manifest = folder / _MANIFEST
    if not manifest.is_file():
        return []
    listed = manifest.read_text("utf-8", errors="replace").splitlines()
    return [name for name in listed if _OWN_FILE.fullmatch(name)]
