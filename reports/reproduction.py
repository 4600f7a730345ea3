"""`Reproduction`: a report that holds a paper's published values against ours."""

from __future__ import annotations

import math
import os
import tomllib
from collections import Counter
from collections.abc import Iterable, Mapping
from decimal import Decimal
from fnmatch import fnmatchcase
from pathlib import Path
from typing import TYPE_CHECKING, Any

from lifebayes.data.errors import InputError
from lifebayes.reports.page import Report, versions

if TYPE_CHECKING:
    import pandas as pd

_OPTIMISER = 2e-4
"""Two optimisers that stop on the same flat peak can differ by this share."""
_SHOWN = 60


class Reproduction(Report):
    """A report on a paper, whose values are in the TOML file `published`.

    The file has `[values]` (quantity = "printed value"), any number of `[[table]]` (a `label` with
    {row} and {column}, `columns`, and `rows` of printed values separated by spaces, with - for
    none), and `[errata]` and `[reasons]`, which explain differences. Their keys are quantities, with
    * as a wildcard and | between alternatives. Values are text, so that their rounding is known.
    """

    def __init__(self, title: str, subtitle: str, published: str | os.PathLike[str]) -> None:
        super().__init__(title, subtitle)
        self._paper = tomllib.loads(Path(published).read_text("utf-8"))
        self._published: dict[str, str] = dict(self._paper.get("values", {}))
        for table in self._paper.get("table", []):
            for row, printed in table["rows"].items():
                for column, value in zip(table["columns"], printed.split(), strict=True):
                    if value != "-":
                        self._published[table["label"].format(row=row, column=column)] = value
        self._ours: dict[str, dict[str, Any]] = {}

    def record(
        self,
        quantity: str,
        computed: float,
        *,
        plausible: tuple[float, float] | None = None,
        exact: float | None = None,
    ) -> None:
        """Give our value of a quantity. One that the paper does not print is passed over.

        `plausible` is the range in which Monte Carlo error could have put the published value;
        without it the two must agree to the digits printed. `exact` is the value by quadrature, if
        `computed` comes from sampling.
        """
        if quantity in self._published:
            self._ours[quantity] = {"computed": computed, "plausible": plausible, "exact": exact}

    def comparisons(self) -> list[dict[str, Any]]:
        """For each published value: quantity, published, computed, exact, verdict and reason."""
        if missing := [quantity for quantity in self._published if quantity not in self._ours]:
            raise InputError(f"No value was recorded for: {'; '.join(missing[:8])}. Call record.")
        return [self._compare(quantity, printed) for quantity, printed in self._published.items()]

    def _compare(self, quantity: str, printed: str) -> dict[str, Any]:
        ours, published = self._ours[quantity], float(printed)
        computed = float(ours["computed"])
        last_digit = 10.0 ** int(Decimal(printed).as_tuple().exponent)
        if ours["plausible"] is None:  # a whole unit, since papers also truncate
            agrees = abs(published - computed) <= max(
                last_digit * ("." in printed), _OPTIMISER * abs(published)
            )
        else:
            low, high = ours["plausible"]
            agrees = low - last_digit / 2 <= published <= high + last_digit / 2
        verdict, reason = "agrees", ""
        if not agrees:
            erratum, known = (self._explanation(kind, quantity) for kind in ("errata", "reasons"))
            verdict, reason = (
                "erratum" if erratum else "differs",
                erratum or known or "Cause unknown.",
            )
        if math.isinf(computed):
            reason = f"{reason} The true value is infinite.".strip()
        row = {"quantity": quantity, "published": published, "computed": computed}
        return row | {"exact": ours["exact"], "verdict": verdict, "reason": reason}

    def _explanation(self, kind: str, quantity: str) -> str | None:
        for patterns, text in self._paper.get(kind, {}).items():
            if any(fnmatchcase(quantity, pattern.strip()) for pattern in patterns.split("|")):
                return text
        return None

    def _frame(self, rows: list[dict[str, Any]]) -> pd.DataFrame:
        import pandas as pd

        frame = pd.DataFrame(rows).set_index("quantity")
        frame["published"] = [self._published[quantity] for quantity in frame.index]
        return frame.drop(columns="exact") if frame["exact"].isna().all() else frame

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
        rows, findings = self.comparisons(), list(findings)
        count = Counter(row["verdict"] for row in rows)
        tally = (
            f"Of {len(rows):,} published values, {count['agrees']:,} "
            f"({count['agrees'] / len(rows):.1%}) agree with ours within rounding and Monte Carlo "
            f"error. Errors in the paper: {count['erratum']:,}. Other differences: {count['differs']:,}."
        )
        body, self._inner = self._inner, []
        self.section("Summary")
        self.bullets([*findings, tally])
        self._inner += body

        self.section("Published against computed")
        self.text(f"{tally} {rule}")
        if different := [row for row in rows if row["verdict"] != "agrees"]:
            frame = self._frame(different)
            reasons = list(dict.fromkeys(frame["reason"]))
            frame["reason"] = [reasons.index(reason) + 1 for reason in frame["reason"]]
            caption = "The values that do not agree. The reasons follow the table."
            self.table("differences", frame, caption, digits=6, folded=len(frame) > _SHOWN)
            self.facts({f"Reason {i}": reason for i, reason in enumerate(reasons, 1)})
        caption = f"All {len(rows):,} published values beside ours."
        self.table("comparisons", self._frame(rows), caption, digits=6, folded=True)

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
            [self.title, *[f"- {line}" for line in (*findings, tally)], f"Report: {path}"]
        )
