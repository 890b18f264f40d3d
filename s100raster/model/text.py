"""Keeping a file's text as text in the formats that we write."""

import re

_NOT_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


def xml_text(text: str) -> str:
    """`text` without the characters that XML cannot hold, even when they are escaped."""
    return _NOT_XML.sub("\ufffd", text)


def spreadsheet_text(text: str) -> str:
    """`text` as a CSV cell: what a spreadsheet would run as a formula gets an apostrophe."""
    formula = text.lstrip().startswith(("=", "+", "-", "@")) or text.startswith(("\t", "\r"))
    return f"'{text}" if formula else text
