"""`Paper`: the steps that the analyses of real data share."""

from __future__ import annotations

import itertools
import os
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from lifebayes.core.errors import unknown
from lifebayes.core.public import inner
from lifebayes.data.lifetimes import Lifetimes
from lifebayes.reports.reproduction.report import Reproduction
from lifebayes.reports.text.wording import HEADINGS
from lifebayes.results.diagnostics.monte_carlo_error import (
    RULE,
    THEIRS,
    Range,
    own_ranges,
    plausible_ranges,
)
from lifebayes.results.diagnostics.published_values import OPTIMISER
from lifebayes.results.estimators.mle import MLE
from lifebayes.results.fit import BayesianFit, chosen
from lifebayes.results.quantity import Element, Quantity

if TYPE_CHECKING:
    from collections.abc import Callable


class Paper(Reproduction):
    """A reproduction of a paper that fits one data set by maximum likelihood and by MCMC.

    Each step adds a table, and records its values under names such as "MLE of alpha" and
    "posterior sd of alpha, chain 2". `Reproduction` describes the file of published values.

    Parameters
    ----------
    title
        The page's heading.
    subtitle
        A line under it, such as the paper's citation.
    published
        The path of the TOML file of the paper's values.
    data
        The lifetimes that the paper fits.
    """

    def __init__(
        self, title: str, subtitle: str, published: str | os.PathLike[str], data: Lifetimes
    ) -> None:
        super().__init__(title, subtitle, published)
        self.data = data
        self._results: dict[str, Any] = {}

    def describe_data(self, name: str, caption: str) -> None:
        """Add the data's source and descriptive statistics.

        They are recorded as "mean of the data" and so on.

        Parameters
        ----------
        name
            The table's file name.
        caption
            The text above the table.
        """
        statistics = self.data.describe()
        for statistic, value in statistics.items():
            self.record(f"{statistic} of the data", value)
        self.text(f"{self.data.source} Times are in {self.data.time_unit}.")
        self.table(
            name,
            pd.DataFrame([statistics]).rename(columns=lambda c: c.replace("_", ", ")),
            caption,
            digits=4,
        )

    def likelihood(self, name: str, mle: MLE, caption: str) -> None:
        """Add and record the estimates with errors and intervals, the covariance, the scores and KS.

        Parameters
        ----------
        name
            The file name of the table of estimates.
        mle
            What `lb.mle` returns.
        caption
            The text above that table.
        """
        table = mle.summary("wald").set_axis(["MLE", "SE", "Wald lower", "Wald upper"], axis=1)
        table[["profile lower", "profile upper"]] = list(mle.intervals("profile").values())
        self.record_table(table, "{column} of {row}")
        for first, second in itertools.combinations_with_replacement(mle.params, 2):
            self.record(f"covariance of {first} and {second}", mle.cov.loc[first, second])
        test = mle.ks()
        scores = {
            "log-likelihood": mle.loglik,
            "AIC": mle.aic,
            "BIC": mle.bic,
            "KS D": test.statistic,
        }
        scores |= {"KS p, asymptotic": test.p_asymptotic, "KS p, exact": test.p_exact}
        for score, value in scores.items():
            # Where an optimiser stops on a flat peak moves the estimates, and not its height.
            self.record(score, value, slack=OPTIMISER if score.startswith("KS") else 0)
        self.table(name, table, f"{caption} The profile intervals are an addition.")
        self.table("covariance", mle.cov, "The inverse of the observed information.")
        self.table(
            "scores",
            pd.DataFrame([scores]),
            f"Scores and the Kolmogorov-Smirnov test. {test.note}",
            digits=6,
        )
        self._results["mle"] = {"params": mle.params, "se": mle.se, "loglik": mle.loglik}

    def record_table(self, table: pd.DataFrame, label: str) -> None:
        """Record each cell of a table.

        Parameters
        ----------
        table
            Our values.
        label
            The name of a cell's quantity, such as "{column} of {row}".
        """
        for (row, column), value in table.stack().items():
            self.record(label.format(row=row, column=column), value)

    def sampling(self, fit: BayesianFit) -> None:
        """Say how the chains were run and what the checks found.

        Parameters
        ----------
        fit
            The fit by MCMC.
        """
        settings = fit.settings
        priors = inner(fit).spec.prior_texts()
        self.text(
            f"Priors: {'; '.join(f'{name}: {text}' for name, text in priors.items())}. "
            f"{inner(fit).found.title} ran {settings.chains} chains of "
            f"{settings.tune + settings.draws * settings.thin:,} steps, dropped the first "
            f"{settings.tune:,} of each, and kept {settings.draws:,}."
        )
        self.callout(fit.check.sentence, "good" if fit.check.verdict == "agrees" else "caution")
        for warning in fit.warnings:
            if warning != fit.check.sentence:
                self.callout(warning)
        caption = "The check by a second method. z is the gap in Monte Carlo standard errors."
        self.table("check", fit.check.table(), caption, digits=4, folded=True)
        self._results |= {"priors": priors, "warnings": fit.warnings}
        self._results["check"] = {"verdict": fit.check.verdict, "sentence": fit.check.sentence}
        self._results["posterior"] = fit.summary().to_dict("index")

    def posterior(
        self,
        fit: BayesianFit,
        exact: BayesianFit,
        worth: float | Mapping[str, float],
        of: Callable[[BayesianFit], Sequence[Quantity]] | None = None,
        *,
        kept: int = 0,
        names: Sequence[str] | None = None,
    ) -> pd.DataFrame:
        """Record the full summaries of each chain, and of all chains pooled.

        Parameters
        ----------
        fit
            The fit by MCMC.
        exact
            The same model by quadrature, against which both the paper's figures and ours are held.
        worth
            How many independent draws the paper's chain is worth: for all quantities, or for each
            by name.
        of
            A function that makes derived quantities from a fit. By default the parameters are
            summarised.
        kept
            The number of draws that the paper kept. If that is more than their `worth`, it bounds
            their minimum and maximum.
        names
            Names to replace the quantities' labels.

        Returns
        -------
        DataFrame
            A row for each statistic, and a column for each quantity and source. The sources are
            each chain, "pooled" and "exact".
        """
        ours = list(of(fit)) if of else None
        truth = list(of(exact)) if of else None
        chains = fit.summary(full=True, by_chain=True, of=ours)
        parts = {f"chain {i + 1}": chains.loc[i] for i in range(fit.settings.chains)}
        parts |= {
            "pooled": fit.summary(full=True, of=ours),
            "exact": exact.summary(full=True, of=truth),
        }
        if names is not None:
            parts = {source: part.set_axis(list(names)) for source, part in parts.items()}
        rng = np.random.default_rng(exact.settings.seed)
        elements = zip(parts["pooled"].index, chosen(fit, ours), chosen(exact, truth), strict=True)
        for name, sampled, true in elements:
            rows = {source: part.loc[name] for source, part in parts.items()}
            own_worth = worth[name] if isinstance(worth, Mapping) else worth
            self._record_summaries(name, rows, sampled, true, own_worth, kept, rng)
        table = pd.concat(parts, names=[None, None]).rename(columns=HEADINGS).T.swaplevel(axis=1)
        return table[[(name, source) for name in parts["pooled"].index for source in parts]]

    def _record_summaries(
        self,
        name: str,
        rows: Mapping[str, pd.Series],
        sampled: Element,
        true: Element,
        worth: float,
        kept: int,
        rng: np.random.Generator,
    ) -> None:
        """Those of one quantity's statistics that the paper prints. `rows` has them by source."""
        pooled = sampled.draws()
        draws = {f"chain {i + 1}": chain[None] for i, chain in enumerate(pooled)}
        draws["pooled"] = pooled
        printed = [
            (source, statistic)
            for source in draws
            for statistic in rows[source].index
            if _label(name, source, statistic) in self.published
        ]
        if not printed:
            return
        statistics = {statistic for _, statistic in printed}
        theirs = plausible_ranges(true, statistics, worth, kept, THEIRS, rng)
        sources = dict.fromkeys(source for source, _ in printed)
        allowed = {source: own_ranges(true, statistics, draws[source], rng) for source in sources}
        for source, statistic in printed:
            self.record(
                _label(name, source, statistic),
                rows[source][statistic],
                plausible=theirs.get(statistic),
                exact=rows["exact"].get(statistic),
                allowed=allowed[source].get(statistic),
            )

    def record_like(
        self, quantity: str, computed: float, like: str, plausible: Range | None = None
    ) -> None:
        """Record a value with the ranges of a quantity that is already recorded.

        Parameters
        ----------
        quantity
            Its name among the published values.
        computed
            Our value.
        like
            The name of the recorded quantity.
        plausible
            A range for the published value, in place of that quantity's.
        """
        if like not in self._ours:
            raise unknown("recorded quantity", like, self._ours)
        if quantity in self.published:
            first = self._ours[like]
            plausible = plausible or first.plausible
            self._ours[quantity] = replace(first, computed=float(computed), plausible=plausible)

    def conclude(
        self,
        out: str | os.PathLike[str],
        fit: BayesianFit,
        findings: Iterable[str],
        results: Mapping[str, Any] | None = None,
    ) -> str:
        """Add the summary and the comparisons, and write the report.

        Parameters
        ----------
        out
            The folder to write into.
        fit
            The fit by MCMC, whose seed, sampler and check are reported.
        findings
            Sentences that open the report.
        results
            What results.json is to hold beside the comparisons.

        Returns
        -------
        str
            A short summary for the terminal.
        """
        provenance = {
            "seed": fit.settings.seed,
            "sampler": fit.method,
            "data_sha256": self.data.digest,
        }
        findings = [*findings, fit.check.sentence]
        return self.finish(
            out, findings, provenance, self._results | dict(results or {}), rule=RULE
        )


def _label(name: str, source: str, statistic: str) -> str:
    chain = "" if source == "pooled" else f", {source}"
    return f"posterior {HEADINGS.get(statistic, statistic)} of {name}{chain}"
