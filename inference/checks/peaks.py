"""What a reader should know of a posterior's shape."""

import numpy as np

from lifebayes.distributions.backends.namespace import NUMPY
from lifebayes.inference.importance.tempered_smc import resampled
from lifebayes.inference.optimisation.partition import Shares
from lifebayes.inference.optimisation.rounding import LOST_DIGITS, lost_digits
from lifebayes.inference.posterior import ComputedPosterior


def peak_warnings(posterior: ComputedPosterior) -> list[str]:
    """Several peaks, which a median hides, and a formula that has lost its digits."""
    (target, peaks), found = posterior.located, []
    if len(peaks) > 1 or not target.traits.exact_formula:
        z, weight = posterior.points()
        shares = Shares.of(peaks)
        mass = np.array([weight @ np.exp(shares.log_share(NUMPY, z, k)) for k in range(len(peaks))])
        if (mass > 0.01).sum() > 1:
            places = "; ".join(
                f"{mass[k]:.0%} near {target.parameters.words(peaks.z[k])}"
                for k in np.argsort(-mass)
                if mass[k] > 0.01
            )
            found.append(
                f"The posterior has several peaks: {places}. All are included, but one estimate and "
                "interval describe them poorly. Look at fit.plot.histogram()."
            )
        some = z[resampled(weight, 300, posterior.rng(stream=6))]
        if (share := lost_digits(target, some).mean()) > 0.01:
            found.append(
                f"The formula of {target.likelihood.name} loses its digits to rounding in {share:.0%} of the "
                f"posterior, so these results may be wrong. {LOST_DIGITS}"
            )
    return found
