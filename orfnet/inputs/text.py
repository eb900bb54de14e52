"""Turning a user's file into text, whatever program saved it."""

import codecs
import re
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from orfnet.errors import InputError

# UTF-32 comes first, since its little-endian mark starts with UTF-16's.
BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32-le",
    codecs.BOM_UTF32_BE: "utf-32-be",
    codecs.BOM_UTF16_LE: "utf-16-le",
    codecs.BOM_UTF16_BE: "utf-16-be",
    codecs.BOM_UTF8: "utf-8",
}
# Which of every four bytes are zero when mostly Latin text has a wide encoding and no mark.
ZERO_BYTES = {
    (False, True, True, True): "utf-32-le",
    (True, True, True, False): "utf-32-be",
    (False, True, False, True): "utf-16-le",
    (True, False, True, False): "utf-16-be",
}
SIGNATURES = {
    b"PK\x03\x04": "a workbook or a zip archive",
    b"\xd0\xcf\x11\xe0": "an Excel or Word document",
    b"\x1f\x8b": "compressed with gzip",
    b"%PDF-": "a PDF document",
    b"{\\rtf": "a rich-text document",
}
CONTROL_CHARACTER = re.compile(r"[\x00-\x08\x0e-\x1a]")
SAMPLE_BYTES = 4096


class Decoded(NamedTuple):
    text: str
    # The file is not Unicode and no encoding was given, so its accented letters may be wrong.
    guessed: bool


def read_text(path: Path, limit: int, encoding: str | None = None) -> str:
    """The text of a file of at most `limit` bytes, with "\\n" for every line ending."""
    return decode_file(path, limit, encoding).text


def decode_file(path: Path, limit: int, encoding: str | None = None) -> Decoded:
    """A byte-order mark decides, then `encoding`, then Unicode if it fits, then Windows-1252."""
    data = _read_bytes(path, limit)
    if kind := _by_prefix(SIGNATURES, data):
        raise InputError(f"{path} is {kind}, not plain text. Save it as text (a table as CSV).")
    known = _by_prefix(BYTE_ORDER_MARKS, data) or encoding or _wide_encoding(data)
    text, guessed = (_decode(path, data, known), False) if known else _decode_narrow(data)
    text = text.replace("\ufeff", "").rstrip("\x00\x1a")  # DOS programs end files with Ctrl-Z
    text = re.sub(r"\r+\n|\r", "\n", text)
    if found := CONTROL_CHARACTER.search(text):
        line = 1 + text.count("\n", 0, found.start())
        raise InputError(
            f"{path} holds binary data ({found[0]!r} in line {line}), not plain text. Save it as "
            "UTF-8 text."
        )
    return Decoded(text, guessed)


def _read_bytes(path: Path, limit: int) -> bytes:
    too_large = InputError(f"{path} is larger than the limit of {limit:,} bytes.")
    try:
        if path.stat().st_size > limit:
            raise too_large
        with path.open("rb") as file:
            data = file.read(limit + 1)  # a pipe has no size
    except FileNotFoundError:
        raise InputError(f"There is no file {path}.") from None
    except IsADirectoryError:
        raise InputError(f"{path} is a folder. Name a file in it.") from None
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}.") from None
    if len(data) > limit:
        raise too_large
    return data


def _by_prefix(table: dict[bytes, str], data: bytes) -> str:
    return next((value for prefix, value in table.items() if data.startswith(prefix)), "")


def _wide_encoding(data: bytes) -> str:
    lanes = [data[start:SAMPLE_BYTES:4] for start in range(4)]
    first, second, third, fourth = (3 * lane.count(0) > len(lane) for lane in lanes)
    return ZERO_BYTES.get((first, second, third, fourth), "")


def _decode(path: Path, data: bytes, encoding: str) -> str:
    try:
        return data.decode(encoding)
    except LookupError:
        raise InputError(
            f"Unknown encoding {encoding!r}. Use a name such as 'utf-8', 'cp1251' or 'shift-jis'."
        ) from None
    except UnicodeError as error:
        raise InputError(
            f"{path} is not valid {encoding} text ({error}). Save it again as UTF-8."
        ) from None


def _decode_narrow(data: bytes) -> Decoded:
    """UTF-8 with a few bytes pasted in from elsewhere is still UTF-8."""
    with suppress(UnicodeDecodeError):
        return Decoded(data.decode("utf-8"), guessed=False)
    text = data.decode("utf-8", errors="replace")
    strays = text.count("\N{REPLACEMENT CHARACTER}")
    if len(data) - len(text) <= strays:  # the difference counts the bytes that extend a letter
        text = data.decode("cp1252", errors="replace")
    return Decoded(text, guessed=True)
