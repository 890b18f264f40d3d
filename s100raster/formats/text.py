"""Decoding a file's text, and keeping it as text in the formats that we write."""

import codecs
import re
from collections.abc import Collection

_NOT_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")
_WINDOWS = {0xDC00 + n: bytes([n]).decode("cp1252", "replace") for n in range(128, 256)}
_NUMBER_LIKE = re.compile(r"(?![1-9]\d{0,10}$)\d[\d.,:/%-]*([eE][+-]?\d+)?")
_SIGNED = re.compile(r"[+-][\d.,]*")


def decode_text(data: bytes) -> str:
    """By the byte-order mark or UTF-16's zeros; else as `decode_bytes`."""
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return data.decode("utf-16", "replace")
    if is_wide(data):
        return data.decode("utf-16-le" if data[0] else "utf-16-be", "replace")
    return decode_bytes(data.removeprefix(codecs.BOM_UTF8))


def is_wide(data: bytes) -> bool:
    """Whether text that begins in ASCII is in UTF-16."""
    marked = data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    return marked or (len(data) > 3 and data[:2].count(0) == data[2:4].count(0) == 1)


def decode_bytes(data: bytes) -> str:
    """As UTF-8, and each byte that is not, as Windows text."""
    try:
        return data.decode()
    except UnicodeDecodeError:
        return data.decode("utf-8", "surrogateescape").translate(_WINDOWS)


def xml_text(text: str) -> str:
    """`text` without the characters that XML cannot hold, even when they are escaped."""
    return _NOT_XML.sub("\ufffd", text)


def spreadsheet_text(text: str) -> str:
    """`text` as a CSV cell. It gets an apostrophe if a spreadsheet would run it as a formula, or
    change it by reading it as a number or a date, as it would 00123 and 1-2."""
    return f"'{text}" if _is_formula(text) or _NUMBER_LIKE.fullmatch(text) else text


def without_formula(cell: str) -> str:
    """A cell that came from a CSV. It gets an apostrophe only if it would run as a formula."""
    return f"'{cell}" if _is_formula(cell) and not _SIGNED.fullmatch(cell) else cell


def _is_formula(text: str) -> bool:
    return text.lstrip().startswith(("=", "+", "-", "@")) or text.startswith(("\t", "\r"))


def cf_name(name: str, taken: Collection[str], longest: int | None = None) -> str:
    """A new name as CF has them (2.3): a letter, then letters, digits and underscores."""
    lettered = name if re.match("[A-Za-z]", name) else f"v{name}"
    legal = re.sub(r"[^A-Za-z0-9_]", "_", lettered)[:longest]
    while legal in taken:
        legal += "_"
    return legal
