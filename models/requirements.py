"""What censored data must hold for a posterior under default priors to mean anything."""

from lifebayes.core.errors import NoEstimateError
from lifebayes.models.priors.thresholds import require_proper_threshold
from lifebayes.models.specification import Specification


def _proper_thresholds(spec: Specification) -> None:
    require_proper_threshold(spec.factored, spec.rows)


def _seen_modes(spec: Specification) -> None:
    for mode in spec.unseen_modes():
        part = next(part for part in spec.likelihood.family.walk() if part.mode == mode)
        names = list(part.names.values())
        if not spec.stated & set(names):
            raise NoEstimateError(
                f"No failure has the mode {mode!r}, so its part would come from the default priors "
                f"alone. Leave it out, or state priors for {', '.join(names)}."
            )


def _bounds_on_both_sides(spec: Specification) -> None:
    if spec.is_weibayes or spec.stated & set(spec.family.parameters):
        return
    lacking = spec.lacking()
    if lacking:
        raise NoEstimateError(
            f"The data are {spec.data}. With {lacking}, any answer would come from the default "
            f"priors, which know nothing of your units. {one_sided_remedy(spec)}"
        )


def one_sided_remedy(spec: Specification) -> str:
    """What to do about data that bound the life on one side only."""
    shapes = [slot.name for slot in spec.parameters.slots if not slot.kind.power]
    if not shapes or spec.groups or spec.likelihood.family.is_field_model:
        return "State priors from experience (priors=, or --prior)."
    return (
        f"State priors from experience, or fix {' and '.join(shapes)} "
        "(priors= and fixed=, or --prior and --fix)."
    )


REQUIREMENTS = (_proper_thresholds, _seen_modes, _bounds_on_both_sides)
