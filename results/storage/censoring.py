"""What ArviZ can be told of censoring, and what a user must be told instead."""

import numpy as np

from lifebayes.distributions.backends.namespace import Array
from lifebayes.models.likelihoods.rows import Rows


def status(name: str, rows: Rows) -> dict[str, Array]:
    """1 for a failure and 0 for a running unit, under the observed variable's `name`, where ArviZ looks.

    ArviZ's Kaplan-Meier estimate knows no intervals, and counts every unit as at risk from age 0. If
    that matters, any status would give a wrong curve that looks right; without one, ArviZ warns.
    """
    failed = rows.lower == rows.upper
    enters_late = rows.entry.max(initial=0) >= rows.lower[failed].min(initial=np.inf)
    has_intervals = not (failed | rows.running).all()
    if enters_late or rows.cut.any() or has_intervals:
        return {}
    return {name: failed.astype("int8")}


def cautions(rows: Rows, *, whole_lives: bool) -> list[str]:
    """Which of ArviZ's checks would misread these data, if predictive draws are `whole_lives` or not."""
    if not status("", rows):
        return [
            "ArviZ knows neither interval censoring nor truncation, so az.kaplan_meier and "
            "az.plot_ppc_censored would misread these data, as would az.loo_pit and the other "
            "predictive checks if any unit is censored. Use fit.plot.predictive()."
        ]
    running = int(rows.running.sum())
    if not running:
        return []
    if whole_lives:
        misread = (
            "whole lives. az.loo_pit, az.plot_ppc_dist and their like take those units' ages for "
            "failures. Use az.plot_ppc_censored(..., extrapolation_factor=None) or"
        )
    else:
        misread = "censored too, which az.plot_ppc_censored takes for failures. Use"
    return [
        f"{running:,} of {len(rows.count):,} units are still running, and predictive draws are "
        f"{misread} fit.plot.predictive()."
    ]
