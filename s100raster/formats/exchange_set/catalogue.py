"""Exchange sets: which datasets a catalogue lists, and where they are (S-100 Parts 4a and 17)."""

import math
import posixpath
import re
from contextlib import closing
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple, Self
from urllib.parse import unquote
from xml.etree.ElementTree import Element

from rasterio.coords import BoundingBox

from s100raster.errors import (
    ForbiddenError,
    FormatError,
    NotFoundError,
    OptionError,
    UnknownFormatError,
    listing,
    warn,
)
from s100raster.formats import xml
from s100raster.formats.exchange_set.updated import Updated
from s100raster.model.crs import WGS84
from s100raster.model.datum import VerticalDatum
from s100raster.model.layer import Layer
from s100raster.model.limits import limits
from s100raster.model.names import member_name, split_query
from s100raster.model.once import once
from s100raster.storage.archives import Archive, Folder, RemoteFolder, Unzipped, Zip
from s100raster.storage.files import open_source
from s100raster.storage.remote import Url
from s100raster.storage.source import Source, SourceLike

_CATALOGUE = re.compile(r"catalog(\.\d+)?\.xml|s\d{3}ed\d+\.cat", re.IGNORECASE)
_USUAL_CATALOGUES = ("CATALOG.XML", "S100_ROOT/CATALOG.XML", "_CATALOG/CATALOG.XML")
_OURS = (".h5", ".hdf5", ".102", ".bag")
_FEATURES = {"102": "BathymetryCoverage", "104": "WaterLevel", "111": "SurfaceCurrent"}
_CANCELLED = ("cancel", "terminat")
_SIDES = ("westBoundLongitude", "southBoundLatitude", "eastBoundLongitude", "northBoundLatitude")

_UPDATES = ("update", "delta", "3", "6")


class _Rank(NamedTuple):
    """What orders the issues of a dataset. One that is final cancels every edition."""

    is_final: bool
    edition: list[int]
    number: int
    is_update: bool
    issued: str
    is_cancelled: bool


@dataclass(frozen=True)
class Entry:
    """A dataset of a set. `path` is its place in the set, and `problem` why it cannot be read.

    `updates` are to be applied to it, in order. It `lacks_base` if it is itself only an update.
    `listed_as` is its path as the catalogue has it.
    """

    path: str
    feature: str = ""
    edition: str | None = None
    extent: BoundingBox | None = None
    vertical_datum: VerticalDatum | None = None
    problem: str | None = None
    missing: bool = False
    updates: tuple["Entry", ...] = ()
    lacks_base: bool = False
    listed_as: str = ""
    is_compressed: bool = False

    @property
    def name(self) -> str:
        return posixpath.basename(self.path)

    def is_called(self, name: str) -> bool:
        return name.lower() in map(str.lower, (self.path, self.name, Path(self.name).stem))


class Location(NamedTuple):
    """A listed file's path as it is stated, and in the set; or why it may not be looked for."""

    stated: str
    path: str | None
    problem: str | None = None


class ExchangeSet:
    """A set's files, and the paths of its `catalogues` among them."""

    def __init__(self, archive: Archive, opened: tuple[str, Source] | None = None) -> None:
        """`opened` is the one catalogue to read, after its path in the set."""
        self.archive, self.name = archive, archive.name
        names = archive.names or []
        self._paths = set(names)
        self._by_path = {name.lower(): name for name in names}
        self._by_name: dict[str, list[str]] = {}
        for name in self._by_path.values():
            self._by_name.setdefault(posixpath.basename(name).lower(), []).append(name)
        found = [name for name in names if _CATALOGUE.fullmatch(posixpath.basename(name))]
        self.catalogues = [opened[0]] if opened else found
        self._given = self._read(*opened) if opened else None

    @once
    def entries(self) -> list[Entry]:
        """The current datasets that a catalogue lists; without a catalogue, all that are there."""
        if not self.catalogues:
            if links := self.archive.links_out:
                warn(f"links to folders outside it are not followed: {listing(links)}", self.name)
            names = [name for name in self.archive.names or () if name.lower().endswith(_OURS)]
            if not names:
                raise FormatError("no exchange catalogue, and no HDF5 or BAG file", self.name)
            return list(map(Entry, names))
        listed = list(self._given or ())
        for name in self.catalogues if self._given is None else ():
            with closing(open_source(self.archive.member(name))) as source:
                listed += self._read(name, source)
        issues: dict[str, list[tuple[_Rank, Entry]]] = {}
        for rank, entry in listed:
            issues.setdefault(entry.name.lower(), []).append((rank, entry))
        return list(filter(None, map(_current, issues.values())))

    @classmethod
    def of_folder(cls, path: Path, name: str) -> Self:
        return cls(Folder(path, name))

    @classmethod
    def of_zip(cls, source: Source) -> Self:
        return cls(Zip(source))

    @classmethod
    def of_prefix(cls, url: Url) -> Self | None:
        """None if nothing is there. HTTP lists no files, so the usual catalogues are tried."""
        if not url.is_http:
            names = url.files()
            return cls(RemoteFolder(url, url.name, names)) if names else None
        folder = RemoteFolder(url, url.name)
        for path in _USUAL_CATALOGUES:
            try:
                source = folder.member(path).open()
            except (NotFoundError, ForbiddenError):  # A bucket that may not be listed says 403.
                continue
            with closing(source):
                return cls(folder, (path, source))
        return None

    @classmethod
    def of_catalogue(cls, source: Source) -> Self:
        """The set is the catalogue's folder; or the one above, if that is only for catalogues."""
        if source.path is not None:
            folder = source.path.parent.resolve()
            root = folder.parent if _is_for_catalogues(folder.name) else folder
            path = (folder / source.path.name).relative_to(root).as_posix()
            return cls(Folder(root, source.name), (path, source))
        if not isinstance(url := source.origin, Url):
            raise OptionError("XML; give a catalogue by its path, not as a file", source.name)
        address, query = split_query(url.text)
        parts = address.split("/")
        depth = 2 if _is_for_catalogues(parts[-2]) else 1
        prefix = replace(url, text="/".join(parts[:-depth]) + query)
        return cls(RemoteFolder(prefix, source.name), ("/".join(parts[-depth:]), source))

    def _read(self, name: str, source: Source) -> list[tuple[_Rank, Entry]]:
        """Each dataset of ours, after its rank."""
        limits.check("xml_bytes", source.size, "the XML", source.name)
        root, _ = xml.parse(source.read(0, source.size), source.name)
        if "catalog" not in root.tag.lower():
            fault = f"XML of {root.tag}, not an exchange catalogue or HDF5"
            raise UnknownFormatError(fault, source.name)
        found = []
        for element in root.iter():
            tag = element.tag.lower()
            if "dataset" not in tag or "discovery" not in tag:
                continue
            if not any(child.tag.lower() == "filename" for child in element):
                continue
            if is_ours(text := xml.Texts(element)):
                found.append((_rank(text), self._entry(name, element, text)))
        return found

    def _entry(self, catalogue: str, element: Element, text: xml.Texts) -> Entry:
        stated, path, problem = self.place_of(catalogue, text)
        if problem is None and is_true(text["dataProtection"]):
            problem = f"{stated} is encrypted (dataProtection), and cannot be read"
        datum = text["soundingDatum"] or text["verticalDatum"]
        vertical = VerticalDatum.from_text(datum) if datum else None
        edition, extent = text["editionNumber"], extent_of(element)
        found = Entry(path or stated, _feature(text), edition, extent, vertical, problem, not path)
        return replace(found, listed_as=stated, is_compressed=is_true(text["compressionFlag"]))

    def place_of(self, catalogue: str, text: xml.Texts, is_strict: bool = False) -> Location:
        """Where the file is that a record of this catalogue lists.

        Unless it `is_strict`, a file is also found in another folder than the one that is stated.
        """
        texts = text["filePath"] or text["fileLocation"] or "", text["fileName"] or ""
        parts = [re.sub(r"^file:", "", each, flags=re.IGNORECASE) for each in texts]
        stated = "/".join(part.replace("\\", "/").strip("/") for part in parts if part)
        folder = posixpath.dirname(catalogue)
        if _from_root(folder, unquote(stated)).split("/")[0] != ".." and ":" not in stated:
            locate = self._locate_strictly if is_strict else self._locate
            return Location(stated, locate(folder, stated))
        problem = f"the entry {stated!r} leads outside the set"
        if stated.startswith("../"):
            problem += "; if its file lies above this folder, name the folder that holds both"
        return Location(stated, None, problem)

    def _locate_strictly(self, folder: str, stated: str) -> str | None:
        """From the catalogue's folder, whose own name may come first; in any letter case."""
        own = posixpath.basename(self.archive.full_path(folder).rstrip("/"))
        stated = stated.removeprefix(f"{own}/")
        paths = [_from_root(folder, text) for text in (unquote(stated), stated)]
        if self.archive.names is None:
            return paths[0]
        found = [path for path in paths if path in self._paths]
        return next(filter(None, [*found, *(self._by_path.get(p.lower()) for p in paths)]), None)

    def _locate(self, folder: str, stated: str) -> str | None:
        """In any letter case; from the catalogue's folder, else from above, else by name alone."""
        if self.archive.names is None:
            return _from_root(folder, unquote(stated))
        for text in (stated, unquote(stated)):
            parts = [part for part in text.lower().split("/") if part not in ("", ".")]
            for start, skipped in ((folder, 0), (folder, 1), ("", 0)):
                key = _from_root(start.lower(), "/".join(parts[skipped:]))
                if key in self._by_path:
                    return self._by_path[key]
        namesakes = self._by_name.get(posixpath.basename(stated).lower(), [])
        return namesakes[0] if len(namesakes) == 1 else None

    def source(self, entry: Entry) -> SourceLike:
        if entry.problem is not None:
            raise FormatError(entry.problem, self.name)
        if entry.missing:
            raise NotFoundError(f"{entry.path} is in the catalogue, but not in the set", self.name)
        member = self.archive.member(entry.path)
        member = Unzipped(member) if entry.is_compressed else member
        if not entry.updates:
            return member
        return Updated(self.layer(entry).name, member, tuple(map(self.source, entry.updates)))

    def find(self, name: str) -> Entry:
        """The dataset of this name, with or without its folder and its extension.

        By its whole path, any file of the set is found.
        """
        found = [entry for entry in self.entries if entry.path == name]
        found = found or [entry for entry in self.entries if entry.is_called(name)]
        if not found and name in (self.archive.names or ()):
            warn(f"{name} is not among the current datasets of the catalogue", self.name)
            return Entry(name)
        if len(found) != 1:
            choices = listing(entry.name for entry in self.entries)
            fault = f"{len(found) or 'no'} datasets are called {name!r}; the datasets: {choices}"
            raise OptionError(fault, self.name)
        return found[0]

    def layer(self, entry: Entry) -> Layer:
        """What the catalogue says of a dataset."""
        return Layer(
            member_name(self.name, entry.path)
            if entry.problem or entry.updates
            else self.archive.name_of(entry.path),
            entry.feature,
            "",
            None,
            extent=entry.extent,
            crs=entry.extent and WGS84,
            vertical_datum=entry.vertical_datum,
            problem=entry.problem and f"{self.name}: {entry.problem}",
            dataset=entry.name,
            edition=entry.edition,
        )


def is_true(text: str | None) -> bool:
    return (text or "").lower() in ("1", "true")


def is_cancellation(purpose: str | None) -> bool:
    return (purpose or "").lower().startswith(_CANCELLED) or purpose == "5"


def is_ours(text: xml.Texts) -> bool:
    """Whether a record is of one of the three products, or of an HDF5 or BAG file."""
    return bool(_feature(text)) or (text["fileName"] or "").lower().endswith(_OURS)


def _feature(text: xml.Texts) -> str:
    product = re.search(r"S-?(\d{3})", text["productSpecification"] or "")
    name = (text["fileName"] or "").rpartition("/")[2]
    return _FEATURES.get(product[1] if product else name[:3], "")


def _is_for_catalogues(folder: str) -> bool:
    return folder.lower() == "_catalog"


def _from_root(folder: str, path: str) -> str:
    """A path that is relative to a folder of the set, as one from the set's root."""
    return posixpath.normpath(posixpath.join(folder, path.replace("\\", "/").lstrip("/")))


def _rank(text: xml.Texts) -> _Rank:
    edition, purpose = text["editionNumber"] or "", (text["purpose"] or "").lower()
    cancelled = is_cancellation(purpose)
    editions = list(map(int, re.findall(r"[0-9]{1,18}", edition or "0")))
    while editions[-1:] == [0]:  # Edition 1.0 is edition 1.
        editions.pop()
    number = int((re.findall(r"[0-9]{1,18}", text["updateNumber"] or "") or [0])[0])
    is_update = purpose in _UPDATES if purpose else number > 0
    issued = re.sub(r"\D", "", f"{text['issueDate'] or ''}{text['issueTime'] or ''}")
    # A cancellation without an edition, or with edition 0, ends every edition.
    is_final = cancelled and not edition.strip("0")
    return _Rank(is_final, editions, number, is_update, issued, cancelled)


def _current(issues: list[tuple[_Rank, Entry]]) -> Entry | None:
    """The newest whole issue of a dataset, with the updates since; None if it is cancelled."""
    issues = sorted(issues, key=lambda issue: issue[0])
    last, newest = issues[-1]
    if last.is_cancelled or not last.is_update:
        return None if last.is_cancelled else newest
    edition = [(rank, entry) for rank, entry in issues if rank.edition == last.edition]
    # A reissue has the number of the last update that it includes.
    wholes = [issue for issue in edition if not issue[0].is_update and not issue[0].is_cancelled]
    if not wholes:
        return replace(newest, lacks_base=True)
    start, base = wholes[-1]
    later = [
        (r, e) for r, e in edition if r.is_update and (r.number > start.number or not r.number)
    ]
    # Several catalogues may list one update, and one that has no number has only its path.
    updates = {rank.number or entry.path: entry for rank, entry in later}
    if twin := next((entry for entry in updates.values() if entry.path == base.path), None):
        if twin.listed_as == base.listed_as:  # The update has taken the place of its base.
            return replace(newest, lacks_base=True)
        return replace(base, problem=f"the set lacks {base.listed_as} or {twin.listed_as}")
    lacking = sorted(set(range(start.number + 1, min(last.number, 1000))) - updates.keys())
    problem = f"{base.name} lacks its update {listing(lacking)}" if lacking else None
    # An update may add to the area, and a dataset without a box is opened to see.
    is_within = all(entry.extent in (None, base.extent) for entry in updates.values())
    extent = base.extent if is_within else None
    return replace(
        base, updates=tuple(updates.values()), problem=base.problem or problem, extent=extent
    )


def extent_of(element: Element) -> BoundingBox | None:
    """Around all of an entry's boxes. Across the antimeridian, the east is less than the west."""
    try:
        boxes = [
            [float(text[side] or "") for side in _SIDES]
            for text in map(xml.Texts, xml.find_all(element, "boundingBox"))
        ]
    except ValueError:
        return None
    if not boxes or not all(math.isfinite(side) for box in boxes for side in box):
        return None
    wests, souths, easts, norths = zip(*boxes, strict=True)
    if len(boxes) > 1 and any(west > east for west, east in zip(wests, easts, strict=True)):
        wests, easts = (-180,), (180,)
    return BoundingBox(min(wests), min(souths), max(easts), max(norths))
