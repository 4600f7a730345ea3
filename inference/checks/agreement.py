"""Holds Markov chains against quadrature."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from lifebayes.data.arguments import Floats, quietly
from lifebayes.inference.checks.chains import effective_size
from lifebayes.inference.checks.verdict import Check
from lifebayes.inference.quadrature.integration import Quadrature
from lifebayes.inference.quadrature.quantiles import QuantileCurve

MAX_Z = 4.0
"""A correct chain passes each comparison but for 6 in 100,000 times."""
_SHARES = (0.025, 0.5, 0.975)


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
        cuts = QuantileCurve(weight, lattice.z[..., i]).quantile(_SHARES)[0]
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
