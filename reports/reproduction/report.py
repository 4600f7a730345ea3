"""`Reproduction`: a report that holds a paper's published values against ours."""

from __future__ import annotations

import math
import os
import tomllib
from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import replace
from fnmatch import fnmatchcase
from pathlib import Path
from types import MappingProxyType
from typing import TYPE_CHECKING, Any, NamedTuple

from lifebayes.core.errors import InputError, unknown
from lifebayes.core.numerals import restyled
from lifebayes.reports.html.page import Report, versions
from lifebayes.reports.text.wording import USUAL, cell
from lifebayes.results.diagnostics.monte_carlo_error import Range
from lifebayes.results.diagnostics.published_values import (
    OPTIMISER,
    OUTCOMES,
    Ours,
    Recomputed,
    judge,
)

if TYPE_CHECKING:
    import pandas as pd

_FOLDED_BEYOND = 60
"""Rows. A longer table of differences opens on a click."""
_MISSING_NAMED = 8
_FAULTS_NAMED = 3
_CLAIMS = {"incomparable": "not comparable", "errata": "erratum", "reasons": "explained"}
_TRIED = ("erratum", "explained", "unexplained")
_STANDARD = (
    "An erratum or an explanation counts only if recomputing it gives the published figure, and our "
    "own value has passed an independent check."
)
_FAULT = "Our own value fails its check, so this row says nothing about the paper."


class _Explanation(NamedTuple):
    """What `Reproduction.explain` was given."""

    quantity: str
    """The one that was recomputed."""
    value: float
    plausible: Range | None


class Reproduction(Report):
    """A report on a paper, whose values are in the TOML file `published`.

    The file has `[values]` (quantity = "printed value") and any number of `[[table]]` (a `label`
    with {row} and {column}, `columns`, and `rows` of printed values separated by spaces, with - for
    none). Values are text, so that their rounding is known.

    Four tables give words, under keys that are quantities, with * as a wildcard and | between
    alternatives. `[errata]` and `[reasons]` propose why values differ, and count only once `explain`
    bears them out. `[remarks]` go with rows that stay unexplained. `[incomparable]` is for figures
    that describe the paper's own run, which no other run can reproduce.

    Parameters
    ----------
    title
        The page's heading.
    subtitle
        A line under it, such as the paper's citation.
    published
        The path of the TOML file of the paper's values.

    Attributes
    ----------
    published : mapping of str to str
        Each quantity's value as printed.
    """

    published: Mapping[str, str]
    """Each quantity's value as printed."""

    def __init__(self, title: str, subtitle: str, published: str | os.PathLike[str]) -> None:
        super().__init__(title, subtitle, parameters=USUAL)
        self._paper = tomllib.loads(Path(published).read_text("utf-8"))
        self.published = MappingProxyType(_published_values(self._paper))
        self._ours: dict[str, Ours] = {}
        self._independent: dict[str, float] = {}
        self._recomputed: dict[str, _Explanation] = {}

    def record(
        self,
        quantity: str,
        computed: float,
        *,
        plausible: Range | None = None,
        exact: float | None = None,
        allowed: Range | None = None,
        slack: float = OPTIMISER,
    ) -> None:
        """Give our value of a quantity. One that the paper does not print is passed over.

        Parameters
        ----------
        quantity
            Its name among the published values.
        computed
            Our value.
        plausible
            The range in which Monte Carlo error could have put the published value. Without it the
            two must agree to the digits printed, or within the `slack`.
        exact
            The value by quadrature, if `computed` comes from sampling.
        allowed
            The range in which an independent calculation puts `computed`; see also `confirm`.
            Without one, `computed` must itself be `plausible`.
        slack
            The share by which values may differ. The default allows for where an optimiser stops.
        """
        if quantity in self.published:
            self._ours[quantity] = Ours(float(computed), plausible, exact, allowed, slack)

    def confirm(self, values: Mapping[str, float]) -> None:
        """Give values from an independent calculation, which ours must match within their `slack`.

        Parameters
        ----------
        values
            By the name of the published quantity.
        """
        self._independent |= {quantity: float(value) for quantity, value in values.items()}

    def explain(
        self,
        quantity: str,
        recomputed: float,
        *,
        plausible: Range | None = None,
        through: str | None = None,
    ) -> None:
        """Give the figure that follows from the file's erratum or reason for a quantity.

        Parameters
        ----------
        quantity
            Its name among the published values.
        recomputed
            The figure. It must match the published one as closely as ours must.
        plausible
            A range that must hold the published figure instead, if that has Monte Carlo error.
        through
            Another published quantity, if that is the one recomputed: estimates that stopped short
            of the maximum show it by giving the paper's own log-likelihood.
        """
        for name in (quantity, through or quantity):
            if name not in self.published:
                raise unknown("published quantity", name, self.published)
        self._recomputed[quantity] = _Explanation(through or quantity, float(recomputed), plausible)

    def comparisons(self) -> list[dict[str, Any]]:
        """Hold each published value against ours. All must have been recorded.

        Returns
        -------
        list of dict
            A row for each published value. Its `outcome` is "agrees", "erratum", "explained",
            "unexplained", "not comparable" or "our fault". Its `verdict` is the same, but with
            "differs" for the last four. It also has the `quantity`, `published`, `computed`,
            `exact`, `plausible`, `allowed`, `recomputed` and `reason`.
        """
        missing = [quantity for quantity in self.published if quantity not in self._ours]
        if missing:
            raise InputError(
                f"No value was recorded for: {'; '.join(missing[:_MISSING_NAMED])}. Call record."
            )
        return [self._compare(quantity, printed) for quantity, printed in self.published.items()]

    def _compare(self, quantity: str, printed: str) -> dict[str, Any]:
        ours = self._ours[quantity]
        recomputed = None
        if quantity in self._recomputed:
            of, value, plausible = self._recomputed[quantity]
            recomputed = Recomputed(value, plausible, self.published[of], self._ours[of].slack)
        if quantity in self._independent:
            ours = replace(ours, allowed=ours.around(self._independent[quantity]))
        claim, words = self._claim(quantity)
        outcome = judge(printed, ours, claim, recomputed)
        reason = {"agrees": "", "our fault": _FAULT}.get(outcome, words)
        if outcome == "unexplained":
            parts = [
                "Cause unknown.",
                self._words("remarks", quantity),
                _unproven(words, recomputed),
            ]
            reason = " ".join(filter(None, parts))
        if math.isinf(ours.computed) and ours.computed == ours.exact:
            reason += " The true value is infinite."
        return {
            "quantity": quantity,
            "published": float(printed),
            "computed": ours.computed,
            "exact": ours.exact,
            "verdict": OUTCOMES[outcome],
            "reason": reason,
            "outcome": outcome,
            "plausible": ours.plausible,
            "allowed": ours.allowed,
            "recomputed": recomputed.value if recomputed and outcome in _TRIED else None,
        }

    def _claim(self, quantity: str) -> tuple[str | None, str]:
        """The outcome that the file proposes for a quantity, if any, and its words."""
        for table, claim in _CLAIMS.items():
            words = self._words(table, quantity)
            if words:
                return claim, words
        return None, ""

    def _words(self, table: str, quantity: str) -> str:
        for patterns, text in self._paper.get(table, {}).items():
            if any(fnmatchcase(quantity, pattern.strip()) for pattern in patterns.split("|")):
                return text
        return ""

    def _frame(self, rows: list[dict[str, Any]]) -> pd.DataFrame:
        import pandas as pd

        frame = pd.DataFrame(rows).set_index("quantity")
        frame["published"] = [self.published[quantity] for quantity in frame.index]
        for quantity, (of, value, _) in self._recomputed.items():
            if of != quantity and quantity in frame.index[frame["recomputed"].notna()]:
                frame.loc[quantity, "recomputed"] = math.nan  # it is not this row's quantity
                frame.loc[quantity, "reason"] += f" Recomputed, “{of}” is {cell(value, 7)}."
        optional = [name for name in ("exact", "recomputed") if frame[name].notna().any()]
        return frame[["published", "computed", *optional, "verdict", "outcome", "reason"]]

    def finish(
        self,
        out: str | os.PathLike[str],
        findings: Iterable[str],
        provenance: Mapping[str, Any],
        results: Mapping[str, Any] | None = None,
        *,
        rule: str = "",
        tables: Mapping[str, pd.DataFrame] | None = None,
    ) -> str:
        """Add the summary, the comparisons and the provenance, and write the report.

        Parameters
        ----------
        out
            The folder to write into.
        findings
            Sentences that open the report.
        provenance
            What it takes to repeat the run, such as {"seed": 1}. The versions are added.
        results
            What results.json is to hold beside the comparisons.
        rule
            A sentence on how Monte Carlo error was allowed for.
        tables
            Further CSV files by name.

        Returns
        -------
        str
            A short summary for the terminal, which ends with the page's path.
        """
        rows = self.comparisons()
        tally = _tally(Counter(row["outcome"] for row in rows))
        summary = [*findings, tally]
        alarm = _alarm(rows)
        self._open_with_summary(summary, alarm)
        if alarm:
            summary.insert(0, alarm)

        self.section("Published against computed")
        self.text(f"{tally} {rule}", _STANDARD)
        self._show_comparisons(rows)
        used = versions()
        self._show_provenance(provenance, used)

        document = {"format": 1, "title": self.title, **provenance, "versions": used}
        document |= {"findings": summary, **(results or {}), "comparisons": rows}
        path = self.write(out, document, tables=tables)
        bullets = [f"- {restyled(line)}" for line in summary]
        return "\n".join([self.title, *bullets, f"Report: {path}"])

    def _open_with_summary(self, lines: list[str], alarm: str | None) -> None:
        """It goes before all that has been added."""
        body = self._inner
        self._inner = []
        self.section("Summary")
        if alarm:
            self.callout(alarm)
        self.bullets(lines)
        self._inner += body

    def _show_comparisons(self, rows: list[dict[str, Any]]) -> None:
        """On the page a reason is a number, and is written out once in a table of its own."""
        import pandas as pd

        frame = self._frame(rows)
        reasons = [reason for reason in dict.fromkeys(frame["reason"]) if reason]
        numbers = {reason: str(i) for i, reason in enumerate(reasons, 1)}
        brief = frame.assign(reason=[numbers.get(reason, "–") for reason in frame["reason"]])
        different = brief[brief["outcome"] != "agrees"]
        if len(different):
            caption = "The values that do not agree. The reasons follow the table."
            shown = different.drop(columns="verdict")
            is_long = len(different) > _FOLDED_BEYOND
            self.table("differences", different, caption, digits=6, folded=is_long, shown=shown)
        if reasons:
            index = pd.RangeIndex(1, len(reasons) + 1, name="reason")
            self.table("reasons", pd.DataFrame({"": reasons}, index), "The reasons.")
        caption = f"All {len(rows):,} published values beside ours."
        shown = brief.drop(columns="verdict")
        self.table("comparisons", frame, caption, digits=6, folded=True, shown=shown)

    def _show_provenance(self, provenance: Mapping[str, Any], used: dict[str, str]) -> None:
        facts = {
            name.replace("_", " ").capitalize().replace("sha256", "SHA-256"): value
            for name, value in provenance.items()
        }
        facts["Versions"] = ", ".join(f"{name} {version}" for name, version in used.items())
        self.section("Reproducibility")
        self.facts(facts)


def _published_values(paper: Mapping[str, Any]) -> dict[str, str]:
    """The file's single values, and the cells of its tables."""
    values = dict(paper.get("values", {}))
    for table in paper.get("table", []):
        for row, printed in table["rows"].items():
            for column, value in zip(table["columns"], printed.split(), strict=True):
                if value != "-":
                    values[table["label"].format(row=row, column=column)] = value
    return values


def _alarm(rows: list[dict[str, Any]]) -> str | None:
    """A warning, if any of our own values fails its check."""
    faults = [row["quantity"] for row in rows if row["outcome"] == "our fault"]
    if not faults:
        return None
    named = "; ".join(faults[:_FAULTS_NAMED])
    if len(faults) > _FAULTS_NAMED:
        named += f"; and {len(faults) - _FAULTS_NAMED:,} more"
    return f"Do not rely on this report. Our own values fail their checks: {named}."


def _unproven(words: str, recomputed: Recomputed | None) -> str:
    """Why a proposed explanation does not count."""
    if not words:
        return ""
    if recomputed is None:
        return f"This was proposed, but not recomputed: {words}"
    if recomputed.holds:
        return (
            f"This gives the published figure, but our own value has no independent check: {words}"
        )
    return f"This was tried, but does not give the published figure: {words}"


def _tally(count: Counter[str]) -> str:
    compared = count.total() - count["not comparable"]
    text = (
        f"Of {compared:,} published values, {count['agrees']:,} "
        f"({count['agrees'] / max(compared, 1):.1%}) agree with ours within rounding and Monte Carlo "
        f"error. Errors in the paper: {count['erratum']:,}. Otherwise explained: "
        f"{count['explained']:,}. Unexplained: {count['unexplained']:,}."
    )
    if count["our fault"]:
        text += f" Our own faults: {count['our fault']:,}."
    if count["not comparable"]:
        text += f" Not comparable: {count['not comparable']:,} more."
    return text
