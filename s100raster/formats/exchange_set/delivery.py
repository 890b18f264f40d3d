"""All that an exchange set lists, of any product, with the signatures (Parts 15 and 17)."""

import base64
import binascii
import posixpath
import re
from contextlib import closing, suppress
from dataclasses import dataclass, field
from typing import Literal, NamedTuple
from xml.etree.ElementTree import Element

from s100raster.errors import ForbiddenError, FormatError, NotFoundError, S100Error
from s100raster.formats import xml
from s100raster.formats.exchange_set.catalogue import ExchangeSet, Location, is_cancellation
from s100raster.model.limits import limits
from s100raster.storage.files import open_source

# The root element's own namespace, after any declaration and comments.
_ROOT_TAG = re.compile(r"(?:<!--.*?-->|<[?!][^>]*>|\s)*+<(?:([\w.-]+):)?([^>]*)", re.DOTALL)
_EDITION = r"""\s*=\s*["'][^"']*s100/xc/(\d)\.(\d)"""
_NEWEST = (5, 2)
# The edition of S-100 from which there are the folders of Part 17.
WITH_FOLDERS = (5, 0)
_HASH = re.compile(r"urn:mrn:iho:(?:\w+:)?hash:(\w+):(\w+)", re.IGNORECASE)
PERMIT = "PERMIT.XML"


class Signature(NamedTuple):
    """One that `is_on_data` may be over a file before it was packed. `signs` is the id of the
    signature that it is over, if it is not over the file."""

    id: str
    certificate: str
    value: bytes
    is_on_data: bool
    signs: str | None

    @classmethod
    def of(cls, element: Element) -> "Signature":
        tag = element.tag.lower()
        signs = element.get("signatureRef", "") if "onsignature" in tag else None
        return cls(
            element.get("id", ""),
            element.get("certificateRef", ""),
            _decoded(element),
            "ondata" in tag,
            signs,
        )


@dataclass
class Listed:
    """A file that the set says it has.

    Attributes
    ----------
    kind
        "own" for a catalogue or a permit, which is signed by a file beside it.
    stated, path
        Its path as it is listed, and where it is; None if it is not in the set.
    problem
        Why it, or the file that signs it, cannot be read.
    record, edition
        What the catalogue says of it, and that catalogue's edition of S-100.
    content
        For a catalogue, the very bytes that were parsed.
    """

    kind: Literal["own", "dataset", "support", "catalogue"]
    stated: str
    path: str | None
    signatures: list[Signature]
    problem: str | None = None
    record: Element = field(default_factory=lambda: Element("record"))
    edition: tuple[int, int] = _NEWEST
    content: bytes | None = None

    def __post_init__(self) -> None:
        self.text = xml.Texts(self.record)

    @property
    def place(self) -> str:
        """Where it is, or where it should be."""
        return self.path or self.stated

    @property
    def name(self) -> str:
        return posixpath.basename(self.place)

    @property
    def is_withdrawn(self) -> bool:
        """A cancellation needs no file."""
        status = (self.text["revisionStatus"] or "").lower()
        return is_cancellation(self.text["purpose"]) or status.startswith("delet")

    @property
    def hash(self) -> tuple[str, str] | None:
        """The algorithm and the digits, if datasetID is a hash."""
        match = _HASH.fullmatch(self.text["datasetID"] or "")
        return (match[1].lower(), match[2].lower()) if match else None


class Delivery:
    """
    Attributes
    ----------
    files
        Each catalogue, and then what it lists.
    signs
        The path of the file that signs a catalogue or a permit, by the path of that.
    certificates
        The id and the DER of each one in the set.
    """

    unseen = "its files cannot be listed, so any that the catalogue omits are not seen"

    def __init__(self, found: ExchangeSet) -> None:
        self.archive, self._found = found.archive, found
        self.files: list[Listed] = []
        self.signs: dict[str, str] = {}
        self.certificates: list[tuple[str, bytes]] = []
        for path in sorted(found.catalogues, key=lambda path: path.count("/")):
            # A feature catalogue that is listed may have the same name.
            if all(each.path != path for each in self.files):
                self._add_catalogue(path)
        for path in self.archive.names or ():
            if posixpath.basename(path).upper() == PERMIT:
                self.files.append(self._own(path))
        self.certificate_ids = {name for name, _ in self.certificates}
        # A cancellation does not speak of the new file that has taken the name.
        current = {each.path for each in self.files if not each.is_withdrawn}
        for each in self.files:
            if each.is_withdrawn and each.path in current:
                each.path = None

    @property
    def unlisted(self) -> list[str]:
        """A link to a folder outside counts, since what is there could pass for the set's."""
        known = {each.path for each in self.files} | set(self.signs.values())
        names = [*(self.archive.names or ()), *self.archive.system_files, *self.archive.links_out]
        return [name for name in names if name not in known]

    def _read(self, path: str) -> bytes:
        with closing(open_source(self.archive.member(path))) as source:
            limits.check("xml_bytes", source.size, "the XML", source.name)
            return source.read(0, source.size)

    def _parse(self, content: bytes, path: str) -> tuple[Element, str]:
        root, text = xml.parse(content, self.archive.name_of(path))
        certificates = xml.find_all(root, "certificate")
        self.certificates += [(each.get("id", ""), _decoded(each)) for each in certificates]
        return root, text

    def _own(self, path: str) -> Listed:
        listed = Listed("own", path, path, [])
        for sign in self._sign_paths(path):
            try:
                with suppress(NotFoundError, ForbiddenError):  # By HTTP, a name can only be tried.
                    content = self._read(sign)
                    self.signs[path] = sign
                    root, _ = self._parse(content, sign)
                    listed.signatures = list(map(Signature.of, _signatures_in(root)))
                    named = re.split(r"[/\\]", xml.text_of(root, "filename") or listed.name)[-1]
                    if named.lower() != listed.name.lower():
                        raise FormatError(f"it is for {named!r:.60}")
            except S100Error as error:
                listed.problem = f"{posixpath.basename(sign)} cannot be used: {error.reason}"
            if path in self.signs:
                break
        return listed

    def _sign_paths(self, path: str) -> list[str]:
        wanted = f"{posixpath.splitext(path)[0]}.SIGN"
        if self.archive.names is None:
            return [wanted]
        namesakes = (name for name in self.archive.names if name.lower() == wanted.lower())
        return sorted(namesakes, key=lambda name: name != wanted)

    def _add_catalogue(self, path: str) -> None:
        self.files.append(catalogue := self._own(path))
        try:
            catalogue.content = self._read(path)
            root, text = self._parse(catalogue.content, path)
            if "catalog" not in root.tag.lower():
                raise FormatError(f"it is XML of {root.tag}, and no exchange catalogue")
        except S100Error as error:
            catalogue.problem = f"it cannot be read: {error.reason}"
            return
        catalogue.edition = _edition(root, text)
        for record in root.iter():
            if not _is_record(record):
                continue
            is_strict = catalogue.edition >= WITH_FOLDERS
            place = self._found.place_of(path, xml.Texts(record), is_strict)
            if not place.stated:
                place = Location("", None, "a record has no fileName")
            signatures = [
                Signature.of(each)
                for value in xml.find_all(record, "digitalSignatureValue")
                for each in _signatures_in(value) or [value]
                if (each.text or "").strip()
            ]
            listed = Listed(
                _kind(record.tag.lower()),
                place.stated,
                place.path,
                signatures,
                place.problem,
                record,
            )
            listed.edition = catalogue.edition
            self.files.append(listed)


def _is_record(element: Element) -> bool:
    """Edition 4 has the name of a dataset's ISO metadata in an element that looks like one."""
    tag, own = element.tag.lower(), {child.tag.lower() for child in element}
    describes_a_file = not own.isdisjoint(("filename", "digitalsignaturevalue", "issuedate"))
    return describes_a_file and "metadata" in tag and "19115" not in tag


def _kind(tag: str) -> Literal["dataset", "support", "catalogue"]:
    return "dataset" if "dataset" in tag else "support" if "support" in tag else "catalogue"


def _signatures_in(parent: Element) -> list[Element]:
    inner = (each for each in parent.iter() if each is not parent and len(each) == 0)
    return [each for each in inner if "signature" in each.tag.lower()]


def _edition(root: Element, text: str) -> tuple[int, int]:
    """Edition 4's namespace has no number, but its catalogues have elements of their own."""
    prefix, attributes = tag.groups() if (tag := _ROOT_TAG.match(text)) else (None, "")
    name = f"xmlns:{prefix}" if prefix else "xmlns"
    if match := re.search(re.escape(name) + _EDITION, attributes, re.IGNORECASE):
        return int(match[1]), int(match[2])
    is_older = any(
        xml.find(root, name) is not None for name in ("filePath", "exchangeCatalogueName")
    )
    return (4, 0) if is_older else _NEWEST


def _decoded(element: Element) -> bytes:
    """Its text as base64; nothing, if it is not that."""
    try:
        return base64.b64decode("".join((element.text or "").split()), validate=True)
    except (binascii.Error, ValueError):
        return b""
