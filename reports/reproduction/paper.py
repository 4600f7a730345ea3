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
from lifebayes.results.quantity import Quantity

if TYPE_CHECKING:
    from collections.abc import Callable


class Paper(Reproduction):
    """A reproduction of a paper that fits one data set by maximum likelihood and by MCMC.

    Each step adds a table, and records its values under names such as "MLE of alpha" and
    "posterior sd of alpha, chain 2".
    """

    def __init__(
        self, title: str, subtitle: str, published: str | os.PathLike[str], data: Lifetimes
    ) -> None:
        super().__init__(title, subtitle, published)
        self.data = data
        self._results: dict[str, Any] = {}

    def describe_data(self, name: str, caption: str) -> None:
        """The source and the descriptive statistics."""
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
        """The estimates with their errors and intervals, the covariance, the scores and KS."""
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
        """Record each cell under `label`, which has {row} and {column}."""
        for (row, column), value in table.stack().items():
            self.record(label.format(row=row, column=column), value)

    def sampling(self, fit: BayesianFit) -> None:
        """Say how the chains were run and what the checks found."""
        settings, priors = fit.settings, inner(fit).spec.prior_texts()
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
        """Record the full summaries, and return them with a column per source and quantity.

        The sources are each chain, "pooled", and "exact" from the quadrature fit, against which
        both the paper's figures and ours are held.

        Parameters
        ----------
        worth, kept
            The paper's chain is `worth` so many independent draws, for all quantities or for each by
            name. The number that it `kept`, if that is more, bounds its minimum and maximum.
        of, names
            `of` makes derived quantities from a fit, and `names` replace their labels.
        """
        ours, truth = (list(of(f)) if of else None for f in (fit, exact))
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
            draws, size = sampled.draws(), worth[name] if isinstance(worth, Mapping) else worth
            sources = {f"chain {i + 1}": chain[None] for i, chain in enumerate(draws)}
            labels = {
                (source, statistic): label
                for source in (*sources, "pooled")
                for statistic in parts[source]
                if (label := _label(name, source, statistic)) in self.published
            }
            if not labels:
                continue
            statistics = {statistic for _, statistic in labels}
            theirs = plausible_ranges(true, statistics, size, kept, THEIRS, rng)
            allowed = {
                source: own_ranges(true, statistics, sources.get(source, draws), rng)
                for source in dict.fromkeys(source for source, _ in labels)
            }
            for (source, statistic), label in labels.items():
                self.record(
                    label,
                    parts[source].loc[name, statistic],
                    plausible=theirs.get(statistic),
                    exact=parts["exact"].loc[name].get(statistic),
                    allowed=allowed[source].get(statistic),
                )
        table = pd.concat(parts, names=[None, None]).rename(columns=HEADINGS).T.swaplevel(axis=1)
        return table[[(name, source) for name in parts["pooled"].index for source in parts]]

    def record_like(
        self, quantity: str, computed: float, like: str, plausible: Range | None = None
    ) -> None:
        """Record a value with the ranges of the recorded quantity `like`, or another `plausible` one."""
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
        """Write everything, and return the summary for the terminal."""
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
