"""Figures, tables and HTML reports. Nothing here computes a statistic."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from lifebayes.reports import figures, study_figures
    from lifebayes.reports.html.page import Report
    from lifebayes.reports.reproduction.paper import Paper
    from lifebayes.reports.reproduction.report import Reproduction

__all__ = ["Paper", "Report", "Reproduction", "figures", "study_figures"]

# Imported on first use, so that printing JSON does not wait for Matplotlib.
_MODULES = {
    "Paper": "reproduction.paper",
    "Report": "html.page",
    "Reproduction": "reproduction.report",
}


def __getattr__(name: str) -> Any:
    if name in ("figures", "study_figures"):
        return import_module(f"lifebayes.reports.{name}")
    if name in _MODULES:
        return getattr(import_module(f"lifebayes.reports.{_MODULES[name]}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
