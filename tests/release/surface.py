"""Describes the public surface in plain values, and records it for a release.

    python tests/release/surface.py FOLDER     # with that release installed

A release's folder is written once, and never again.
"""

import contextlib
import inspect
import io
import json
import re
import sys
import tempfile
import warnings
from importlib import import_module
from pathlib import Path

import numpy as np
import pandas as pd

import lifebayes as lb
from lifebayes.cli import main

ANALYSES = [
    *("__main__", "lomax_repair", "extended_lomax_repair", "compound_rayleigh_bladder"),
    *("modi_weibull_guinea_pigs", "burr_x_study", "modi_weibull_study"),
]
EXACT = ["--method=quadrature", "--at=8000", "--forecast=100"]
COMMANDS = {
    "fit by quadrature": ["fit", "{fans}", *EXACT],
    "fit by NUTS": ["fit", "{fans}", "--draws=500"],
    "fit by MLE": ["fit", "{motors}", "--method=mle", "--formula=temp", "--use=temp=160", "--at=9"],
    "compare": ["compare", "{fans}", "--family=weibull,lognormal"],
    "families": ["families"],
}


def arguments(function):
    """Each argument's name, kind and default."""
    return [
        [p.name, p.kind.name, None if p.default is p.empty else repr(p.default)]
        for p in inspect.signature(function).parameters.values()
    ]


def members(thing):
    found = {}
    for name in dir(thing):
        inherited = isinstance(thing, pd.DataFrame) and name in [*dir(pd.DataFrame), *thing]
        if not (name.startswith("_") or inherited or hasattr(Exception, name)):
            plain = inspect.getattr_static(thing, name)
            method = isinstance(plain, classmethod) or inspect.isfunction(plain)
            found[name] = arguments(getattr(thing, name)) if method else None
    return found


def names(module, prefix):
    found = {}
    for name in module.__all__:
        thing, path = getattr(module, name), f"{prefix}.{name}"
        if inspect.ismodule(thing):
            found |= {path: None} | (names(thing, path) if hasattr(thing, "__all__") else {})
        elif inspect.isclass(thing):
            # A fit, a study and an error are made by us, and a base is never made.
            made = name not in ("Fit", "Study", "Prior", "Loss") and not hasattr(thing, "args")
            found[path] = arguments(thing) if made else None
            if not issubclass(thing, pd.DataFrame):
                found |= {f"{path}.{key}": value for key, value in members(thing).items()}
        else:
            found[path] = arguments(thing) if callable(thing) else None
    return found


def results():
    """One of each kind of thing that a call returns."""
    fans, repairs = map(lb.datasets.load, ("generator_fans", "repair_times"))
    fit, mle = lb.fit(fans, "weibull", seed=1, draws=500), lb.mle(repairs, "lomax")
    study = lb.study.run("exponential", {"rate": 1}, 5, lb.study.MLE(), replications=4, workers=1)
    things = {"data": fans, "fit": fit, "mle": mle, "study": study, "family": fit.family}
    things |= {"distribution": mle.distribution(), "estimate": mle.quantile(0.1), "ks": mle.ks()}
    things |= {"quantity": fit.quantile(0.1), "forecast": fit.forecast(9), "loo": fit.loo()}
    things |= {"check": fit.check, "settings": fit.settings, "plot": fit.plot}
    things |= {"tierney_kadane": lb.tierney_kadane(fans, "weibull"), "table": fit.summary()}
    tables = {
        "summary": fit.summary(full=True),
        "check": fit.check.table(),
        "quantity": fit.quantile(0.1).summary(full=True),
        "forecast": fit.forecast(9).summary(),
        "mle": mle.summary(),
        "estimate": mle.quantile(0.1).summary(),
        "compare": lb.compare(fans, ["weibull", "exponential"]),
        "study": study,
        "data": fans.to_frame(),
        **{f.__name__: f(fans) for f in (lb.kaplan_meier, lb.turnbull, lb.scaled_ttt)},
    }
    return things, tables


def printed(function, argv):
    with contextlib.redirect_stdout(io.StringIO()) as out, contextlib.suppress(SystemExit):
        function(argv)
    return out.getvalue()


def flags(function, *command):
    """Each flag, and each of its choices."""
    text = printed(function, [*command, "--help"])
    listed = re.findall(r"^  (--[\w-]+)(?: \{(.*?)\})?", text, re.MULTILINE)
    return sorted(f"{flag} {c}".strip() for flag, choices in listed for c in choices.split(","))


def keys(document, path=""):
    if isinstance(document, list):
        return {key for item in document for key in keys(item, f"{path}[]")}
    if isinstance(document, dict):
        return {k for n, v in document.items() for k in {f"{path}/{n}", *keys(v, f"{path}/{n}")}}
    return set()


def json_keys():
    with tempfile.TemporaryDirectory() as folder:
        files = {"fans": f"{folder}/fans.csv", "motors": f"{folder}/motors.csv"}
        for name, path in zip(("generator_fans", "motor_insulation"), files.values(), strict=True):
            lb.datasets.load(name).to_frame().to_csv(path, index=False)
        return {
            name: sorted(
                keys(json.loads(printed(main, [w.format(**files) for w in [*argv, "--json"]])))
            )
            for name, argv in COMMANDS.items()
        }


def surface():
    """`calls` holds names with their arguments; `lists` holds what may only grow."""
    things, tables = results()
    calls = names(lb, "lb")
    for kind, thing in things.items():
        calls |= {f"{kind}.{name}": value for name, value in members(thing).items()}
    for name in dir(lb.distributions):
        calls[f"lb.distributions.{name}"] = arguments(getattr(lb.distributions, name).dist)
    lists = {f"columns of {name}": list(table.columns) for name, table in tables.items()}
    lists |= {f"flags of {name}": flags(main, name) for name in ("fit", "compare", "families")}
    lists |= {f"flags of {n}": flags(import_module(f"analyses.{n}").main) for n in ANALYSES}
    lists |= {f"JSON of {name}": found for name, found in json_keys().items()}
    lists |= {"families": lb.families(), "data sets": lb.datasets.names()}
    for name in lb.papers.__all__:
        if name.endswith("_model"):
            model = getattr(lb.papers, name)([1.0, 2, 4])
            lists[f"variables of {name}"] = sorted(model.named_vars)
    return {"calls": calls, "lists": lists}


def batches():
    rng = np.random.default_rng(3)
    volts, batch = np.tile([1.0, 2, 3], 16), np.repeat(list("abcdef"), 8)
    life = 50 * rng.weibull(2, 48) * np.exp(-0.4 * volts + np.repeat(rng.normal(0, 0.4, 6), 8))
    covariates = {"volts": volts, "batch": batch, "line": np.tile([1.0, 2], 24)}
    return lb.Lifetimes(life.clip(max=30), life < 30, covariates=covariates)


def answers(fit):
    """What a loaded fit must still say."""
    use = {"volts": 2, "line": 2, "batch": "c"} if fit.data.covariates is not None else None
    summary = fit.summary()[["mean", "median", "eti_lower", "eti_upper"]]
    return {
        "texts": [fit.method, fit.check.verdict, *fit.warnings, *map(repr, fit.priors.values())],
        "numbers": [*summary.to_numpy().ravel(), *fit.quantile(0.1, use).eti, fit.loo().elpd],
    }


def own_hazard(t, k, s):
    return np.expm1((t / s) ** k)


def studies():
    """Designs whose checkpoints are kept, which use each kind of part."""
    s, kinds = lb.study, {"k": "shape", "s": "scale"}
    stated = {"shape": lb.priors.Between(1, 3), "scale": lb.priors.Gamma(2, 0.2)}
    losses = [lb.losses.Linex(0.5), lb.losses.NonLinex(exact=True), lambda d, x: abs(d - x)]
    shared = {"sizes": 12, "replications": 6, "seed": 0, "workers": 1}
    weibull = shared | {"family": "weibull", "truth": {"shape": 2, "scale": 10}}
    return {
        "stated": weibull
        | {"estimators": [s.MLE(), s.Posterior(stated, losses), s.TierneyKadane(stated)]}
        | {"scheme": s.Random(ages=lb.family("exponential")(0.05))}
        | {"quantities": {"B10": lambda life: life.ppf(0.1)}},
        "defaults": weibull
        | {"estimators": [s.Posterior(), s.Metropolis(draws=50, tune=10)]}
        | {"scheme": [s.TypeI(11), s.Progressive([2, 0, 0, 0, 0, 0, 0, 2])]},
        "own": shared
        | {"family": lb.define_family("released", kinds, cumulative_hazard=own_hazard)}
        | {"truth": {"k": 1.5, "s": 3}, "estimators": s.MLE("wald")},
    }


def record(folder):
    short, bladder = {"seed": 1, "chains": 2, "draws": 150}, lb.datasets.load("bladder_remission")
    fits = {
        "group": lb.fit(batches(), "weibull", formula="volts + C(line)", group="batch", **short),
        "metropolis": lb.fit(
            lb.datasets.load("generator_fans"), "weibull", method="metropolis", thin=2, **short
        ),
        "compound_rayleigh": lb.fit(bladder, "compound_rayleigh", method="quadrature", **short),
    }
    for name, fit in fits.items():
        fit.save(folder / "fits" / f"{name}.nc")
    document = surface() | {"fits": {name: answers(fit) for name, fit in fits.items()}}
    document["studies"] = {
        name: lb.study.run(**design, checkpoints=folder / "cells")["mse"].tolist()
        for name, design in studies().items()
    }
    parts = (
        f"{json.dumps(title)}: {{\n"
        + ",\n".join(f"  {json.dumps(k)}: {json.dumps(v)}" for k, v in part.items())
        for title, part in document.items()
    )
    (folder / "surface.json").write_text("{" + "\n},\n".join(parts) + "\n}}\n", "utf-8")


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    record(Path(sys.argv[1]))
