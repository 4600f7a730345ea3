"""Describes the public surface in plain values, and records it for a release.

    python tests/release/surface.py FOLDER     # with that release installed

A release's folder is written once, and never again. So what is described here may only grow: an old
record must find each of its lists, commands, fits and studies under the name that it knows.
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
RESULT_TYPES = ["lb.MLE", "lb.Quantity", "lb.Family", "lb.Distribution", "lb.Forecast", "lb.Check"]
"""Exported for annotations, so their constructors are no promise. That of `lb.study.MLE` is one."""
NAMED_MODES = "competing(surge=exponential, wear=weibull)"
EXACT = ["--method=quadrature", "--at=8000", "--forecast=100"]
COMMANDS = {
    "fit by quadrature": ["fit", "{fans}", *EXACT],
    "fit by NUTS": ["fit", "{fans}", "--draws=500"],
    "fit by MLE": ["fit", "{motors}", "--method=mle", "--formula=temp", "--use=temp=160", "--at=9"],
    "compare": ["compare", "{fans}", "--family=weibull,lognormal"],
    "families": ["families"],
    "read": ["read", "{motors}"],
    "fit with vary": [
        *("fit", "{motors}", "--method=mle", "--formula=temp", "--vary=shape=temp"),
        "--use=temp=160",
    ],
    "fit of named modes": ["fit", "{modes}", f"--family={NAMED_MODES}", *EXACT],
    "fit of a Nevada chart": ["fit", "{chart}", "--method=quadrature", "--fix=shape=1.5"],
    "compare with tests of fit": [
        *("compare", "{fans}", "--family=weibull,exponential", "--goodness-of-fit"),
    ],
}
COSTLY_COMMANDS = {
    "bugs by quadrature": ["bugs", "{script}", "--method=quadrature"],
    "bugs by NUTS": ["bugs", "{script}", "--draws=500"],
    "dossier": [
        *("dossier", "weibull", "{fans}", "--rivals=lognormal", "--replications=40"),
        *("--workers=1", "--out={folder}/dossier"),
    ],
}
CHART = "month,shipped,Feb,Mar,Apr\nJan,20,1,3,4\nFeb,25,,2,5\nMar,24,,,1\n"
SCRIPT = """model {
  for (i in 1 : N) { x[i] ~ dweib(v, lambda) }
  v ~ dgamma(2, 1)
  lambda ~ dunif(0, 5)
}
list(N = 6, x = c(0.3, 0.5, 0.8, 1.1, 1.5, 2.2))
"""
EXAMPLE = re.compile(r"^( *)```(?:python|bash)\n.*?^\1```", re.MULTILINE | re.DOTALL)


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
            made = made and path not in RESULT_TYPES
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


def field_results():
    """The same, for the other estimators and for field data."""
    fans = lb.datasets.load("generator_fans")
    mle = lb.mle(fans, "weibull")
    spacings = lb.estimate(fans, "weibull", "mps")
    modes = lb.fit(two_modes(), NAMED_MODES, method="quadrature", seed=1, check=False)
    with input_files() as files:
        chart = lb.read(files["chart"])
    returns = lb.fit(chart, "weibull", fixed={"shape": 1.5}, method="quadrature", seed=1)
    study = lb.study.run(**studies()["estimators"])
    things = {
        "distance": spacings,
        "lindley": lb.lindley(fans, "weibull"),
        "without": modes.without("surge"),
        "periods": chart.periods,
        "expression": modes.family,
        "order_statistic": mle.distribution().order_statistic(1, 5),
    }
    tables = {
        "distance": spacings.summary(),
        "bootstrap": mle.bootstrap(40, seed=1),
        "goodness of fit": mle.goodness_of_fit(0),
        "goodness of fit, turned": mle.goodness_of_fit(0).T,
        "compare with tests of fit": lb.compare(fans, ["exponential"], goodness_of_fit=0),
        "membership": lb.mle(two_modes(), "cure(exponential)", {"p_fail": 0.9}).membership(),
        "returns": returns.returns(2),
        "aalen_johansen": lb.aalen_johansen(two_modes()),
        "data with modes": two_modes().to_frame(),
        "best of a study": study.best(),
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


def commands():
    return re.search(r"\{(.*?)\}", printed(main, ["--help"]))[1].split(",")


def keys(document, path=""):
    if isinstance(document, list):
        return {key for item in document for key in keys(item, f"{path}[]")}
    if isinstance(document, dict):
        return {k for n, v in document.items() for k in {f"{path}/{n}", *keys(v, f"{path}/{n}")}}
    return set()


@contextlib.contextmanager
def input_files():
    """The paths of the files that the commands read, and of their `folder`."""
    tables = {
        "fans": lb.datasets.load("generator_fans"),
        "motors": lb.datasets.load("motor_insulation"),
        "modes": two_modes(),
    }
    texts = {name: data.to_frame().to_csv(index=False) for name, data in tables.items()}
    texts |= {"chart": CHART, "script": SCRIPT}
    with tempfile.TemporaryDirectory() as folder:
        files = {name: Path(folder, f"{name}.txt") for name in texts}
        for name, text in texts.items():
            files[name].write_text(text, "utf-8")
        yield files | {"folder": folder}


def json_keys(commands):
    lists = {}
    with input_files() as files:
        for name, words in commands.items():
            argv = [word.format(**files) for word in words]
            document = json.loads(printed(main, [*argv, "--json"]))
            lists[f"JSON of {name}"] = sorted(keys(document))
    return lists


def surface():
    """`calls` holds names with their arguments; `lists` holds what may only grow."""
    things, tables = results()
    more_things, more_tables = field_results()
    things |= more_things
    tables |= more_tables
    calls = names(lb, "lb")
    for kind, thing in things.items():
        calls |= {f"{kind}.{name}": value for name, value in members(thing).items()}
    for name in dir(lb.distributions):
        calls[f"lb.distributions.{name}"] = arguments(getattr(lb.distributions, name).dist)
    lists = {f"columns of {name}": list(table.columns) for name, table in tables.items()}
    lists |= {f"attrs of {name}": sorted(table.attrs) for name, table in tables.items()}
    lists |= {f"flags of {name}": flags(main, name) for name in commands()}
    lists |= {f"flags of {n}": flags(import_module(f"analyses.{n}").main) for n in ANALYSES}
    lists |= json_keys(COMMANDS)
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


def two_modes():
    rng = np.random.default_rng(1)
    lives = np.array([rng.exponential(900, 40), 400 * rng.weibull(4, 40)])
    life = lives.min(axis=0)
    failed = life < 450
    mode = np.array(["surge", "wear"], dtype=object)[lives.argmin(axis=0)]
    mode[:3] = "surge|wear"
    return lb.Lifetimes(life.clip(max=450), failed, mode=np.where(failed, mode, ""))


def two_populations():
    rng = np.random.default_rng(2)
    life = np.r_[30 * rng.weibull(1.5, 15), 400 * rng.weibull(4, 25)]
    return lb.Lifetimes(life.clip(max=450), life < 450)


def own_model():
    import pymc as pm

    data = batches()
    with pm.Model() as model:
        volts = pm.Data("volts", data.covariates["volts"].to_numpy())
        shape = pm.LogNormal("shape", 0.5, 1)
        life = pm.LogNormal("life_at_2", 3, 2)
        slope = pm.Normal("slope", 0, 1)
        scale = life * pm.math.exp(slope * (volts - 2))
        lb.observe("t", lb.distributions.Weibull.dist(shape, scale), data)
    return model


def fits_to_save():
    """Small fits of each kind. All but the own model have default priors, which they must keep."""
    short = {"seed": 1, "chains": 2, "draws": 150}
    weighted = short | {"method": "importance"}
    integrated = short | {"method": "quadrature"}
    fans = lb.datasets.load("generator_fans")
    bladder = lb.datasets.load("bladder_remission")
    late = 200 + 700 * np.random.default_rng(0).weibull(2.2, 30)
    survivors = lb.Lifetimes([8000], event=[0], count=[8])
    claims = lb.Lifetimes.from_intervals(
        [2, 3, 4, 5, 7, 1, 6],
        [2, 3, 6, 5, 7, 3, 6],
        entry=[0, 1, 0, 2, 0, 0, 3],
        right_truncation=[6, 9, 8, 12, 20, 15, 30],
    )
    with input_files() as files:
        chart = lb.read(files["chart"])
    chart.source = "chart.csv"  # and not the folder of this machine
    return {
        "group": lb.fit(batches(), "weibull", formula="volts + C(line)", group="batch", **short),
        "metropolis": lb.fit(fans, "weibull", method="metropolis", thin=2, **short),
        "compound_rayleigh": lb.fit(bladder, "compound_rayleigh", **integrated),
        "expression": lb.fit(batches(), "cure(exponentiated(exponential))", **weighted),
        "mixture": lb.fit(two_populations(), "mixture(weibull, weibull)", **weighted),
        "threshold": lb.fit(late, "threshold(weibull)", **integrated),
        "named_modes": lb.fit(two_modes(), NAMED_MODES, **short),
        "vary": lb.fit(batches(), "weibull", formula="volts", vary={"shape": "volts"}, **weighted),
        "no_failures": lb.fit(survivors, "weibull", fixed={"shape": 3}, **integrated),
        "truncated": lb.fit(claims, "lognormal", **integrated),
        "nevada_chart": lb.fit(chart, "weibull", **integrated),
        "own_model": lb.sample(own_model(), **weighted),
    }


def load(path, name):
    """The saved fit of that `name`. A file holds no code, so one of them needs its model."""
    return lb.load(path, own_model() if name == "own_model" else None)


CONDITIONS = {
    "group": {"volts": 2, "line": 2, "batch": "c"},
    "vary": {"volts": 3},
    "own_model": {"volts": 3},
}


def answers(fit, name):
    """What the saved fit of that `name` must still say."""
    summary = fit.summary()[["mean", "median", "eti_lower", "eti_upper"]]
    b10 = fit.quantile(0.1, CONDITIONS.get(name))
    numbers = [*summary.to_numpy().ravel(), *b10.eti, fit.loo().elpd]
    if name == "named_modes":
        numbers += list(fit.incidence(300).median)
    texts = [fit.method, fit.check.verdict, *fit.warnings, *map(repr, fit.priors.values())]
    if name == "nevada_chart":
        texts += fit.data.periods.following(2)
    return {"texts": texts, "numbers": numbers}


def own_hazard(t, k, s):
    return np.expm1((t / s) ** k)


def mean_rate(data):
    return {"rate": data.failures / (data.count @ data.lower)}


def inspected(lives, rng):
    last = np.floor(lives * 4) / 4
    return lb.Lifetimes.from_intervals(last, last + 0.25)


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
        "estimators": weibull
        | {"estimators": [s.MLE(), s.Distance("mps"), s.Distance("ad"), s.Lindley(stated)]},
        "bootstrap": weibull
        | {"estimators": s.MLE("bootstrap-t", resamples=39), "scheme": s.TypeII(share=0.75)},
        "hybrid": weibull
        | {"estimators": s.MLE(), "known": "shape"}
        | {"scheme": [s.Hybrid(8, time=11), s.ProgressiveHybrid([2, 0, 0, 6], time=9, kind="II")]},
        "expression": shared
        | {"family": "cure(exponential)", "truth": {"rate": 1, "p_fail": 0.7}, "sizes": 30}
        | {"estimators": [s.MLE(), s.Posterior()], "scheme": s.TypeI(5)},
        "own estimator and scheme": shared
        | {"family": "exponential", "truth": {"rate": 1}}
        | {"estimators": [s.MLE(), mean_rate], "scheme": inspected},
    }


def record_manual(folder):
    """The examples of each page, from the checkout that the installed package links to."""
    root = Path(lb.__file__).resolve().parents[1]
    folder.mkdir(parents=True)
    for page in [root / "README.md", *(root / "docs").glob("*.md")]:
        examples = [match[0] for match in EXAMPLE.finditer(page.read_text("utf-8"))]
        if examples:
            (folder / f"{page.stem.lower()}.txt").write_text("\n".join(examples) + "\n", "utf-8")


def record(folder):
    folder.mkdir()  # refuses a release that is recorded already
    record_manual(folder / "manual")
    document = surface() | {"costly lists": json_keys(COSTLY_COMMANDS), "fits": {}}
    for name, fit in fits_to_save().items():
        fit.save(folder / "fits" / f"{name}.nc")
        document["fits"][name] = answers(fit, name)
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
