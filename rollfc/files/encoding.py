"""Detecting the encoding of a file's bytes, and converting them to UTF-8."""

import codecs
import mmap
import re

import numpy as np

from rollfc.common.errors import InputError, warn
from rollfc.files.options import cure

Bytes = bytes | mmap.mmap

# Byte order marks. That of UTF-32 LE starts as that of UTF-16 LE does, so it must come first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CODE_PAGES = [
    "cp1252",
    "cp1251",
    "cp1250",
    "cp1253",
    "cp1254",
    "cp1255",
    "cp1256",
    "cp932",
    "gbk",
    "cp949",
]
# How many of a file's first bytes are searched for signs of its encoding.
_SAMPLE = 1 << 23


def _code_page(raw: bytes) -> str:
    """Guess the code page of text that is not Unicode, with cp1252 as the default."""
    # Accents among ASCII letters are too little for statistics, and nearly always Western.
    # Other scripts show as three or more bytes in a row that are not ASCII.
    if not re.search(rb"[\x80-\xff]{3}", raw[:_SAMPLE]):
        return "cp1252"
    from charset_normalizer import from_bytes

    # Only the lines that have a byte outside ASCII tell anything.
    foreign = b" ".join(re.findall(rb"[^\n]*[\x80-\xff][^\n]*", raw[: 1 << 16]))
    guess = from_bytes(foreign, cp_isolation=_CODE_PAGES).best()
    return guess.encoding if guess else "cp1252"


def _row_at(raw: bytes, position: int) -> int:
    """Return the number of the line, from 1, that holds the byte at `position`."""
    return raw.count(b"\n", 0, position) + 1


def _refuse_damaged_utf8(raw: bytes, position: int) -> None:
    """Raise if text that fails to decode at `position` is UTF-8 with a few damaged bytes.

    That is so if over two thirds of its characters beyond ASCII are sound. Read as a code page, one
    stray byte would garble every other accent in the file.
    """
    text = raw[:_SAMPLE].decode(errors="replace")
    broken = text.count("\N{REPLACEMENT CHARACTER}")
    not_ascii = len(text) - len(text.encode("ascii", "ignore"))
    if not_ascii > 3 * broken:
        raise InputError(
            f"The file is UTF-8, but row {_row_at(raw, position)} holds a byte that is not. "
            "Correct it."
        )


def _detect_encoding(raw: bytes) -> str:
    """Return the encoding of a file, and warn if it is a guessed code page."""
    for mark, encoding in _MARKS:
        if raw.startswith(mark):
            return encoding
    # In UTF-16, every second byte of ASCII text is zero.
    for position, encoding in ((1, "utf-16-le"), (0, "utf-16-be")):
        if raw[position:400:2].count(0) > 0.5 * len(raw[position:400:2]):
            return encoding
    try:
        if not raw.isascii():
            raw.decode()
    except UnicodeDecodeError as error:
        _refuse_damaged_utf8(raw, error.start)
        encoding = _code_page(raw)
        if b"\0" not in raw[:4096]:
            warn(
                f"The file is not UTF-8, so it was read as {encoding}. If names look wrong, give "
                f"{cure('encoding')}."
            )
        return encoding
    return "utf-8"


def _is_plain(raw: Bytes) -> bool:
    """Tell whether bytes are ASCII that needs none of the checks and repairs of `as_utf8`."""
    codes = np.frombuffer(raw, dtype=np.uint8)
    return (
        bool(codes.min() > 0 and codes.max() < 128 and codes[-1] != 0x1A)
        and b"\r\r\n" not in raw[:4096]
    )


def as_utf8(content: Bytes, requested: str | None) -> Bytes:
    """Return the bytes as UTF-8, from the `requested` encoding or a detected one.

    A byte order mark and a last Ctrl-Z are removed, and line ends of CR CR LF are mended. Text with
    a zero byte is refused.
    """
    if requested is None and _is_plain(content):
        return content  # A large file stays mapped, and is never copied.
    raw = content[:]
    encoding = requested or _detect_encoding(raw)
    try:
        if requested or encoding != "utf-8":
            raw = raw.decode(encoding).encode()
    except LookupError:
        raise InputError(
            f"{encoding!r} is not a known encoding. Try 'utf-8' or 'cp1252'."
        ) from None
    except UnicodeError as error:
        raise InputError(
            f"The file is not {encoding} text ({error}). Give {cure('encoding')}."
        ) from None
    if (zero := raw.find(0)) >= 0:
        raise InputError(
            f"Row {_row_at(raw, zero)} holds a zero byte: the file is damaged or not text. rollfc "
            "reads CSV, TSV, JSON, Excel, Parquet and Feather."
        )
    if b"\r\r\n" in raw[:4096]:
        raw = raw.replace(b"\r\r\n", b"\n")
    return raw.removeprefix(codecs.BOM_UTF8).removesuffix(b"\x1a")
