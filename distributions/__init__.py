"""The families as PyMC distributions: `Lomax`, `ExtendedLomax`, `BurrX` and so on.

Each class is built, and PyMC imported, on first use. `__init__.pyi` declares them for editors.
"""

from typing import Any


def _classes() -> dict[str, Any]:
    from lifebayes.distributions.catalogue import families, family
    from lifebayes.distributions.descriptions import class_name

    return {class_name(name): family(name) for name in families()}


def __getattr__(name: str) -> Any:
    if name[:1].isupper():
        classes = _classes()
        if name in classes:
            return classes[name].pymc
        if name.removesuffix("RV") in classes:  # pickle looks a random variable's class up here
            return classes[name.removesuffix("RV")].pymc.rv_type
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted(_classes())
