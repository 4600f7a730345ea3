"""Getting a source's bytes, and passing them to the reader for their format."""

import os
import sys
from pathlib import Path
from typing import Any

from lifebayes.core.errors import InputError
from lifebayes.data.reading import limits
from lifebayes.data.reading.formats.bugs_lists import is_bugs_list, read_bugs_list
from lifebayes.data.reading.formats.decoding import to_utf8
from lifebayes.data.reading.formats.delimited import read_delimited
from lifebayes.data.reading.formats.workbook import is_workbook, read_workbook
from lifebayes.data.reading.options import Options, ask
from lifebayes.data.reading.table import RawTable

_UNREADABLE = {
    b"\x1f\x8b": "compressed with gzip",
    b"%PDF": "a PDF",
}


def load(source: Any, options: Options) -> tuple[RawTable, str | None]:
    """The table in `source`, and the source's name. The content decides the format."""
    content, name = content_of(source)
    limits.check_bytes("The file", len(content))
    encoding = options.encoding
    if isinstance(content, str):
        content, encoding = content.encode(errors="replace"), "utf-8"
    if is_workbook(content):
        return read_workbook(content, options), name
    for signature, kind in _UNREADABLE.items():
        if content.startswith(signature):
            raise InputError(f"The file is {kind}. Save the table as a plain .xlsx or CSV file.")
    if options.sheet is not None:
        raise ask(f"--sheet is {options.sheet!r}, but the file is not a workbook. Leave it out.")
    content, notes = to_utf8(content, encoding)
    table = read_bugs_list(content) if is_bugs_list(content) else read_delimited(content, options)
    table.notes[:0] = notes
    return table, name


def content_of(source: Any) -> tuple[bytes | str, str | None]:
    """What a path, "-" or an open file holds, and its name."""
    is_path = isinstance(source, str | os.PathLike)
    if not is_path and not hasattr(source, "read"):
        raise InputError(
            f"The source has type {type(source).__name__}, but it must be a path, '-' or an open "
            "file. For numbers in memory, use lb.Lifetimes(time, event)."
        )
    label = repr(os.fsdecode(source)[:300]) if is_path else "the file"
    try:
        if isinstance(source, str) and source == "-":
            if sys.stdin is None:
                raise InputError("Standard input is closed. Give the name of a file.")
            stream = getattr(sys.stdin, "buffer", sys.stdin)
            return stream.read(limits.MAX_BYTES + 1), "standard input"
        if not is_path:
            name = getattr(source, "name", None)
            name = os.path.basename(name) if isinstance(name, str) else None
            return source.read(limits.MAX_BYTES + 1) or b"", name
        path = Path(os.path.expanduser(os.fsdecode(source)))
        limits.check_bytes("The file", path.stat().st_size)
        with path.open("rb") as file:
            return file.read(limits.MAX_BYTES + 1), path.name
    except InputError:
        raise
    except UnicodeDecodeError as error:
        raise InputError(f"Cannot decode {label} ({error}). Open it in binary mode.") from None
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", None) or error
        raise InputError(f"Cannot read {label}: {reason}. Name a file that can be read.") from None
