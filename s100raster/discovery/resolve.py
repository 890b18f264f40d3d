"""From whatever the user names to a list of references. Nothing after this asks what it was."""

import codecs
import os
from collections.abc import Collection, Iterable, Sequence
from contextlib import closing, suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Generic, NamedTuple, TypeAlias, TypeVar, cast

from s100raster.dataset.dataset import Dataset
from s100raster.discovery.references import DatasetReference, FileReference, Reference, Unreadable
from s100raster.discovery.spellings.files import plain_name
from s100raster.discovery.spellings.layers import split_layer
from s100raster.discovery.spellings.prefixed import split_prefixed
from s100raster.errors import (
    FormatError,
    NotFoundError,
    OptionError,
    S100Error,
    UnknownFormatError,
    Where,
    advice,
    listing,
    option,
    warn,
)
from s100raster.hdf5.handles import is_hdf5
from s100raster.model.limits import limits
from s100raster.model.names import PREFIX, in_full, is_url, shown, split_query
from s100raster.model.options import OpenOptions, given_options
from s100raster.storage.files import AlreadyOpen, open_source
from s100raster.storage.remote import Url
from s100raster.storage.source import Source, SourceLike, closed_on_error, starts_as_zip
from s100raster.storage.threads import overlapped

if TYPE_CHECKING:
    from s100raster.formats.exchange_set.catalogue import Entry, ExchangeSet

SourcesLike: TypeAlias = SourceLike | Dataset | Iterable[SourceLike | Dataset]
R_co = TypeVar("R_co", bound=Reference, covariant=True)

_FOR_FILES = ("assume_crs", "assume_positive", "storage_options")
_XML_STARTS = (b"<", codecs.BOM_UTF8, codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE, b"\0<")


class NamedSet(NamedTuple):
    """An exchange set, and the options with which it was named."""

    found: "ExchangeSet"
    options: OpenOptions


# What one name stands for.
_Found: TypeAlias = FileReference | NamedSet


@dataclass(frozen=True)
class Sources(Generic[R_co]):
    """The references, the options that were given for them all, and whether a list was given.

    `sets` are the folders, zips and catalogues in which any of them were found.
    """

    name: str
    references: Sequence[R_co]
    options: OpenOptions
    is_list: bool = False
    sets: Sequence[NamedSet] = ()

    @property
    def is_joined(self) -> bool:
        """Whether it takes a mosaic to make one raster of them."""
        return self.is_list or len(self.references) > 1

    @property
    def source_names(self) -> list[str]:
        return [self.name, *(name for each in self.references for name in each.source_names)]

    def only(self) -> R_co:
        """The one reference, for a job that cannot join several."""
        if self.is_list:
            raise OptionError("only one source can be read here, and a list was given")
        if not self.references:
            raise FormatError("the catalogue lists no current HDF5 or BAG dataset", self.name)
        if len(self.references) > 1:
            names = listing(each.listed.dataset for each in self.references if each.listed)
            raise OptionError(
                f"{len(self.references)} datasets; name one with the option {option('dataset')}, "
                f"or {advice('use mosaic', 'join them with convert')}. The datasets: {names}",
                self.name,
            )
        return self.references[0]

    def every(self) -> Sequence[R_co]:
        """All the references, for a job that needs at least one."""
        if not self.references:
            raise OptionError("there is no dataset among the sources")
        return self.references


def resolve(
    sources: SourcesLike, options: OpenOptions, tolerant: bool = False, shared: bool = False
) -> Sources[Reference]:
    """What `resolve_file` takes, an open dataset, or any number of both.

    If `tolerant`, one of a list that cannot be read raises its error only when it is opened.
    If the options are `shared` with another input, those of storage may be for that one alone.
    """
    if isinstance(sources, Dataset):
        options = replace(options, storage_options=None) if shared else options
        refuse_for_open_dataset(options, _FOR_FILES)
        return Sources(sources.name, [DatasetReference(sources.name, options, sources)], options)
    is_file = isinstance(sources, str | bytes | os.PathLike) or hasattr(sources, "read")
    if is_file or not isinstance(sources, Iterable):
        return resolve_file(cast(SourceLike, sources), options, shared)

    def resolve_one(numbered: tuple[int, SourceLike | Dataset]) -> Sources[Reference]:
        n, source = numbered
        if isinstance(source, Dataset):
            return Sources(source.name, [DatasetReference(source.name, options, source)], options)
        try:
            return _sources(_resolve(source, options, stays_open=n < limits.open_files), options)
        except S100Error as error:
            if not tolerant or error.file is None:
                raise
            return Sources(
                error.file, [FileReference(error.file, options, Unreadable(error))], options
            )

    given = list(enumerate(cast(Iterable[SourceLike | Dataset], sources)))
    has_urls = any(_may_be_remote(source) for _, source in given)
    found = list(overlapped(resolve_one, given) if has_urls else map(resolve_one, given))
    references = [reference for each in found for reference in each.references]
    if references and all(isinstance(each, DatasetReference) for each in references):
        refuse_for_open_dataset(options, _FOR_FILES)
    if not shared:
        _mention_unused(options, references, None)
    sets = [named for each in found for named in each.sets]
    return Sources("the sources", references, options, is_list=True, sets=sets)


def _may_be_remote(source: object) -> bool:
    return isinstance(source, str) and ("://" in source or "/vsi" in source)


def _mention_unused(options: OpenOptions, references: Sequence[Reference], name: Where) -> None:
    readable = [each for each in references if not each.is_unreadable]
    if options.storage_options and readable and not any(each.is_remote for each in readable):
        warn(f"{option('storage_options')} is not used: it is for a URL", name)


def refuse_for_open_dataset(options: OpenOptions, names: Collection[str]) -> None:
    if given := [name for name in given_options(options) if name in names]:
        raise OptionError(f"give {listing(given)} to `open`: the dataset is open already")


def resolve_file(
    source: SourceLike, options: OpenOptions, shared: bool = False
) -> Sources[FileReference]:
    """A path, a URL, a file object, a subdataset's name, an exchange set, or ``set!dataset``."""
    sources = _sources(_resolve(source, options, stays_open=True), options)
    if not shared:
        _mention_unused(options, sources.references, sources.name)
    return sources


def resolve_set(source: SourceLike, options: OpenOptions) -> "ExchangeSet":
    """A whole exchange set, of any products. The catalogues of a folder or a zip are not read."""
    found = _resolve(source, options, stays_open=False)
    if isinstance(found, FileReference):
        raise OptionError("not an exchange set; name its folder, zip or catalogue", found.name)
    if found.options.dataset is not None:
        raise OptionError("name the whole exchange set, and not one dataset", found.found.name)
    return found.found


def _sources(found: _Found, options: OpenOptions) -> Sources[FileReference]:
    if isinstance(found, FileReference):
        return Sources(found.name, [found], options)
    return Sources(found.found.name, _of_set(*found), options, sets=[found])


def _resolve(source: SourceLike, options: OpenOptions, stays_open: bool) -> _Found:
    """A file is opened to see what it is. If it `stays_open`, its reference takes it over."""
    if isinstance(source, str | os.PathLike):
        name, options = split_layer(in_full(os.fsdecode(source)), options)
        if name.startswith(PREFIX):
            return _of_prefixed(name.removeprefix(PREFIX), options, stays_open)
        source = name = plain_name(name)
        address, query = split_query(name)
        outer, mark, inner = address.rpartition("!")
        if os.path.isdir(name):  # noqa: PTH112
            return NamedSet(_exchange_set().of_folder(Path(name), name), options)
        if mark and not os.path.exists(name) and _may_be_set(outer):  # noqa: PTH110
            if options.dataset is not None:
                raise _no_set(shown(name), options)
            return _resolve(outer + query, replace(options, dataset=inner), stays_open)
        if is_url(name):
            return _of_url(Url.of(name, options.storage_options), options, stays_open)
    return _of_file(source, options, stays_open)


def _of_prefixed(path: str, options: OpenOptions, stays_open: bool) -> _Found:
    """Options that are given beside the path win over those in it."""
    source, own = split_prefixed(path)
    if isinstance(source, Dataset):
        raise OptionError("this path stands for an open dataset; use that itself", shown(path))
    given = {name: getattr(options, name) for name in given_options(options)}
    return _resolve(source, replace(own, **given), stays_open)


def _of_url(url: Url, options: OpenOptions, stays_open: bool) -> _Found:
    """One that ends in a slash is taken for a folder. In a bucket, so is one that is no file."""
    is_folder = split_query(url.text)[0].endswith("/")
    if is_folder and (found := _exchange_set().of_prefix(url)) is not None:
        return NamedSet(found, options)
    if is_folder and url.is_http and not _holds_data(url):
        fault = "no exchange catalogue is under this URL, and HTTP lists no files; name each file"
        raise NotFoundError(fault, url.name)
    try:
        return _of_file(url, options, stays_open)
    except NotFoundError:
        if is_folder or url.is_http or (found := _exchange_set().of_prefix(url)) is None:
            raise
    return NamedSet(found, options)


def _holds_data(url: Url) -> bool:
    with suppress(NotFoundError), closing(url.open()) as source:
        start = source.read(0, min(source.size, 256))
        is_page = b"<html" in start.lower() or b"<!doctype" in start.lower()
        return bool(start) and not is_page
    return False


def _of_file(source: SourceLike, options: OpenOptions, stays_open: bool) -> _Found:
    with closed_on_error(open_source(source)) as opened:
        if (found := _as_set(opened)) is not None:
            opened.close()
            return NamedSet(found, options)
        if options.dataset is not None:
            raise _no_set(opened.name, options)
    if stays_open:
        source = AlreadyOpen(opened.origin, [opened])
    else:
        opened.close()
        source = opened.origin
    return FileReference(opened.name, options, source)


def _no_set(name: str, options: OpenOptions) -> OptionError:
    return OptionError(f"not an exchange set, so it has no dataset {options.dataset!r}", name)


def _may_be_set(name: str) -> bool:
    is_prefix = is_url(name) and name.endswith("/")
    return is_prefix or name.lower().endswith((".zip", ".xml", ".cat")) or os.path.exists(name)  # noqa: PTH110


def _exchange_set() -> "type[ExchangeSet]":
    """Imported late, as zips and XML are slow to import and most sources are neither."""
    from s100raster.formats.exchange_set.catalogue import ExchangeSet

    return ExchangeSet


def _as_set(source: Source) -> "ExchangeSet | None":
    start = source.read(0, min(source.size, 64))
    if starts_as_zip(source):
        return _exchange_set().of_zip(source)
    # An HDF5 file's user block may hold XML too.
    if start.lstrip().startswith(_XML_STARTS) and not is_hdf5(source):
        with suppress(UnknownFormatError):  # XML of another kind, such as a VRT, is just a file.
            return _exchange_set().of_catalogue(source)
    return None


def _of_set(found: "ExchangeSet", options: OpenOptions) -> list[FileReference]:
    """The dataset that is named; else those of the feature's product; else all."""
    if options.dataset is not None:
        reference = _of_entry(found, found.find(str(options.dataset)), options)
        return [replace(reference, listed=None, is_catalogued=False)]
    feature = (options.feature or "").lower()
    own = [entry for entry in found.entries if entry.feature and entry.feature.lower() in feature]
    return [_of_entry(found, entry, options) for entry in own or found.entries]


def _of_entry(found: "ExchangeSet", entry: "Entry", options: OpenOptions) -> FileReference:
    try:
        source = found.source(entry)
    except S100Error as error:
        source = Unreadable(error)
    listed = found.layer(entry)
    if entry.lacks_base:
        warn(
            f"{entry.name} is an update whose base is not in the set; it is read alone", found.name
        )
    name = os.fspath(source) if isinstance(source, Path) else listed.name
    return FileReference(
        name,
        options,
        source,
        exchange_set=found.name,
        listed=listed,
        is_catalogued=bool(found.catalogues),
    )
