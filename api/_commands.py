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
"""From about here the data's digest takes long enough to be worth a thread."""
_LEAST_CHAINS = 4
_PAIR = re.compile(r"\s*(?P<name>.+?)\s*(?:[=~]|\s(?=between\s))\s*(?P<value>.+?)\s*")
"""It splits at the first sign, since a prior may hold more, as in shape=gamma(shape=2, rate=1)."""


def read(flags: Flags) -> None:
    """`lifebayes read`"""
    data = _load(flags)
    table = tidy_table(data)
    out = flags["out"]
    if out is not None:
        if _is_same_file(out, flags["file"]):
            raise InputError(f"--out is {out!r}, the file that is being read. Give another name.")
        with replacing(out) as path:
            table.to_csv(path, index=False)
    first_rows = table.head(_ROWS_SHOWN)
    if flags["json"]:
        _print_json(_reading_document(data, first_rows))
        return
    print(terminal.reading_text(data, first_rows))
    if out:
        print(printable(f"\nTidy table: {out}"))


def _is_same_file(one: str, other: str) -> bool:
    return os.path.exists(one) and os.path.exists(other) and os.path.samefile(one, other)


def _reading_document(data: lb.Lifetimes, first_rows: Any) -> dict[str, Any]:
    understood = findings(data)
    return {
        "format": FORMAT,
        "data": {
            "units": data.units,
            "failures": data.failures,
            "rows": len(data),
            "time_unit": data.time_unit,
            "notes": data.notes,
        },
        "layout": understood.layout,
        "columns": [{"name": name, "role": role} for name, role in understood.roles],
        "first_rows": json.loads(first_rows.to_json(orient="records", double_precision=15)),
        "warnings": reading_warnings(data),
    }


def fit(flags: Flags) -> None:
    """`lifebayes fit`"""
    family = lb.family(flags["family"])
    priors = _priors(flags)
    fixed = _fixed(flags)
    use = _pairs("--use", flags["use"], "temp=130")
    if flags["method"] == "mle":
        _refuse_flags_for_a_posterior(flags)
    vary = _pairs("--vary", flags["vary"], "shape=log(kv)")
    data = _load_and_describe(flags, vary)
    _start_digest(data, flags)

    model: lb.Fit | lb.MLE
    if flags["method"] == "mle":
        model = lb.mle(data, family, fixed, formula=flags["formula"], vary=vary)
    else:
        options = _chosen(flags, "method", "formula", "group", "seed", "draws", "tune")
        model = lb.fit(data, family, priors, fixed, vary=vary, **options)
    if flags["forecast"]:
        _warn_of_histories(data, model.warnings)

    figures = KeyFigures(model, flags["at"] or (), use, flags["forecast"])
    text = to_json(figures.document()) if flags["json"] else f"{terminal.fit_text(figures)}\n"
    if flags["out"] is not None:
        from lifebayes.reports.html.fit_report import write_report

        text += _report_line(write_report(figures, flags["out"]), flags)
    print(text, end="")


def _refuse_flags_for_a_posterior(flags: Flags) -> None:
    for name in ("prior", "group", "forecast"):
        if flags[name]:
            raise InputError(f"--{name} needs a posterior, but --method is mle. Drop one of them.")


def _start_digest(data: lb.Lifetimes, flags: Flags) -> None:
    """The JSON has the data's digest. Sorting and hashing leave Python free, so the fit runs meanwhile."""
    is_needed = flags["json"] or flags["out"] is not None
    if is_needed and len(data) > _MANY_ROWS and usable_cores() > 1:
        Thread(target=lambda: data.digest).start()


def _warn_of_histories(data: lb.Lifetimes, warnings: list[str]) -> None:
    """A forecast takes each row for a unit, and naming the units' id does not settle that."""
    histories = find_histories(data)
    if histories:
        doubt = description(histories)
        if not any(warning.startswith(doubt) for warning in warnings):
            warnings.append(doubt)


def compare(flags: Flags) -> None:
    """`lifebayes compare`"""
    families = _families(flags["family"])
    use = _pairs("--use", flags["use"], "temp=130")
    data = _load_and_describe(flags)
    options = _chosen(flags, "formula", "group", "seed")
    tests = flags["goodness_of_fit"]
    table = lb.compare(data, families, covariates=use, goodness_of_fit=tests, **options)
    written = ""
    if flags["out"] is not None:
        from lifebayes.reports.html.comparison_report import report_comparison

        path = report_comparison(table, data, flags["out"], covariates=use, **options)
        written = _report_line(path, flags)
    if flags["json"]:
        _print_json(comparison_tables.document(table, data))
    else:
        print(f"{terminal.comparison_text(table)}\n{written}", end="")


def dossier(flags: Flags) -> None:
    """`lifebayes dossier`"""
    from lifebayes._dossier import compiled
    from lifebayes.reports.dossier import verdict as dossier_words

    family = lb.family(flags["family"])
    priors = _priors(flags)
    fixed = _fixed(flags)
    rivals = _families(flags["rivals"])
    data = _load_and_describe(flags)
    options = _chosen(flags, "replications", "seed", "workers")
    results, page = compiled(
        family,
        data,
        flags["out"],
        priors=priors,
        fixed=fixed,
        rivals=rivals,
        progress=not flags["json"],
        **options,
    )
    if flags["json"]:
        _print_json(results.document())
        return
    lines = [dossier_words.verdict(results), *dossier_words.findings(results)]
    doubts = [f"Warning: {doubt}" for doubt in results.warnings]
    paragraphs = [terminal.wrapped(lines), terminal.wrapped(doubts), f"Report: {page}"]
    print(printable("\n\n".join(paragraph for paragraph in paragraphs if paragraph)))


def bugs(flags: Flags) -> None:
    """`lifebayes bugs`"""
    from lifebayes.models.bugs import reader
    from lifebayes.reports.text.bugs_nodes import NodeStatistics, monitored

    reading = reader.read(flags["file"], flags["data"], flags["inits"])
    names = _split_at_commas(flags["monitor"])
    monitored(reading, names)  # a slip in a name should not wait for the sampler
    chains = max(_LEAST_CHAINS, len(getattr(reading.model, "lifebayes_starts", ())))
    options = _chosen(flags, "method", "seed", "draws", "tune")
    sampled = lb.sample(reading.model, chains=chains, **options)
    nodes = NodeStatistics(reading, sampled, names)
    text = to_json(nodes.document()) if flags["json"] else f"{nodes.text()}\n"
    out = flags["out"]
    if out is not None:
        sampled.warnings[:0] = reading.warnings
        text += _report_line(sampled.report(out), flags)
        sampled.to_coda(os.path.join(out, "coda"))
        with replacing(os.path.join(out, "nodes.csv")) as table:
            table.write_text(to_csv(nodes.table), encoding="utf-8")
    print(text, end="")


def families(flags: Flags) -> None:
    """`lifebayes families`"""
    catalogue = [lb.family(name) for name in lb.families()]
    if flags["json"]:
        keys = ("name", "parameters", "bugs", "formula")
        rows = [{key: getattr(family, key) for key in keys} for family in catalogue]
        _print_json({"format": FORMAT, "families": rows})
    else:
        print(terminal.families_text(catalogue))


# From flags to arguments


def _chosen(flags: Flags, *names: str) -> dict[str, Any]:
    """Flags that are passed on as they are, to the arguments of the same names."""
    return {name: flags[name] for name in names}


def _pairs(flag: str, texts: Iterable[str] | None, example: str) -> dict[str, str]:
    """A repeatable flag of the form NAME=VALUE."""
    pairs: dict[str, str] = {}
    for text in texts or ():
        match = _PAIR.fullmatch(text)
        if not match:
            raise InputError(f"{flag} is {text!r}, but it must look like {example!r}.")
        name = match["name"]
        if name in pairs:
            raise InputError(f"{flag} names {name} twice. Give it once.")
        pairs[name] = match["value"]
    return pairs


def _priors(flags: Flags) -> dict[str, str]:
    return _pairs("--prior", flags["prior"], "shape=gamma(2,1)")


def _fixed(flags: Flags) -> dict[str, float]:
    pairs = _pairs("--fix", flags["fix"], "shape=2")
    try:
        return {name: float(value) for name, value in pairs.items()}
    except ValueError as error:
        raise InputError(f"--fix needs a number, such as shape=2.5 ({error}).") from None


def _families(texts: Iterable[str] | None) -> list[Any] | None:
    names = [name for text in texts or () for name in listed(text)]
    return [name if name in ("all", "field") else lb.family(name) for name in names] or None


def _split_at_commas(texts: Iterable[str] | None) -> list[str]:
    return [name.strip() for text in texts or () for name in text.split(",")]


def _load(flags: Flags, in_formulas: Iterable[str] = ()) -> lb.Lifetimes:
    options = {name: flags[name] for name in inspect.signature(lb.read).parameters if name in flags}
    texts = flags["covariates"] or ()
    # Each text is also tried whole, since a header may itself hold a comma.
    options["covariates"] = [*in_formulas, *texts, *_split_at_commas(texts)]
    return lb.read(flags["file"], **options)


def _load_and_describe(flags: Flags, vary: Mapping[str, str] | None = None) -> lb.Lifetimes:
    """The user sees how the file was understood while the fit runs."""
    data = _load(flags, covariate_names(flags.get("formula"), flags.get("group"), vary))
    if not flags["json"]:
        print(terminal.data_text(data), end="\n\n", flush=True)
    return data


# Output


def _print_json(document: dict[str, Any]) -> None:
    print(to_json(document), end="")


def _report_line(path: os.PathLike[str], flags: Flags) -> str:
    """Nothing may follow a JSON document."""
    return "" if flags["json"] else printable(f"\nReport: {path}\n")
