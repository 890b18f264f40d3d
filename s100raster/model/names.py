"""The names of sources. That of a URL shows no secret, and yet opens it again."""

import re
from collections.abc import Callable
from pathlib import PurePosixPath
from typing import Self
from urllib.parse import unquote

# Under this, the GDAL in rasterio reads through us.
PREFIX = "/vsis100/"

_URL = re.compile(r"(\w+::)*[A-Za-z][\w+.-]+://")
# In Azure's URLs, what stands before an @ without a colon is a container, and no login.
_LOGIN = re.compile(
    r"(?<=://)[^/?@\s]*:[^/?\s]*@"
    r"|(?:(?<=http://)|(?<=https://))[^/?\s]*@"
    r"|(?<=%3A%2F%2F)(?:(?!%2F)[^/\s])*%40",
    re.IGNORECASE,
)
# In GDAL's /vsicurl?url=, the URL is encoded, and other options follow it.
_QUERY_IN_TEXT = re.compile(r"(://[^\s?]*(?=\?)|/vsicurl\?\S*?url=\S*?(?=%3[Ff]|[?&]))[^\s'\"]*")


class Name(str):
    """A name as it is shown. `in_full` also has the URL's login and query, which may sign it.

    Only this very object knows them: text that is made from it is plain, and safe to publish.
    """

    in_full: str

    def __new__(cls, shown: str, in_full: str) -> Self:
        name = super().__new__(cls, shown)
        name.in_full = in_full
        return name

    def __reduce__(self) -> tuple[object, ...]:
        return Name, (str(self), self.in_full)


def is_url(text: object) -> bool:
    return isinstance(text, str) and _URL.match(text) is not None


def in_full(name: str) -> str:
    return name.in_full if isinstance(name, Name) else name


def shown(name: str) -> str:
    """What a user typed, as it may be shown. Text without a URL in it stays as it is."""
    full = in_full(name)
    public = without_secrets(full.partition("?")[0] if is_url(full) else full)
    return full if public == full else Name(public, full)


def rewritten(name: str, rewrite: Callable[[str], str]) -> str:
    """A longer name that holds `name`, and keeps its secrets."""
    longer = rewrite(name)
    return Name(longer, rewrite(name.in_full)) if isinstance(name, Name) else longer


def member_name(whole: str, member: str) -> str:
    """``set!member``. In a URL the query stays last."""
    if not isinstance(whole, Name):
        return f"{whole}!{member}"
    address, query = split_query(whole.in_full)
    return Name(f"{whole}!{member}", f"{address}!{member}{query}")


def file_name(name: str) -> str:
    """The last part of a path, a URL or ``set!member``."""
    if name.lower().startswith(("http://", "https://")):
        name = unquote(name).replace("\0", "")
    return PurePosixPath(name.replace("\\", "/").rpartition("!")[2]).name


def file_stem(name: str) -> str:
    """That, less its extension."""
    return PurePosixPath(file_name(name)).stem


def split_query(name: str) -> tuple[str, str]:
    """A URL up to its query, and the query with its question mark. A path has none."""
    address, mark, query = name.partition("?") if is_url(name) else (name, "", "")
    return address, mark + query


def without_secrets(message: object, name: str = "") -> str:
    """Another library's message, less the logins and queries of its URLs and of `name`."""
    text, query = str(message), split_query(in_full(name))[1]
    return _LOGIN.sub("", _QUERY_IN_TEXT.sub(r"\1", text.replace(query, "") if query[1:] else text))
