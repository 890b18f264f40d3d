"""Exchange sets: which datasets a catalogue lists, and where they are (S-100 Parts 4a and 17)."""

import posixpath
import re
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path
from typing import Self
from urllib.parse import unquote
from xml.etree.ElementTree import Element

from rasterio.coords import BoundingBox

from s100raster.errors import FormatError, NotFoundError, OptionError, UnknownFormatError, listing
from s100raster.formats import xml
from s100raster.model.crs import WGS84
from s100raster.model.datum import VerticalDatum
from s100raster.model.layer import Layer
from s100raster.model.limits import limits
from s100raster.storage.archives import Archive, Folder, RemoteFolder, Zip
from s100raster.storage.files import open_source
from s100raster.storage.source import Source, SourceLike

_CATALOGUE = re.compile(r"catalog(\.\d+)?\.xml|s\d{3}ed\d+\.cat", re.IGNORECASE)
_OURS = (".h5", ".hdf5", ".102", ".bag")
_FEATURES = {"102": "BathymetryCoverage", "104": "WaterLevel", "111": "SurfaceCurrent"}
_CANCELLED = ("cancel", "terminat")
_SIDES = ("westBoundLongitude", "southBoundLatitude", "eastBoundLongitude", "northBoundLatitude")


@dataclass(frozen=True)
class Entry:
    """A dataset of a set. `path` is its place in the set, and `problem` why it cannot be read."""

    path: str
    feature: str = ""
    edition: str | None = None
    extent: BoundingBox | None = None
    vertical_datum: VerticalDatum | None = None
    problem: str | None = None
    missing: bool = False

    @property
    def name(self) -> str:
        return posixpath.basename(self.path)

    def is_called(self, name: str) -> bool:
        return name.lower() in map(str.lower, (self.path, self.name, Path(self.name).stem))


class ExchangeSet:
    """The current datasets that a catalogue lists; without a catalogue, all that are there."""

    def __init__(self, archive: Archive, catalogues: list[str] | None = None) -> None:
        self._archive, self.name = archive, archive.name
        names = archive.names or []
        self._by_path = {name.lower(): name for name in names}
        if catalogues is None:
            catalogues = [n for n in names if _CATALOGUE.fullmatch(posixpath.basename(n))]
        listed = [pair for name in catalogues for pair in self._read(name)]
        newest: dict[str, Entry | None] = {}
        for (*_, cancelled), entry in sorted(listed, key=lambda pair: pair[0]):
            newest[entry.name.lower()] = None if cancelled else entry
        order = dict.fromkeys(entry.name.lower() for _, entry in listed)
        self.entries = [current for name in order if (current := newest[name])]
        if not catalogues:
            self.entries = [Entry(name) for name in names if name.lower().endswith(_OURS)]
            if not self.entries:
                raise FormatError("no exchange catalogue, and no HDF5 or BAG file", self.name)

    @classmethod
    def of_folder(cls, path: Path, name: str) -> Self:
        return cls(Folder(path, name))

    @classmethod
    def of_zip(cls, source: Source) -> Self:
        return cls(Zip(source))

    @classmethod
    def of_catalogue(cls, source: Source) -> Self:
        if source.path is not None:
            return cls(Folder(source.path.parent, source.name), [source.path.name])
        if not isinstance(source.origin, str):
            raise OptionError("XML; give a catalogue by its path, not as a file", source.name)
        folder, _, name = source.origin.rpartition("/")
        return cls(RemoteFolder(folder, source.name), [name])

    def _read(self, name: str) -> list[tuple[tuple[bool, list[int], str, bool], Entry]]:
        """Each dataset of ours, after what ranks its editions and whether it is cancelled."""
        with closing(open_source(self._archive.member(name))) as source:
            limits.check("xml_bytes", source.size, "the XML", source.name)
            root, _ = xml.parse(source.read(0, source.size), source.name)
        if "catalog" not in root.tag.lower():
            fault = f"XML of {root.tag}, not an exchange catalogue or HDF5"
            raise UnknownFormatError(fault, source.name)
        found = []
        for element in root.iter():
            tag = element.tag.lower()
            has_file = any(child.tag.lower() == "filename" for child in element)
            if "dataset" not in tag or not has_file:
                continue
            file = xml.text_of(element, "fileName") or ""
            product = re.search(r"S-?(\d{3})", xml.text_of(element, "productSpecification") or "")
            feature = _FEATURES.get(product[1] if product else file.rpartition("/")[2][:3], "")
            if "discovery" not in tag or not (feature or file.lower().endswith(_OURS)):
                continue
            edition, purpose = (xml.text_of(element, n) for n in ("editionNumber", "purpose"))
            cancelled = (purpose or "").lower().startswith(_CANCELLED)
            numbers = f"{edition or 0}.{xml.text_of(element, 'updateNumber') or 0}"
            issue = [xml.text_of(element, name) or "" for name in ("issueDate", "issueTime")]
            issued = re.sub(r"\D", "", "".join(issue))
            # A cancellation without an edition, or with edition 0, ends every edition.
            final = cancelled and not (edition or "").strip("0")
            rank = final, [int(n) for n in re.findall(r"[0-9]{1,18}", numbers)], issued, cancelled
            found.append((rank, self._entry(name, element, file, feature, edition)))
        return found

    def _entry(
        self, catalogue: str, element: Element, file: str, feature: str, edition: str | None
    ) -> Entry:
        texts = xml.text_of(element, "filePath") or "", file
        parts = [re.sub(r"^file:", "", text, flags=re.IGNORECASE) for text in texts]
        stated = "/".join(part.replace("\\", "/").strip("/") for part in parts if part)
        path, problem = self._locate(posixpath.dirname(catalogue), stated), None
        if {".."} & set(unquote(stated).replace("\\", "/").split("/")) or ":" in stated:
            path, problem = stated, f"the entry {stated!r} leads outside the set"
        elif (xml.text_of(element, "dataProtection") or "").lower() in ("1", "true"):
            problem = f"{stated} is encrypted (dataProtection), and cannot be read"
        datum = xml.text_of(element, "soundingDatum") or xml.text_of(element, "verticalDatum")
        vertical = VerticalDatum.from_text(datum) if datum else None
        return Entry(
            path or stated, feature, edition, _extent(element), vertical, problem, not path
        )

    def _locate(self, folder: str, stated: str) -> str | None:
        """In any letter case; from the catalogue's folder, else from above, else by name alone."""
        if self._archive.names is None:
            return posixpath.normpath(unquote(stated))
        for text in (stated, unquote(stated)):
            parts = [part for part in text.lower().split("/") if part not in ("", ".")]
            for start, skipped in ((folder, 0), (folder, 1), ("", 0)):
                key = posixpath.join(start.lower(), *parts[skipped:])
                if key in self._by_path:
                    return self._by_path[key]
        ending = "/" + posixpath.basename(stated).lower()
        namesakes = [name for key, name in self._by_path.items() if f"/{key}".endswith(ending)]
        return namesakes[0] if len(namesakes) == 1 else None

    def source(self, entry: Entry) -> SourceLike:
        if entry.problem is not None:
            raise FormatError(entry.problem, self.name)
        if entry.missing:
            raise NotFoundError(f"{entry.path} is in the catalogue, but not in the set", self.name)
        return self._archive.member(entry.path)

    def find(self, name: str) -> Entry:
        """The dataset of this name, with or without its folder and its extension."""
        found = [entry for entry in self.entries if entry.is_called(name)]
        if len(found) != 1:
            choices = listing(entry.name for entry in self.entries)
            fault = f"{len(found) or 'no'} datasets are called {name!r}; the datasets: {choices}"
            raise OptionError(fault, self.name)
        return found[0]

    def layer(self, entry: Entry) -> Layer:
        """What the catalogue says of a dataset."""
        return Layer(
            f"{self.name}!{entry.path}",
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


def _extent(element: Element) -> BoundingBox | None:
    try:
        boxes = [
            [float(xml.text_of(box, side) or "") for side in _SIDES]
            for box in xml.find_all(element, "boundingBox")
        ]
    except ValueError:
        return None
    wests, souths, easts, norths = zip(*boxes, strict=True) if boxes else ((),) * 4
    return BoundingBox(min(wests), min(souths), max(easts), max(norths)) if boxes else None
