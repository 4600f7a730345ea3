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
_LONGEST_PATH = 300
"""In a message. A whole table that was passed for a path is cut short."""


def load(source: Any, options: Options) -> tuple[RawTable, str | None]:
    """The table in `source`, and the source's name."""
    content, name = content_of(source)
    limits.check_bytes("The file", len(content))
    if isinstance(content, str):  # from a file opened as text, and so already decoded
        return _table_in(content.encode(errors="replace"), "utf-8", options), name
    return _table_in(content, options.encoding, options), name


def _table_in(content: bytes, encoding: str | None, options: Options) -> RawTable:
    """The content decides the format, whatever the file is called."""
    if is_workbook(content):
        return read_workbook(content, options)
    for signature, kind in _UNREADABLE.items():
        if content.startswith(signature):
            raise InputError(f"The file is {kind}. Save the table as a plain .xlsx or CSV file.")
    if options.sheet is not None:
        raise ask(f"--sheet is {options.sheet!r}, but the file is not a workbook. Leave it out.")
    text, encoding_notes = to_utf8(content, encoding)
    table = read_bugs_list(text) if is_bugs_list(text) else read_delimited(text, options)
    table.notes = encoding_notes + table.notes
    return table


def content_of(source: Any) -> tuple[bytes | str, str | None]:
    """What a path, "-" or an open file holds, and its name."""
    is_path = isinstance(source, str | os.PathLike)
    if not is_path and not hasattr(source, "read"):
        raise InputError(
            f"The source has type {type(source).__name__}, but it must be a path, '-' or an open "
            "file. For numbers in memory, use lb.Lifetimes(time, event)."
        )
    label = repr(os.fsdecode(source)[:_LONGEST_PATH]) if is_path else "the file"
    try:
        if not is_path:
            return _capped(source) or b"", _name_of(source)
        if source == "-":
            return _standard_input(), "standard input"
        path = Path(os.path.expanduser(os.fsdecode(source)))
        limits.check_bytes("The file", path.stat().st_size)
        with path.open("rb") as file:
            return _capped(file), path.name
    except InputError:
        raise
    except UnicodeDecodeError as error:
        raise InputError(f"Cannot decode {label} ({error}). Open it in binary mode.") from None
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", None) or error
        raise InputError(f"Cannot read {label}: {reason}. Name a file that can be read.") from None


def _capped(file: Any) -> bytes | str:
    """The content, up to one byte past the limit, which is enough to show that it is over."""
    return file.read(limits.MAX_BYTES + 1)


def _standard_input() -> bytes | str:
    if sys.stdin is None:
        raise InputError("Standard input is closed. Give the name of a file.")
    return _capped(getattr(sys.stdin, "buffer", sys.stdin))


def _name_of(file: Any) -> str | None:
    name = getattr(file, "name", None)
    return os.path.basename(name) if isinstance(name, str) else None
