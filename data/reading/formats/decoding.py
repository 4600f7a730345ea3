"""Text in any encoding, as UTF-8."""

import codecs
import re

from lifebayes.core.errors import InputError
from lifebayes.data.reading.options import ask

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CONTROL = re.compile(rb"[\x00-\x08\x0e-\x19\x1c-\x1f]")
_CONTROL_CODES = _CONTROL.findall(bytes(range(32)))  # far quicker to look for, one by one
_END_OF_FILE = b"\x1a"  # as DOS marks it

_NOT_WESTERN = re.compile(rb"[\x80-\xff]{3}|[\x81\x8d\x8f\x90\x9d]")
"""Three letters in a row from outside ASCII, or a byte that cp1252 leaves undefined."""
_CODE_PAGES = ["cp1252", "cp1250", "cp1251", "cp1253", "cp932", "gb18030", "cp949", "cp950"]
_SAMPLE_BYTES = 65536
_LEAD_BYTES = 1000
"""A code page is guessed from a sample that begins this far before the first stray byte."""
_HEAD_BYTES = 1000
_SHARE_OF_ZEROS = 0.6
"""In UTF-16, every other byte of digits and Latin letters is 0. This leaves room for others."""


def to_utf8(content: bytes, encoding: str | None) -> tuple[bytes, list[str]]:
    """`content` as UTF-8 with no byte-order mark, and a note if its encoding was guessed."""
    notes = []
    encoding = encoding or _marked(content)
    if encoding is None:
        _refuse_binary(content)
        encoding = _code_page(content)
        if encoding is not None:
            notes.append(
                f"The text is not UTF-8 and is read as {encoding}; if names look wrong, set "
                "--encoding."
            )
    if encoding is not None:
        content = _recoded(content, encoding)
        _refuse_binary(content)
    if not content.isascii():
        content = content.replace(codecs.BOM_UTF8, b"")
    return content.rstrip(_END_OF_FILE), notes


def _recoded(content: bytes, encoding: str) -> bytes:
    try:
        return content.decode(encoding).encode()
    except (LookupError, ValueError) as error:
        raise ask(
            f"Cannot read the text as {encoding!r} ({error}). Name its encoding with "
            "--encoding, such as cp1252, or save it as UTF-8."
        ) from None


def _marked(content: bytes) -> str | None:
    """The encoding that a byte-order mark shows, or the zero bytes of UTF-16."""
    for mark, encoding in _MARKS:
        if content.startswith(mark):
            return encoding
    head = content[:_HEAD_BYTES]
    for high_bytes, encoding in ((head[1::2], "utf-16-le"), (head[::2], "utf-16-be")):
        if len(high_bytes) > 1 and high_bytes.count(0) > _SHARE_OF_ZEROS * len(high_bytes):
            return encoding
    return None


def _code_page(content: bytes) -> str | None:
    """The likeliest code page, or None if `content` is valid UTF-8."""
    if content.isascii():
        return None
    try:
        content.decode()
    except UnicodeDecodeError as error:
        start = max(0, error.start - _LEAD_BYTES)
        return _detected(content[start : start + _SAMPLE_BYTES])
    return None


def _detected(sample: bytes) -> str:
    # Detection is unreliable on a few stray bytes, which are nearly always Western accents.
    if not _NOT_WESTERN.search(sample):
        return "cp1252"
    from charset_normalizer import from_bytes

    best = from_bytes(sample, cp_isolation=_CODE_PAGES).best()
    return best.encoding if best else "latin-1"


def _refuse_binary(content: bytes) -> None:
    if not any(code in content for code in _CONTROL_CODES):
        return
    position = min(content.index(code) for code in _CONTROL_CODES if code in content)
    raise InputError(
        f"The file is not text or a workbook: byte {position + 1:,} is "
        f"{content[position]:#04x}. Save the table as CSV or .xlsx."
    )
