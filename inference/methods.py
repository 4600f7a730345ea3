"""The methods that find a posterior, by name."""

from lifebayes.inference.importance.posterior import ByImportance
from lifebayes.inference.mcmc.posterior import ByMetropolis, ByNuts
from lifebayes.inference.posterior import ComputedPosterior
from lifebayes.inference.quadrature.posterior import ByQuadrature

METHODS: dict[str, type[ComputedPosterior]] = {
    kind.method: kind for kind in (ByNuts, ByMetropolis, ByQuadrature, ByImportance)
}
