"""From whatever the user names to a list of references. Nothing after this asks what it was."""

import codecs
import os
from collections.abc import Collection, Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Generic, TypeAlias, TypeVar, cast

from s100raster.dataset.dataset import Dataset
from s100raster.discovery.references import DatasetReference, FileReference, Reference
from s100raster.errors import FormatError, OptionError, S100Error, UnknownFormatError, listing
from s100raster.hdf5.handles import is_hdf5
from s100raster.model.layer import split_subdataset_name
from s100raster.model.limits import limits
from s100raster.model.options import OpenOptions, given_options
from s100raster.storage.files import AlreadyOpen, open_source
from s100raster.storage.source import Opener, Source, SourceLike, closed_on_error

if TYPE_CHECKING:
    from s100raster.formats.exchange_set.catalogue import Entry, ExchangeSet

SourcesLike: TypeAlias = SourceLike | Dataset | Iterable[SourceLike | Dataset]
# The name of a file or a set, and the references to what it holds.
_Found: TypeAlias = tuple[str, list[FileReference]]
R_co = TypeVar("R_co", bound=Reference, covariant=True)

_ASSUMPTIONS = ("assume_crs", "assume_positive")
_ZIP_START = b"PK\3\4"
_XML_STARTS = (b"<", codecs.BOM_UTF8, codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE, b"\0<")


@dataclass(frozen=True)
class Sources(Generic[R_co]):
    """The references, the options that were given for them all, and whether a list was given."""

    name: str
    references: Sequence[R_co]
    options: OpenOptions
    is_list: bool = False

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
                f"{len(self.references)} datasets; name one with the option 'dataset', or use "
                f"mosaic. The datasets: {names}",
                self.name,
            )
        return self.references[0]

    def every(self) -> Sequence[R_co]:
        """All the references, for a job that needs at least one."""
        if not self.references:
            raise OptionError("there is no dataset among the sources")
        return self.references


def resolve(sources: SourcesLike, options: OpenOptions) -> Sources[Reference]:
    """What `resolve_file` takes, an open dataset, or any number of both."""
    if isinstance(sources, Dataset):
        refuse_for_open_dataset(options, _ASSUMPTIONS)
        return Sources(sources.name, [DatasetReference(sources.name, options, sources)], options)
    is_file = isinstance(sources, str | bytes | os.PathLike) or hasattr(sources, "read")
    if is_file or not isinstance(sources, Iterable):
        return resolve_file(cast(SourceLike, sources), options)
    references: list[Reference] = []
    for source in cast(Iterable[SourceLike | Dataset], sources):
        if isinstance(source, Dataset):
            references.append(DatasetReference(source.name, options, source))
        else:
            stays_open = len(references) < limits.open_files
            references += resolve_file(source, options, stays_open).references
    if references and all(isinstance(each, DatasetReference) for each in references):
        refuse_for_open_dataset(options, _ASSUMPTIONS)
    return Sources("the sources", references, options, is_list=True)


def refuse_for_open_dataset(options: OpenOptions, names: Collection[str]) -> None:
    if given := [name for name in given_options(options) if name in names]:
        raise OptionError(f"give {listing(given)} to `open`: the dataset is open already")


def resolve_file(
    source: SourceLike, options: OpenOptions, stays_open: bool = True
) -> Sources[FileReference]:
    """A path, a URL, a file object, a subdataset's name, an exchange set, or ``set!dataset``.

    A file is opened to see what it is. If it `stays_open`, its reference need not open it again.
    """
    return Sources(*_resolve(source, options, stays_open), options)


def _resolve(source: SourceLike, options: OpenOptions, stays_open: bool) -> _Found:
    if isinstance(source, str) and (parts := split_subdataset_name(source)):
        source, options = parts[0], _with_layer(options, *parts[1:])
    if isinstance(source, str | os.PathLike):
        name = os.fsdecode(source)
        outer, mark, inner = name.rpartition("!")
        if os.path.isdir(name):  # noqa: PTH112
            return _of_set(_exchange_set().of_folder(Path(name), name), options)
        if mark and not os.path.exists(name) and _may_be_set(outer):  # noqa: PTH110
            if options.dataset is not None:
                raise _no_set(name, options)
            return _resolve(outer, replace(options, dataset=inner), stays_open)
    with closed_on_error(open_source(source)) as opened:
        if (found := _as_set(opened)) is not None:
            opened.close()
            return _of_set(found, options)
        if options.dataset is not None:
            raise _no_set(opened.name, options)
    if stays_open:
        source = AlreadyOpen(opened.origin, [opened])
    else:
        opened.close()
        source = opened.origin
    return opened.name, [FileReference(opened.name, options, source)]


def _no_set(name: str, options: OpenOptions) -> OptionError:
    return OptionError(f"not an exchange set, so it has no dataset {options.dataset!r}", name)


def _with_layer(options: OpenOptions, feature: str, instance: str) -> OpenOptions:
    """Add the layer in a subdataset's name. Options that are given beside it win."""
    if options.feature is not None and options.feature.lower() != feature.lower():
        return options
    chosen = instance if options.instance is None else options.instance
    return replace(options, feature=feature, instance=chosen)


def _may_be_set(name: str) -> bool:
    return name.lower().endswith((".zip", ".xml", ".cat")) or os.path.exists(name)  # noqa: PTH110


def _exchange_set() -> "type[ExchangeSet]":
    """Imported late, as zips and XML are slow to import and most sources are neither."""
    from s100raster.formats.exchange_set.catalogue import ExchangeSet

    return ExchangeSet


def _as_set(source: Source) -> "ExchangeSet | None":
    start = source.read(0, min(source.size, 64))
    if start.startswith(_ZIP_START):
        return _exchange_set().of_zip(source)
    # An HDF5 file's user block may hold XML too.
    if start.lstrip().startswith(_XML_STARTS) and not is_hdf5(source):
        with suppress(UnknownFormatError):  # XML of another kind, such as a VRT, is just a file.
            return _exchange_set().of_catalogue(source)
    return None


def _of_set(found: "ExchangeSet", options: OpenOptions) -> _Found:
    """The dataset that is named; else those of the feature's product; else all."""
    if options.dataset is not None:
        reference = _of_entry(found, found.find(str(options.dataset)), options)
        return found.name, [replace(reference, listed=None)]
    feature = (options.feature or "").lower()
    own = [entry for entry in found.entries if entry.feature and entry.feature.lower() in feature]
    return found.name, [_of_entry(found, entry, options) for entry in own or found.entries]


def _of_entry(found: "ExchangeSet", entry: "Entry", options: OpenOptions) -> FileReference:
    try:
        source = found.source(entry)
    except S100Error as error:
        source = _Unreadable(error)
    listed = found.layer(entry)
    name = os.fspath(source) if isinstance(source, Path) else listed.name
    return FileReference(name, options, source, exchange_set=found.name, listed=listed)


@dataclass(frozen=True)
class _Unreadable(Opener):
    """A dataset that can be listed, but that is missing, encrypted or outside its set."""

    error: S100Error

    def open(self) -> Source:
        raise self.error
