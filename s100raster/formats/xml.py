"""The one XML parser. It expands no entities, fetches nothing, and keeps only local names."""

import codecs
import re
from collections.abc import Iterator
from xml.etree.ElementTree import Element, TreeBuilder
from xml.parsers import expat

from s100raster.errors import FormatError, Where
from s100raster.formats.text import decode_bytes, decode_text, is_wide
from s100raster.model.limits import limits

_DECLARED = re.compile(rb"""<\?xml[^>]*encoding=["']([\w.-]+)["']""")
_DEEPEST = 200


class _Finished(Exception):
    """The root element has ended. Whatever follows it is junk."""


def decode(data: bytes) -> str:
    """By the byte-order mark, else the declaration, else as UTF-8, else as Windows text."""
    if is_wide(data):
        return decode_text(data).partition("\0")[0]
    data = data.removeprefix(codecs.BOM_UTF8).partition(b"\0")[0]
    declared = match[1].decode() if (match := _DECLARED.match(data.lstrip())) else "utf-8"
    # Bytes that are valid UTF-8 are almost never anything else, whatever they declare.
    for encoding in ("utf-8", declared):
        try:
            if not encoding.lower().startswith(("utf-16", "utf-32")):
                return data.decode(encoding)
        except (ValueError, LookupError):
            continue
    return decode_bytes(data)


def parse(data: bytes, where: Where) -> tuple[Element, str]:
    """The root element, and the document's text up to its end."""
    limits.check("xml_bytes", len(data), "the XML", where)
    text = decode(data).lstrip().encode("utf-8", "replace")
    builder, parser, depth = TreeBuilder(), expat.ParserCreate("utf-8"), 0
    end = len(text)

    def start(name: str, attributes: dict[str, str]) -> None:
        nonlocal depth
        depth += 1
        if depth > _DEEPEST:
            raise FormatError(f"the XML is nested over {_DEEPEST} deep", where)
        builder.start(_local(name), {_local(key): value for key, value in attributes.items()})

    def stop(name: str) -> None:
        nonlocal depth, end
        builder.end(_local(name))
        depth -= 1
        if not depth:
            # The parser stands at the closing tag, or just past an empty element.
            end = parser.CurrentByteIndex
            end = text.index(b">", end) + 1 if text.startswith(b"</", end) else end
            raise _Finished

    def refuse(name: str, *details: object) -> None:
        raise FormatError(f"the XML declares the entity {name!r}; entities are refused", where)

    parser.StartElementHandler, parser.EndElementHandler = start, stop
    parser.CharacterDataHandler, parser.EntityDeclHandler = builder.data, refuse
    try:
        parser.Parse(text, True)
    except _Finished:
        pass
    except expat.ExpatError as error:
        raise FormatError(f"the XML is broken: {error}", where) from None
    return builder.close(), text[:end].decode()


def _local(name: str) -> str:
    return name.rpartition(":")[2]


def find_all(element: Element | None, name: str) -> Iterator[Element]:
    """The elements of this local name, in any letter case, at any depth."""
    name = name.lower()
    return (
        each for each in (() if element is None else element.iter()) if each.tag.lower() == name
    )


def find(element: Element | None, *names: str) -> Element | None:
    """The first element of the last name, within the first of the one before, and so on."""
    for name in names:
        element = next(find_all(element, name), None)
    return element


def text_of(element: Element | None, *names: str) -> str | None:
    """All the text within the element that `find` gives, or else its code; None if it has none."""
    found = find(element, *names)
    return None if found is None else _text(found)


class Texts:
    """`text_of` an element's parts, by name, for a caller that wants many of them."""

    def __init__(self, element: Element) -> None:
        self._first = {each.tag.lower(): each for each in reversed(list(element.iter()))}

    def __getitem__(self, name: str) -> str | None:
        found = self._first.get(name.lower())
        return None if found is None else _text(found)


def _text(found: Element) -> str | None:
    text = " ".join(filter(None, map(str.strip, found.itertext())))
    return text or next(filter(None, (each.get("codeListValue") for each in found.iter())), None)
