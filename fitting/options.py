"""`FitOptions`: how a user has asked for a posterior to be found."""

from dataclasses import dataclass
from typing import Any

from lifebayes.inference.posterior import ComputedPosterior
from lifebayes.inference.settings import Settings, settle
from lifebayes.models.target import Target

_SETTINGS = ("seed", "chains", "draws", "tune", "thin", "initvals", "target_accept")


@dataclass(frozen=True, kw_only=True)
class FitOptions:
    """The arguments of `lb.fit` of the same names, as yet unchecked. None asks for the default."""

    method: str | None = None
    check: bool = True
    progress: bool | None = None
    seed: int | None = None
    chains: int | None = None
    draws: int | None = None
    tune: int | None = None
    thin: int = 1
    initvals: Any = None
    target_accept: float | None = None

    @property
    def has_chain_settings(self) -> bool:
        """Whether something was asked for that only a Markov chain can honour."""
        return any([self.initvals, self.tune, self.target_accept, self.thin != 1])

    def settings(self, target: Target, method: type[ComputedPosterior]) -> Settings:
        """Checked, and with the method's defaults filled in. If there is no seed, one is drawn."""
        asked = {name: getattr(self, name) for name in _SETTINGS}
        return settle(asked, target, method.usual, method.least_tune)
