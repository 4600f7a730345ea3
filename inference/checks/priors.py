"""Whether the priors decide the answer."""

import numpy as np

from lifebayes.data.arguments import quietly
from lifebayes.inference.peaks.newton import Peak, maximise
from lifebayes.inference.posterior import Posterior

_SHARES = (0.005, 0.25, 0.75, 0.995)


@quietly
def prior_warnings(posterior: Posterior, peak: Peak, lacking: str | None) -> list[str]:
    """Where a prior decides the answer. `lacking` is what the data lack, if anything.

    A prior outweighs the data if it supplies over half of the posterior's precision, as measured
    by interquartile ranges on both the plain and the log scale.
    """
    target, found, heavy = posterior.target, [], {}
    quantiles = {name: m.quantile(_SHARES)[0] for name, m in posterior.parameters.items()}
    if lacking:
        found.append(
            f"With {lacking}, the data bound the life on one side only. The other end of every "
            "interval, and every central estimate, comes from the priors."
        )
    for slot in target.slots:
        if not (slot.density and slot.density.plain):
            continue
        before = np.array([slot.density.quantile(share) for share in _SHARES[1:3]])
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
