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
_SAMPLE = 65536


def to_utf8(content: bytes, encoding: str | None) -> tuple[bytes, list[str]]:
    """`content` as UTF-8 with no byte-order mark, and a note if its encoding was guessed."""
    notes = []
    encoding = encoding or _marked(content)
    if encoding is None:
        _refuse_binary(content)
        try:
            if not content.isascii():
                content.decode()
        except UnicodeDecodeError as error:
            encoding = _code_page(content[max(0, error.start - 1000) :][:_SAMPLE])
            notes.append(
                f"The text is not UTF-8 and is read as {encoding}; if names look wrong, set "
                "--encoding."
            )
    if encoding is not None:
        try:
            content = content.decode(encoding).encode()
        except (LookupError, ValueError) as error:
            raise ask(
                f"Cannot read the text as {encoding!r} ({error}). Name its encoding with "
                "--encoding, such as cp1252, or save it as UTF-8."
            ) from None
        _refuse_binary(content)
    if not content.isascii():
        content = content.replace(codecs.BOM_UTF8, b"")
    return content.rstrip(b"\x1a"), notes


def _marked(content: bytes) -> str | None:
    """The encoding that a byte-order mark shows, or the zero bytes of UTF-16."""
    for mark, encoding in _MARKS:
        if content.startswith(mark):
            return encoding
    head = content[:1000]
    for zeros, encoding in ((head[1::2], "utf-16-le"), (head[::2], "utf-16-be")):
        if zeros.count(0) > 0.6 * len(zeros) > 1:
            return encoding
    return None


def _code_page(sample: bytes) -> str:
    # Detection is unreliable on a few stray bytes, which are nearly always Western accents.
    if not re.search(rb"[\x80-\xff]{3}|[\x81\x8d\x8f\x90\x9d]", sample):
        return "cp1252"
    from charset_normalizer import from_bytes

    pages = ["cp1252", "cp1250", "cp1251", "cp1253", "cp932", "gb18030", "cp949", "cp950"]
    best = from_bytes(sample, cp_isolation=pages).best()
    return best.encoding if best else "latin-1"


def _refuse_binary(content: bytes) -> None:
    if any(code in content for code in _CONTROL_CODES) and (match := _CONTROL.search(content)):
        raise InputError(
            f"The file is not text or a workbook: byte {match.start() + 1:,} is "
            f"{match[0][0]:#04x}. Save the table as CSV or .xlsx."
        )
