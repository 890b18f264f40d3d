"""A file's name with options of `open` in its fragment, for a tool that passes on only one text."""

import json
import re
from dataclasses import fields
from urllib.parse import parse_qsl, quote, urlencode

from s100raster.model.options import OpenOptions, given_options

_OPTIONS = {option.name for option in fields(OpenOptions)}
_OPTIONS -= {"dataset", "threads", "storage_options"}
# A tool may sign the URL by adding a query at its very end.
_HREF = re.compile(rf"(.*)#((?:{'|'.join(sorted(_OPTIONS))})=[^?]*)(\?.*)?", re.DOTALL)


def href_of(name: str, options: OpenOptions) -> str:
    given = {key: getattr(options, key) for key in given_options(options) if key in _OPTIONS}
    texts = {key: json.dumps(value, default=str) for key, value in given.items()}
    return f"{name}#{urlencode(texts, quote_via=quote)}" if texts else str(name)


def split_href(href: str) -> tuple[str, dict[str, object]]:
    """The name, and the keywords for `open`."""
    if (match := _HREF.fullmatch(href)) is None:
        return href, {}
    return match[1] + (match[3] or ""), {key: json.loads(text) for key, text in parse_qsl(match[2])}
