"""Keeping a file's text as text in the formats that we write."""

import re

_NOT_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")
_NUMBER_LIKE = re.compile(r"(?![1-9]\d{0,10}$)\d[\d.,:/%-]*([eE][+-]?\d+)?")


def xml_text(text: str) -> str:
    """`text` without the characters that XML cannot hold, even when they are escaped."""
    return _NOT_XML.sub("\ufffd", text)


def spreadsheet_text(text: str) -> str:
    """`text` as a CSV cell. It gets an apostrophe if a spreadsheet would run it as a formula, or
    change it by reading it as a number or a date, as it would 00123 and 1-2."""
    formula = text.lstrip().startswith(("=", "+", "-", "@")) or text.startswith(("\t", "\r"))
    return f"'{text}" if formula or _NUMBER_LIKE.fullmatch(text) else text
