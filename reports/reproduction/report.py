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
from typing import TYPE_CHECKING, Any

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

_SHOWN = 60
_CLAIMS = {"incomparable": "not comparable", "errata": "erratum", "reasons": "explained"}
_TRIED = ("erratum", "explained", "unexplained")
_STANDARD = (
    "An erratum or an explanation counts only if recomputing it gives the published figure, and our "
    "own value has passed an independent check."
)
_FAULT = "Our own value fails its check, so this row says nothing about the paper."


class Reproduction(Report):
    """A report on a paper, whose values are in the TOML file `published`.

    The file has `[values]` (quantity = "printed value") and any number of `[[table]]` (a `label`
    with {row} and {column}, `columns`, and `rows` of printed values separated by spaces, with - for
    none). Values are text, so that their rounding is known.

    Four tables give words, under keys that are quantities, with * as a wildcard and | between
    alternatives. `[errata]` and `[reasons]` propose why values differ, and count only once `explain`
    bears them out. `[remarks]` go with rows that stay unexplained. `[incomparable]` is for figures
    that describe the paper's own run, which no other run can reproduce.
    """

    published: Mapping[str, str]
    """Each quantity's value as printed."""

    def __init__(self, title: str, subtitle: str, published: str | os.PathLike[str]) -> None:
        super().__init__(title, subtitle, parameters=USUAL)
        self._paper = tomllib.loads(Path(published).read_text("utf-8"))
        values: dict[str, str] = dict(self._paper.get("values", {}))
        for table in self._paper.get("table", []):
            for row, printed in table["rows"].items():
                for column, value in zip(table["columns"], printed.split(), strict=True):
                    if value != "-":
                        values[table["label"].format(row=row, column=column)] = value
        self.published = MappingProxyType(values)
        self._ours: dict[str, Ours] = {}
        self._independent: dict[str, float] = {}
        self._recomputed: dict[str, tuple[str, float, Range | None]] = {}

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
        plausible
            The range in which Monte Carlo error could have put the published value. Without it the
            two must agree to the digits printed, or to the share `slack`.
        exact
            The value by quadrature, if `computed` comes from sampling.
        allowed
            The range in which an independent calculation puts `computed`; see also `confirm`.
            Without one, `computed` must itself be `plausible`.
        """
        if quantity in self.published:
            self._ours[quantity] = Ours(float(computed), plausible, exact, allowed, slack)

    def confirm(self, values: Mapping[str, float]) -> None:
        """Give values from an independent calculation, which ours must match within their `slack`."""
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

        It must match the published one as closely as ours must, or have it in its `plausible` range.
        `through` names another published quantity as the one that was recomputed: estimates that
        stopped short of the maximum show it by giving the paper's own log-likelihood.
        """
        for name in (quantity, through or quantity):
            if name not in self.published:
                raise unknown("published quantity", name, self.published)
        self._recomputed[quantity] = through or quantity, float(recomputed), plausible

    def comparisons(self) -> list[dict[str, Any]]:
        """A row for each published value.

        Its `outcome` is "agrees", "erratum", "explained", "unexplained", "not comparable" or "our
        fault". Its `verdict` is the same, but with "differs" for the last four. It also has the
        `quantity`, `published`, `computed`, `exact`, `plausible`, `allowed`, `recomputed` and `reason`.
        """
        if missing := [quantity for quantity in self.published if quantity not in self._ours]:
            raise InputError(f"No value was recorded for: {'; '.join(missing[:8])}. Call record.")
        return [self._compare(quantity, printed) for quantity, printed in self.published.items()]

    def _compare(self, quantity: str, printed: str) -> dict[str, Any]:
        ours, recomputed = self._ours[quantity], None
        if quantity in self._recomputed:
            of, value, plausible = self._recomputed[quantity]
            recomputed = Recomputed(value, plausible, self.published[of], self._ours[of].slack)
        if quantity in self._independent:
            ours = replace(ours, allowed=ours.around(self._independent[quantity]))
        claims = [(claim, self._words(table, quantity)) for table, claim in _CLAIMS.items()]
        claim, words = next((pair for pair in claims if pair[1]), (None, ""))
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
        """Add the summary, the comparisons and the provenance; write; and return a short summary.

        `findings` open the report, `rule` says how Monte Carlo error was allowed for, and `results`
        go into results.json beside the comparisons.
        """
        import pandas as pd

        rows, findings = self.comparisons(), list(findings)
        tally = _tally(Counter(row["outcome"] for row in rows))
        body, self._inner = self._inner, []
        self.section("Summary")
        if faults := [row["quantity"] for row in rows if row["outcome"] == "our fault"]:
            named = "; ".join(faults[:3]) + f"; and {len(faults) - 3:,} more" * (len(faults) > 3)
            alarm = f"Do not rely on this report. Our own values fail their checks: {named}."
            self.callout(alarm)
        self.bullets([*findings, tally])
        findings = [alarm, *findings] if faults else findings
        self._inner += body

        self.section("Published against computed")
        self.text(f"{tally} {rule}", _STANDARD)
        frame = self._frame(rows)
        reasons = [reason for reason in dict.fromkeys(frame["reason"]) if reason]
        numbers = {reason: str(i) for i, reason in enumerate(reasons, 1)}
        brief = frame.assign(reason=[numbers.get(reason, "–") for reason in frame["reason"]])
        if len(different := brief[brief["outcome"] != "agrees"]):
            caption = "The values that do not agree. The reasons follow the table."
            shown, long = different.drop(columns="verdict"), len(different) > _SHOWN
            self.table("differences", different, caption, digits=6, folded=long, shown=shown)
        if reasons:
            index = pd.RangeIndex(1, len(reasons) + 1, name="reason")
            self.table("reasons", pd.DataFrame({"": reasons}, index), "The reasons.")
        caption = f"All {len(rows):,} published values beside ours."
        self.table(
            "comparisons",
            frame,
            caption,
            digits=6,
            folded=True,
            shown=brief.drop(columns="verdict"),
        )

        self.section("Reproducibility")
        used = versions()
        facts = {
            name.replace("_", " ").capitalize().replace("sha256", "SHA-256"): value
            for name, value in provenance.items()
        }
        self.facts(facts | {"Versions": ", ".join(f"{name} {v}" for name, v in used.items())})
        document = {"format": 1, "title": self.title, **provenance, "versions": used}
        document |= {"findings": [*findings, tally], **(results or {}), "comparisons": rows}
        path = self.write(out, document, tables=tables)
        return "\n".join(
            [self.title, *[f"- {restyled(line)}" for line in (*findings, tally)], f"Report: {path}"]
        )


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
    return (
        f"Of {compared:,} published values, {count['agrees']:,} "
        f"({count['agrees'] / max(compared, 1):.1%}) agree with ours within rounding and Monte Carlo "
        f"error. Errors in the paper: {count['erratum']:,}. Otherwise explained: "
        f"{count['explained']:,}. Unexplained: {count['unexplained']:,}."
        + f" Our own faults: {count['our fault']:,}." * bool(count["our fault"])
        + f" Not comparable: {count['not comparable']:,} more." * bool(count["not comparable"])
    )
