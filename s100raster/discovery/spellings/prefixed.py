"""Paths under our prefix: ``/vsis100/time=3,positive=up//data/tides.h5``.

The options come first, so that the path ends in the file's name. What cannot be written in a path,
or is secret, stays in the process, and the path has only a `key` to it.
"""

import os
import re
import secrets
from collections import deque
from dataclasses import dataclass, field, replace
from pathlib import Path
from urllib.parse import quote, unquote
from weakref import WeakValueDictionary

from s100raster.dataset.dataset import Dataset
from s100raster.discovery.spellings.files import plain_name
from s100raster.discovery.spellings.layers import split_layer
from s100raster.discovery.spellings.option_texts import option_text, parse_option
from s100raster.errors import OptionError
from s100raster.model.names import PREFIX, file_stem, in_full, is_url, shown
from s100raster.model.options import OpenOptions, StorageOptions, given_options
from s100raster.storage.source import SourceLike

_OPTIONS = re.compile(r"(\w+=[^/]*)/(.+)", re.DOTALL)
_BETWEEN_OPTIONS = re.compile(r"[,&](?=\w+=)")
# A tool that tidies a path makes one slash of two.
_TIDIED_URL = re.compile(r"^([a-z][\w+]+:/)(?!/)")


@dataclass(frozen=True)
class Withheld:
    """A source and its storage options. Paths with its key open for as long as it lives."""

    source: SourceLike | Dataset = field(repr=False)
    storage_options: StorageOptions | None = field(repr=False)
    key: str

    def __post_init__(self) -> None:
        _withheld.setdefault(self.key, self)
        if isinstance(self.source, str):
            _latest_urls.append(self)

    def __reduce__(self) -> tuple[object, ...]:
        return _withhold, (self.source, self.storage_options, self.key)


_withheld: WeakValueDictionary[str, Withheld] = WeakValueDictionary()
# These hold nothing open, so they are kept for a program that has only a copy of the path's text.
_latest_urls: deque[Withheld] = deque(maxlen=10_000)


def _withhold(source: SourceLike | Dataset, options: StorageOptions | None, key: str) -> Withheld:
    return _withheld.get(key) or Withheld(source, options, key)


def prefixed_path(
    source: SourceLike | Dataset, options: OpenOptions
) -> tuple[str, Withheld | None]:
    if isinstance(source, str | os.PathLike):
        source, options = split_layer(in_full(os.fsdecode(source)), options)
        source = plain_name(source)
        source = source if is_url(source) else Path(source).absolute().as_posix()
        name = str(shown(source))
    else:
        name = quote(file_stem(str(getattr(source, "name", "source"))), safe="")
    given = {key: getattr(options, key) for key in given_options(options, ["storage_options"])}
    is_anonymous = options.storage_options == {"anon": True}
    if is_anonymous:
        given["anon"] = True
    name_says_all = isinstance(source, str) and source == name
    withheld = None
    if not name_says_all or (options.storage_options and not is_anonymous):
        withheld = Withheld(source, options.storage_options, secrets.token_hex(8))
        given["key"] = withheld.key
    texts = [f"{key}={quote(option_text(value), safe=':,+')}" for key, value in given.items()]
    return PREFIX + (f"{','.join(texts)}/" if texts else "") + name, withheld


def split_prefixed(path: str) -> tuple[SourceLike | Dataset, OpenOptions]:
    """The source and the options in what follows the prefix."""
    texts: dict[str, str] = {}
    if (match := _OPTIONS.fullmatch(path)) and not os.path.lexists(path):
        pairs = (pair.partition("=") for pair in _BETWEEN_OPTIONS.split(match[1]))
        path, texts = match[2], {name: unquote(text) for name, _, text in pairs}
    key, is_anonymous = texts.pop("key", None), texts.pop("anon", "").lower() == "true"
    options = OpenOptions.of({name: parse_option(name, text) for name, text in texts.items()})
    if key is None:
        return _untidied(path), replace(
            options, storage_options={"anon": True} if is_anonymous else None
        )
    if (withheld := _withheld.get(key)) is None:
        raise OptionError(
            "this path stands for a signed URL, storage options or an open object, which this "
            "process does not hold; pass on what gdal_path returned, not a copy of its text",
            shown(path),
        )
    return withheld.source, replace(options, storage_options=withheld.storage_options)


def _untidied(name: str) -> str:
    """With the slash that is lost when ``/vsis100//data/a.h5`` becomes ``/vsis100/data/a.h5``."""
    if (url := _TIDIED_URL.sub(r"\1/", name)) != name:
        return url
    if not name:
        raise OptionError(f"no source follows {PREFIX}")
    is_whole = os.path.lexists(name) or os.path.lexists(f"/{name}")
    file = name if is_whole else name.partition("!")[0]
    if os.path.isabs(name) or not os.path.exists(f"/{file}"):  # noqa: PTH110, PTH117
        return name
    if os.path.exists(file) and not os.path.samefile(file, f"/{file}"):  # noqa: PTH110, PTH121
        raise OptionError(f"it may be this file or /{name}; rename one, or change folders", name)
    return f"/{name}"
