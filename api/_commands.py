"""What the commands do with their flags."""

import inspect
import json
import os
import re
from collections.abc import Iterable, Mapping
from threading import Thread
from typing import Any

import lifebayes as lb
from lifebayes.core.cores import usable_cores
from lifebayes.core.errors import InputError
from lifebayes.core.files import replacing
from lifebayes.data.notes import findings, reading_warnings
from lifebayes.data.reading.checks.histories import description, find_histories
from lifebayes.data.tidy import tidy_table
from lifebayes.distributions.operators.parsing import listed
from lifebayes.models.specify import covariate_names
from lifebayes.reports.text import comparison_tables, terminal
from lifebayes.reports.text.json_csv import to_csv, to_json
from lifebayes.reports.text.wording import printable
from lifebayes.results.key_figures import FORMAT, KeyFigures

Flags = Mapping[str, Any]

_ROWS_SHOWN = 10
_MANY_ROWS = 100_000
_LEAST_CHAINS = 4


def _pairs(flag: str, texts: Iterable[str] | None, example: str) -> dict[str, str]:
    found: dict[str, str] = {}
    for text in texts or ():
        # A prior's own arguments may hold "=", as in gamma(shape=2, rate=1).
        if not (match := re.fullmatch(r"\s*(.+?)\s*(?:[=~]|\s(?=between\s))\s*(.+?)\s*", text)):
            raise InputError(f"{flag} is {text!r}, but it must look like {example!r}.")
        if match[1] in found:
            raise InputError(f"{flag} names {match[1]} twice. Give it once.")
        found[match[1]] = match[2]
    return found


def _numbers(pairs: Mapping[str, str]) -> dict[str, float]:
    try:
        return {name: float(value) for name, value in pairs.items()}
    except ValueError as error:
        raise InputError(f"--fix needs a number, such as shape=2.5 ({error}).") from None


def _knowledge(flags: Flags) -> tuple[dict[str, str], dict[str, float]]:
    """The priors, and the fixed values."""
    priors = _pairs("--prior", flags["prior"], "shape=gamma(2,1)")
    return priors, _numbers(_pairs("--fix", flags["fix"], "shape=2"))


def _families(texts: Iterable[str] | None) -> list[Any] | None:
    names = [name for text in texts or () for name in listed(text)]
    return [name if name in ("all", "field") else lb.family(name) for name in names] or None


def _load(flags: Flags, used: Iterable[str] = ()) -> lb.Lifetimes:
    options = {name: flags[name] for name in inspect.signature(lb.read).parameters if name in flags}
    texts = flags["covariates"] or ()  # a header may itself hold a comma
    names = [*used, *texts, *(name.strip() for text in texts for name in text.split(","))]
    return lb.read(flags["file"], **options | {"covariates": names})


def _read(flags: Flags, vary: Mapping[str, str] | None = None) -> lb.Lifetimes:
    data = _load(flags, covariate_names(flags.get("formula"), flags.get("group"), vary))
    if not flags["json"]:
        print(terminal.data_text(data), end="\n\n", flush=True)
    return data


def read(flags: Flags) -> None:
    """`lifebayes read`"""
    data, out = _load(flags), flags["out"]
    table, found = tidy_table(data), findings(data)
    if out is not None:
        if (
            os.path.exists(out)
            and os.path.exists(flags["file"])
            and os.path.samefile(out, flags["file"])
        ):
            raise InputError(f"--out is {out!r}, the file that is being read. Give another name.")
        with replacing(out) as path:
            table.to_csv(path, index=False)
    first = table.head(_ROWS_SHOWN)
    if flags["json"]:
        counts = {"units": data.units, "failures": data.failures, "rows": len(data)}
        document = {
            "format": FORMAT,
            "data": counts | {"time_unit": data.time_unit, "notes": data.notes},
            "layout": found.layout,
            "columns": [{"name": name, "role": role} for name, role in found.roles],
            "first_rows": json.loads(first.to_json(orient="records", double_precision=15)),
            "warnings": reading_warnings(data),
        }
        print(to_json(document), end="")
    else:
        print(terminal.reading_text(data, first) + printable(f"\n\nTidy table: {out}") * bool(out))


def fit(flags: Flags) -> None:
    """`lifebayes fit`"""
    family, method = lb.family(flags["family"]), flags["method"]
    priors, fixed = _knowledge(flags)
    use = _pairs("--use", flags["use"], "temp=130")
    if method == "mle" and (
        idle := [name for name in ("prior", "group", "forecast") if flags[name]]
    ):
        raise InputError(f"--{idle[0]} needs a posterior, but --method is mle. Drop one of them.")
    vary = _pairs("--vary", flags["vary"], "shape=log(kv)")
    data = _read(flags, vary)
    if (
        len(data) > _MANY_ROWS
        and usable_cores() > 1
        and (flags["json"] or flags["out"] is not None)
    ):
        Thread(target=lambda: data.digest).start()  # sorting and hashing leave Python free
    if method == "mle":
        model: Any = lb.mle(data, family, fixed, formula=flags["formula"], vary=vary)
    else:
        options = {name: flags[name] for name in ("formula", "group", "seed", "draws", "tune")}
        model = lb.fit(data, family, priors, fixed, method=method, vary=vary, **options)
    if flags["forecast"] and (histories := find_histories(data)):
        doubt = description(histories)  # which naming the id does not settle for a forecast
        if not any(warning.startswith(doubt) for warning in model.warnings):
            model.warnings.append(doubt)
    figures = KeyFigures(model, flags["at"] or (), use, flags["forecast"])
    text = to_json(figures.document()) if flags["json"] else f"{terminal.fit_text(figures)}\n"
    if flags["out"] is not None:
        from lifebayes.reports.html.fit_report import write_report

        path = write_report(figures, flags["out"])
        text += "" if flags["json"] else printable(f"\nReport: {path}\n")
    print(text, end="")


def compare(flags: Flags) -> None:
    """`lifebayes compare`"""
    families, use = _families(flags["family"]), _pairs("--use", flags["use"], "temp=130")
    data = _read(flags)
    options = {name: flags[name] for name in ("formula", "group", "seed")}
    tests = flags["goodness_of_fit"]
    table = lb.compare(data, families, covariates=use, goodness_of_fit=tests, **options)
    written = ""
    if flags["out"] is not None:
        from lifebayes.reports.html.comparison_report import report_comparison

        path = report_comparison(table, data, flags["out"], covariates=use, **options)
        written = printable(f"\n\nReport: {path}")
    if flags["json"]:
        print(to_json(comparison_tables.document(table, data)), end="")
    else:
        print(terminal.comparison_text(table) + written)


def dossier(flags: Flags) -> None:
    """`lifebayes dossier`"""
    from lifebayes._dossier import compiled
    from lifebayes.reports.dossier import verdict as dossier_words

    family, knowledge = lb.family(flags["family"]), _knowledge(flags)
    options = {name: flags[name] for name in ("replications", "seed", "workers")}
    options |= {"rivals": _families(flags["rivals"]), "progress": not flags["json"]}
    found, path = compiled(family, _read(flags), flags["out"], *knowledge, **options)
    if flags["json"]:
        print(to_json(found.document()), end="")
    else:
        lines = [dossier_words.verdict(found), *dossier_words.findings(found)]
        doubts = [f"Warning: {doubt}" for doubt in found.warnings]
        parts = [terminal.wrapped(lines), terminal.wrapped(doubts), f"Report: {path}"]
        print(printable("\n\n".join(filter(None, parts))))


def bugs(flags: Flags) -> None:
    """`lifebayes bugs`"""
    from lifebayes.models.bugs import reader
    from lifebayes.reports.text.bugs_nodes import NodeStatistics, monitored

    reading, out = reader.read(flags["file"], flags["data"], flags["inits"]), flags["out"]
    names = [name.strip() for text in flags["monitor"] or () for name in text.split(",")]
    monitored(reading, names)  # a slip in a name should not wait for the sampler
    options = {name: flags[name] for name in ("method", "seed", "draws", "tune")}
    chains = max(_LEAST_CHAINS, len(getattr(reading.model, "lifebayes_starts", ())))
    found = lb.sample(reading.model, chains=chains, **options)
    nodes = NodeStatistics(reading, found, names)
    text = to_json(nodes.document()) if flags["json"] else f"{nodes.text()}\n"
    if out is not None:
        found.warnings[:0] = reading.warnings
        path = found.report(out)
        found.to_coda(os.path.join(out, "coda"))
        with replacing(os.path.join(out, "nodes.csv")) as table:
            table.write_text(to_csv(nodes.table), encoding="utf-8")
        text += "" if flags["json"] else printable(f"\nReport: {path}\n")
    print(text, end="")


def families(flags: Flags) -> None:
    """`lifebayes families`"""
    found = [lb.family(name) for name in lb.families()]
    if flags["json"]:
        rows = [
            {key: getattr(f, key) for key in ("name", "parameters", "bugs", "formula")}
            for f in found
        ]
        print(to_json({"format": FORMAT, "families": rows}), end="")
    else:
        print(terminal.families_text(found))
