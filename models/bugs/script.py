"""`Script`: the statements, the data and the starts, from wherever each was given."""

import os
import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from lifebayes.core.errors import InputError
from lifebayes.data import datasets
from lifebayes.data.reading.formats.bugs_lists import COMMENT
from lifebayes.data.reading.formats.decoding import to_utf8
from lifebayes.data.reading.formats.files import content_of
from lifebayes.data.reading.limits import check_bytes
from lifebayes.data.reading.table import listed, shown
from lifebayes.models.bugs import limits
from lifebayes.models.bugs.lists import (
    Given,
    Listing,
    from_mapping,
    is_heading,
    listings,
    without_comments,
)
from lifebayes.models.bugs.syntax import Statement, parse, refusal

_TYPESET = str.maketrans(
    {"−": "-", "–": "-", "∼": "~", "˜": "~", "←": "<-", "…": "...", "\u200b": ""}
    | dict.fromkeys("\xa0\u2009\u202f\f", " ")
)
_MODEL = re.compile(
    r"^[ \t]*(?:data\s*\{[^\0]*?\}\s*)?model\b(?:[ \t]+[\w.]+)?[\s;]*\{", re.MULTILINE
)
_ODC = b"CDOo"


@dataclass
class Script:
    statements: list[Statement]
    data: dict[str, Given] = field(default_factory=dict)
    starts: list[Listing] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    """How the input was understood."""
    warnings: list[str] = field(default_factory=list)

    @property
    def stochastic(self) -> set[str]:
        return {s.node.name for s in self.statements if s.distribution}

    @property
    def defined(self) -> set[str]:
        return {s.node.name for s in self.statements}

    @property
    def read(self) -> set[str]:
        return {name for s in self.statements for name in s.names_read()}


def load(source: Any, data: Any, inits: Any) -> Script:
    """Read the files. Data and starts that are given apart take the place of the script's own."""
    if isinstance(source, str) and "{" in source and "~" in source and not os.path.exists(source):
        raise InputError(
            "The source looks like a model's text, but it must be a path or an open file. Wrap the "
            "text in io.StringIO."
        )
    script, own = _split(_text(source)[0])
    apart = _apart(data, "data")
    own_data = _sort(script, own, bool(apart))
    script.data, outer = _merged(own_data), _merged(apart)
    if "" in outer:
        _name_vector(script, outer, set(outer))
    if "" in script.data:
        _name_vector(script, script.data, set(script.data), set(outer))
    if replaced := [name for name in outer if name in script.data]:
        script.notes.append(f"The data given apart replace the script's own {listed(replaced)}.")
    script.data |= outer
    for name, given in script.data.items():
        if given.abridged:
            script.data[name] = _completed(script, name, given)
    script.starts = _apart(inits, "starts") or script.starts
    return script


def _text(source: Any) -> tuple[str, str | None]:
    content, name = content_of(source)
    check_bytes("The file", len(content))
    if isinstance(content, bytes):
        if content.startswith(_ODC):
            raise InputError(
                f"{name or 'The file'} is an OpenBUGS document (.odc). Save it there as plain text."
            )
        content = to_utf8(content, None)[0].decode()
    text = re.sub(r"\r+\n|\r", "\n", content.removeprefix("\ufeff")).translate(_TYPESET)
    return without_comments(text), name


def _split(text: str) -> tuple[Script, list[Listing]]:
    """The model, and the lists around it."""
    bare = COMMENT.sub(lambda found: " " * len(found[0]), text)
    if not (opening := _MODEL.search(bare)):
        raise InputError(
            "The script has no model. Begin a line with `model {`, and end it with `}`."
        )
    start, end, depth = opening.start(), len(text), 1
    for brace in re.compile(r"[{}]").finditer(bare, opening.end()):
        if not (depth := depth + (1 if brace[0] == "{" else -1)):
            end = brace.end()
            break
    before = text[:start].split("\n")
    model = re.sub(r"[ \t]+", " ", bare[start:end])
    if len(model) > limits.MAX_CHARACTERS:
        raise refusal(
            len(before),
            f"the model is longer than {limits.MAX_CHARACTERS:,} characters, which is the limit. Put "
            "numbers in the data.",
        )
    if ";" in opening[0]:  # WinBUGS writes `model;` above a model that it made from a drawing
        model = model.replace(";", "", 1)
    script = Script(parse("\n" * (len(before) - 1) + model))
    for number, line in enumerate(before):
        if is_heading(line) or re.search(r"[~={\[]|<-|\blist\s*\(", line):
            break
        if line.strip():
            script.notes.append(f"Line {number + 1} is taken for a title: {shown(line.strip())}.")
            before[number] = ""
    around = "\n".join(before) + "\n" * model.count("\n") + text[end:]
    return script, list(listings(around))


@contextmanager
def _naming(name: str) -> Iterator[None]:
    """Says which file a line is in."""
    try:
        yield
    except InputError as error:
        raise InputError(re.sub("^Line", lambda _: f"{name}, line", str(error))) from None


def _apart(sources: Any, role: str) -> list[Listing]:
    """The lists in a file or a dict, or in several."""
    several = isinstance(sources, list | tuple)
    found = []
    for number, source in enumerate(sources if several else [sources] * (sources is not None), 1):
        label = f"The {role}" + f" ({number})" * several
        if isinstance(source, Mapping) or hasattr(source, "columns"):
            found.append(from_mapping(dict(source), label))
            continue
        if not isinstance(source, str | os.PathLike) and not hasattr(source, "read"):
            raise InputError(
                f"{label} have type {type(source).__name__}, but they must be a path, an open file "
                "or a dict of names and values, or a list of those."
            )
        text, name = _text(source)
        with _naming(name or label):
            lists = list(listings(text, name or label))
        if not lists:
            raise InputError(f"{name or label} is empty. Give a list, such as list(a=1, b=2).")
        if role == "data" and (odd := [one for one in lists if one.role == "starts"]):
            raise InputError(
                f"{odd[0].place}: the list is headed as starts, but the file is given as data. Move "
                "the starts to a file of their own, or to the script."
            )
        found += lists
    return found


def _sort(script: Script, lists: list[Listing], has_data: bool) -> list[Listing]:
    """Keep the starts in the script, and give the data. What a list names shows which it is."""
    data: list[Listing] = []
    constants, leaves = script.read - script.defined, script.stochastic - script.read
    for one in lists:
        role = one.role
        if role is None:
            first = not (has_data or data or script.starts)
            role = "data" if first or set(one.arrays) & (constants | {""}) else "starts"
            seen = {name for earlier in data for name in earlier.arrays}
            if role == "starts" and (unclear := sorted(set(one.arrays) & leaves - seen)):
                raise InputError(
                    f"{one.place}: the list may hold data or starts for {listed(unclear)}. Write "
                    "`Data` or `Inits` on a line above it."
                )
            script.notes.append(f"{one.place}: the list has no heading, and is read as {role}.")
        (data if role == "data" else script.starts).append(one)
    return data


def _merged(lists: list[Listing]) -> dict[str, Given]:
    merged: dict[str, Given] = {}
    for name, given in (pair for one in lists for pair in one.arrays.items()):
        if name in merged:
            raise InputError(
                f"{given.place}: {name or 'an unnamed vector'} is in the data twice. Give it once. "
                "If this list holds starts, write `Inits` on a line above it."
            )
        merged[name] = given
    return merged


def _name_vector(
    script: Script, data: dict[str, Given], named: set[str], apart: set[str] | None = None
) -> None:
    """An unnamed vector belongs to the one array that could be observed and has no values."""
    arrays = {s.node.name for s in script.statements if s.distribution and s.node.indexes} - named
    missing = script.read - script.defined - named - set(script.data) - (apart or set())
    given = data.pop("")
    if len(arrays) != 1 or missing:
        raise InputError(
            f"{given.place}: a vector has no name, and the model does not show whose it is. Name it, "
            f"as in {min(missing or arrays or 'x')}=c(...)."
        )
    data[name := arrays.pop()] = given
    script.notes.append(f"{given.place}: the unnamed vector is read as {name}.")


def _completed(script: Script, name: str, given: Given) -> Given:
    """A vector printed with "...", if a bundled data set has its ends and its stated length."""
    gap = int(np.isnan(given.values).argmax())
    head, tail = given.values[:gap], given.values[gap + 1 :]
    lengths = [float(other.values) for other in script.data.values() if not other.values.ndim]
    for title in datasets.names():
        known = datasets.load(title)
        if known.is_complete and known.units in lengths and len(head) and len(tail):
            times = known.times
            if np.array_equal(times[:gap], head) and np.array_equal(times[-len(tail) :], tail):
                script.warnings.append(
                    f"{given.place}: '...' leaves out values of {name}. They are taken from the "
                    f"bundled data set {title}, which also has {len(times)} values from {times[0]:g} "
                    f"to {times[-1]:g}. If yours are other data, write them out."
                )
                return replace(given, values=times, abridged=False)
    raise InputError(
        f"{given.place}: '...' leaves out values of {name}. Write them all out, here or in a data file."
    )
