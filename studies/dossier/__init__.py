"""Everything that a paper on a new distribution computes. reports/dossier/ writes it up."""

from lifebayes.studies.dossier.contents import Dossier, Effort

__all__ = ["Dossier", "Effort"]
