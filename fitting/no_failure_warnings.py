"""The warning for data with no failures, where the bounds on life are not confidence bounds."""

from lifebayes.models.specification import Specification


def unsupported_bound_warnings(spec: Specification) -> list[str]:
    """Where there are no failures, and a default prior that is not Weibayes' sets the time scale."""
    if spec.data.failures or spec.is_weibayes:
        return []
    slots = spec.parameters.slots
    scales = [slot.name for slot in slots if slot.kind.power and slot.name not in spec.stated]
    if not scales:
        return []
    names = " and ".join(scales)
    others = [slot.name for slot in slots if slot.name not in scales]
    remedy = f"State a prior for {names} from experience"
    is_plain = not (spec.groups or spec.likelihood.family.is_field_model)
    if others and len(scales) == 1 and is_plain:
        remedy += f", or fix {' and '.join(others)} to get the Weibayes bound"
    return [
        f"With no failures, even the lower bounds on life rest on the default prior of {names}. "
        f"They are not confidence bounds, and can be far too high. {remedy}."
    ]
