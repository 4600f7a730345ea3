"""Reasons to trust a fit or not, in plain words."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

from lifebayes.data.arguments import Floats
from lifebayes.distributions.frozen import quietly
from lifebayes.inference.belief import arviz_arrays
from lifebayes.inference.marginal import Marginal
from lifebayes.inference.newton import Peak, maximise
from lifebayes.inference.quadrature import Quadrature
from lifebayes.models.defaults import Relative
from lifebayes.models.priors import Jeffreys
from lifebayes.models.specification import Specification
from lifebayes.models.target import Target

if TYPE_CHECKING:
    from lifebayes.inference.table import Table

MAX_R_HAT = 1.01
MIN_ESS = 400
MAX_Z = 4.0
"""A correct chain passes each comparison but for 6 in 100,000 times."""
_SHARES = (0.025, 0.5, 0.975)
PRIOR_SHARES = (0.005, 0.25, 0.75, 0.995)


@dataclass(frozen=True)
class Check:
    """The outcome of holding a fit against a second method."""

    verdict: str
    """"agrees", "disagrees", "inconclusive", "not checked", or for quadrature "integrated"."""
    sentence: str
    _rows: list[dict[str, Any]] = field(default_factory=list, repr=False)

    def table(self) -> Table:
        """Each comparison, with its gap `z` in Monte Carlo standard errors."""
        from lifebayes.inference.table import Table

        columns = ["quantity", "statistic", "mcmc", "quadrature", "z"]
        return Table(self._rows, columns=columns).with_notes([self.sentence])

    def __str__(self) -> str:
        return self.sentence


@quietly
def check_chains(draws: Mapping[str, Floats], quadrature: Quadrature) -> Check:
    """Compare the `draws` (chain, draw) of each free parameter with quadrature.

    Means are compared on the unconstrained scale, and tails by the share of draws below the exact
    quantiles, since a heavy tail leaves a plain mean with no usable Monte Carlo error. The log
    density is compared too: chains with the right marginals but the wrong dependence fail there.
    """
    target, lattice = quadrature.target, quadrature.lattice
    z, weight, slack = target.coordinates(draws), lattice.weight, quadrature.error[0]
    rows: list[dict[str, Any]] = []
    sizes: list[float] = []

    def compare(name: str, statistic: str, series: Floats, exact: float, sd: float) -> None:
        series = series.astype(float)
        size = effective_size(series) if np.ptp(series) > 0 else min(sizes, default=1.0)
        sizes.append(size)
        gap = (series.mean() - exact) / np.hypot(sd / np.sqrt(size), 2 * slack)
        row = name, statistic, float(series.mean()), float(exact), float(np.nan_to_num(gap, nan=99))
        rows.append(
            dict(zip(("quantity", "statistic", "mcmc", "quadrature", "z"), row, strict=True))
        )

    def compare_mean(name: str, statistic: str, series: Floats, nodes: Floats) -> None:
        nodes = np.where(weight > 0, nodes, 0)
        mean = (weight * nodes).sum()
        compare(name, statistic, series, mean, np.sqrt((weight * (nodes - mean) ** 2).sum()))

    for i, name in enumerate(target.names):
        compare_mean(name, "mean, unconstrained", z[..., i], lattice.z[..., i])
        cuts = Marginal(weight, lattice.z[..., i]).quantile(_SHARES)[0]
        for share, cut in zip(_SHARES, cuts, strict=True):
            below = z[..., i] <= cut
            compare(name, f"share below {share:.1%}", below, share, np.sqrt(share * (1 - share)))
    some = z[:, :: max(1, z.shape[0] * z.shape[1] // 1000)]
    density = target.log_density(some.reshape(1, -1, target.size)).reshape(some.shape[:2])
    compare_mean("log density", "mean", density, lattice.log_density)

    worst = max(rows, key=lambda row: abs(row["z"]))
    gap = f"{abs(worst['z']):.1f} Monte Carlo standard errors"
    if abs(worst["z"]) > MAX_Z:
        sentence = (
            f"The chains disagree with deterministic integration: {worst['quantity']} is off by "
            f"{gap}. Do not rely on them: use method='quadrature', or run longer chains."
        )
        return Check("disagrees", sentence, rows)
    if not min(sizes) >= 100:
        sentence = (
            "The chains are too short or mix too slowly to be checked against deterministic "
            "integration. Use more draws, or method='quadrature'."
        )
        return Check("inconclusive", sentence, rows)
    sentence = (
        f"The chains agree with deterministic integration: the largest of {len(rows)} gaps is {gap} "
        f"(the limit is {MAX_Z:g})."
    )
    return Check("agrees", sentence, rows)


def effective_size(series: Floats, method: str = "mean", **options: Any) -> float:
    """ArviZ's effective sample size of (chain, draw)."""
    return float(arviz_arrays().ess(series, method=method, **options))


@quietly
def diagnose(series: Floats) -> dict[str, float]:
    """The convergence columns of a summary, from (chain, draw). One chain is split in two."""
    halves = series if len(series) > 1 else series[0, : series.size // 2 * 2].reshape(2, -1)
    return {
        "ess_bulk": effective_size(series, "bulk"),
        "ess_tail": effective_size(series, "tail", prob=(0.05, 0.95)),
        "r_hat": float(arviz_arrays().rhat(halves)),
    }


def sampler_warnings(
    diagnostics: Mapping[str, Mapping[str, float]], divergences: int, steps: int
) -> list[str]:
    """Divergences, chains that differ, and too few effective draws, each with its remedy."""
    found = []
    if divergences:
        found.append(
            f"{divergences:,} of {steps:,} NUTS steps diverged, so a part of the posterior may have "
            "been missed. State narrower priors, or with up to three parameters use "
            "method='quadrature'."
        )
    r_hat = {name: np.nan_to_num(row["r_hat"], nan=np.inf) for name, row in diagnostics.items()}
    if r_hat[name := max(r_hat, key=r_hat.__getitem__)] > MAX_R_HAT:
        found.append(
            f"The chains have not settled on one distribution: R-hat of {name} is {r_hat[name]:.3g}"
            f", and should be at most {MAX_R_HAT}. Increase tune and draws."
        )
    ess = {
        n: np.nan_to_num(min(row["ess_bulk"], row["ess_tail"])) for n, row in diagnostics.items()
    }
    if ess[name := min(ess, key=ess.__getitem__)] < MIN_ESS:
        found.append(
            f"The draws of {name} are worth only {ess[name]:.0f} independent ones (ESS), and a "
            f"steady interval needs {MIN_ESS}. Increase draws."
        )
    return found


@quietly
def prior_warnings(
    spec: Specification, target: Target, peak: Peak, quantiles: Mapping[str, Floats]
) -> list[str]:
    """Where a prior decides the answer, from each parameter's posterior at `PRIOR_SHARES`.

    A prior outweighs the data if it supplies over half of the posterior's precision, as measured
    by interquartile ranges on both the plain and the log scale.
    """
    found, heavy = [], {}
    if lacking := spec.lacking():
        found.append(
            f"With {lacking}, the data bound the life on one side only. The other end of every "
            "interval, and every central estimate, comes from the priors."
        )
    for slot in target.slots:
        if slot.prior is None or isinstance(slot.prior, Jeffreys | Relative):
            continue
        before = np.array([slot.prior._quantile(share) for share in PRIOR_SHARES[1:3]])
        after = quantiles[slot.name][1:3]
        ratios = [np.ptp(after) / np.ptp(before)]
        if slot.kind.positive:
            ratios.append(np.ptp(np.log(after)) / np.ptp(np.log(before)))
        if (share := np.min(ratios) ** 2) > 0.5:
            heavy[slot.name] = min(share, 1)
    if heavy:
        shares = " and ".join(
            f"{share:.0%} of what is known about {n}" for n, share in heavy.items()
        )
        found.append(
            f"The prior outweighs the data: it supplies {shares}. Make sure that it reflects real "
            "knowledge, and try others to see how far the answer moves."
        )
    if not target.groups and not lacking:
        plain = target.without_priors()
        start = plain.coordinates(target.values(peak.z))
        best = maximise(plain.log_density, start, tolerance=1e-4, iterations=15)
        estimates = plain.values(best.z[0]) if best.converged[0] and best.sd.max() < 30 else {}
        found += [
            f"The prior and the data disagree about {name}: the data alone point to "
            f"{estimates[name]:.4g}, outside the posterior's 99% interval ({low:.4g} to {high:.4g})."
            " Check the prior and the unit of time."
            for name, (low, _, _, high) in quantiles.items()
            if name in estimates and not low <= estimates[name] <= high
        ]
    return found
