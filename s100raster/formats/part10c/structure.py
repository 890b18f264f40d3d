"""Finding features, instances and values groups (clause 10c-9), under the names producers use."""

import re
from dataclasses import dataclass

from s100raster.errors import (
    FormatError,
    MissingPartError,
    OptionError,
    Place,
    listing,
    option,
    warn,
)
from s100raster.formats.attributes import Attributes, to_text
from s100raster.hdf5.file import File, Node
from s100raster.hdf5.whole_datasets import read_whole
from s100raster.model.layer import FORMAT_NAMES
from s100raster.model.once import once
from s100raster.model.products import Edition, find_edition, plain_code

_VALUES_GROUP = re.compile(r"group[._ ]?(\d{1,18})", re.IGNORECASE | re.ASCII)
_NUMBERED = re.compile(r".*?(\d{1,9})", re.ASCII | re.DOTALL)
_PRODUCT = re.compile(r"S[-_ ]?(\d{3})(?!\d)", re.IGNORECASE | re.ASCII)
# An edition such as 2.1, "Ed. 2_1", 210 or 3; not the digits of a date or of a file's name.
_EDITION = re.compile(r"\D{0,12}(?:(\d)(\d)\d|(\d{1,2})(?:[._](\d{1,2}))?)(?!\d)", re.ASCII)
_FAMILIES = {102: ("bathymetry", "s102"), 104: ("waterlevel",), 111: ("surfacecurrent",)}


def family_of(feature: str) -> int | None:
    """The product whose own feature this is, by its code."""
    plain = plain_code(feature)
    return next((n for n, words in _FAMILIES.items() if any(w in plain for w in words)), None)


def number_in(name: str) -> int:
    """The number with which a group's name ends."""
    match = _NUMBERED.fullmatch(name)
    return int(match[1]) if match else 1


def _numbered(names: list[str], pattern: re.Pattern[str]) -> list[str]:
    matches = filter(None, map(pattern.fullmatch, names))
    return [name for _, name in sorted((int(match[1]), match[0]) for match in matches)]


def _is_quality(code: str) -> bool:
    return "quality" in code.lower()


class Document:
    """A Part 10c file."""

    def __init__(self, file: File) -> None:
        self.file = file
        self.root = file.root
        self.attributes = Attributes(self.root)
        self.information = self.root.get("Group_F")
        names = [name for name in self.root.names if not name.lower().startswith("group_")]
        # A quality layer is seldom the one that is wanted, so it is opened only when it must be.
        self._quality_names = [name for name in names if _is_quality(name)]
        self._others = self._containers([name for name in names if not _is_quality(name)])
        if not (self._others or self.features):
            raise FormatError(
                f"an HDF5 file, but not S-100 or BAG: no feature container "
                f"among its members ({listing(self.root.names)})",
                file.name,
            )

    def _containers(self, names: list[str]) -> list["Feature"]:
        found = (Feature(self, node) for node in map(self.root.exact, names) if node)
        return [feature for feature in found if feature.is_container]

    @once
    def features(self) -> list["Feature"]:
        """In the order of featureCode, and then of their names."""
        features = self._others + self._containers(self._quality_names)
        features.sort(key=lambda feature: self.root.names.index(feature.code))
        if len(features) > 1 and self.information is not None:
            codes = self.information.dataset("featureCode")
            order = [] if codes is None else to_text(read_whole(codes)).lower().split(", ")
            ranks = {code: rank for rank, code in enumerate(order)}
            features.sort(key=lambda feature: ranks.get(feature.code.lower(), len(order)))
        return features

    def feature(self, code: str | None) -> "Feature":
        """The feature of this code; by default the first that is no quality or tracking layer."""
        if len(self._others) == 1:
            (main,) = self._others
            is_default = code is None and main.instance_names and not main.is_ancillary
            if is_default or code == main.code:
                return main
        if code is None:
            return min(self.features, key=lambda each: (not each.instance_names, each.is_ancillary))
        for feature in sorted(self.features, key=lambda each: each.code != code):
            if feature.code.lower() == str(code).lower():
                return feature
        choices = listing(feature.code for feature in self.features)
        raise OptionError(f"no feature {code!r}; the features are {choices}", self.file.name)

    def instances(self) -> list["Instance"]:
        return [each for feature in self.features for each in feature.instances()]


class Feature:
    """A feature container group."""

    def __init__(self, document: Document, node: Node) -> None:
        self.document, self.node = document, node
        self.code = node.name

    @once
    def instance_names(self) -> list[str]:
        """In the order of their numbers. A container that holds values groups is its own."""
        names = self.node.names
        if any(map(_VALUES_GROUP.fullmatch, names)):
            return [self.code]
        own = [name for name in names if name.lower().startswith(self.code.lower())]
        own = _numbered(own, _NUMBERED)
        others = (
            self.node.exact(name) for name in names if name not in own and name != "axisNames"
        )
        found = [n.name for n in others if n and any(map(_VALUES_GROUP.fullmatch, n.names))]
        return own + sorted(found, key=lambda name: (number_in(name), name))

    @property
    def is_container(self) -> bool:
        if not self.node.is_group:
            return False
        if "datacodingformat" in self.node.attribute_names:
            return True
        return any(Instance(self, name).group_names for name in self.instance_names[:1])

    @property
    def is_quality(self) -> bool:
        return _is_quality(self.code)

    @property
    def is_ancillary(self) -> bool:
        if self.is_quality or "tracking" in self.code.lower():
            return True
        # Format 9 is for identifiers, but S-102 2.2 has its depths in it too.
        return family_of(self.code) is None and Attributes(self.node).hint("dataCodingFormat") == 9

    def instances(self) -> list["Instance"]:
        return [Instance(self, name) for name in self.instance_names]

    def instance(self, wanted: str | int | None) -> "Instance":
        """The instance of this name or number; by default the first, with a word on the rest."""
        names = self.instance_names
        if not names:
            raise FormatError("the feature has no instances, so no values", self.node.where)
        if wanted is None:
            if len(names) > 1:
                warn(
                    f"it has {len(names)} instances ({listing(names)}); only the "
                    f"first is used. Choose one with the option {option('instance')}",
                    self.node.where,
                )
            return Instance(self, names[0])
        for name in names:
            number = 1 if name == self.code else number_in(name)
            if str(wanted).lower() == name.lower() or str(wanted).zfill(20) == f"{number:020}":
                return Instance(self, name)
        fault = f"no instance {wanted!r}; the instances are {listing(names)}"
        raise OptionError(fault, self.node.where)


@dataclass(frozen=True, slots=True)
class Product:
    """A product specification's number and, where the file states it, its edition."""

    number: int | None
    edition: tuple[int, int] | None

    @classmethod
    def parse(cls, specification: str) -> "Product | None":
        if specification.upper() == "BAG":
            return cls(102, (2, 0))  # S-102 was a profile of BAG until Edition 2.1.
        if (product := _PRODUCT.search(specification)) is None:
            return None
        edition = _EDITION.match(specification, product.end())
        numbers = [int(digits) for digits in edition.groups() if digits] if edition else []
        version = (numbers[0], (*numbers, 0)[1]) if numbers else None
        return cls(None, None) if product[1] == "100" else cls(int(product[1]), version)


class Instance:
    """A feature instance group. Its attributes override the container's and the root's."""

    def __init__(self, feature: Feature, name: str) -> None:
        self.feature, self.document, self.name = feature, feature.document, name
        node = feature.node if name == feature.code else feature.node.exact(name)
        if node is None:
            raise FormatError(f"the link {name} leads nowhere", feature.node.where)
        self.node = node
        self.number = 1 if name == feature.code else number_in(name)
        self.attributes = Attributes(node, feature.node, self.document.root)
        self.said: set[str] = set()

    def warn(self, reason: str, path: str | None = None) -> None:
        """Give a warning about the file once, and not for every step."""
        if reason not in self.said:
            self.said.add(reason)
            warn(reason, Place(self.document.file.name, path))

    @once
    def group_names(self) -> list[str]:
        """The values groups that are there, by number. The stated counts are often wrong."""
        return _numbered(self.node.names, _VALUES_GROUP)

    def group(self, position: int) -> Node:
        node = None
        if position == 0 and "group_names" not in self.__dict__:
            # Found without listing, so that a long series opens as quickly as a short one.
            usual = ("Group_0", "Group_00", "Group_000", "Group_001")
            node = next(filter(None, map(self.node.exact, usual)), None)
        if node is None and position < len(self.group_names):
            node = self.node.exact(self.group_names[position])
        if node is None or not node.is_group:
            raise FormatError("the instance has no values group", self.node.where)
        return node

    @once
    def product(self) -> Product:
        stated = Product.parse(self.document.attributes.text("productSpecification") or "")
        return stated or Product(family_of(self.feature.code), None)

    @once
    def edition(self) -> Edition | None:
        """What the members mean. A product's own feature keeps its meaning in another's file."""
        product = self.product
        number = family_of(self.feature.code) or product.number
        return find_edition(number, product.edition if number == product.number else None)

    @once
    def coding_format(self) -> int:
        code = self.attributes.integer("dataCodingFormat")
        if code is None:
            return self._evident_format()
        if code not in FORMAT_NAMES:
            raise self.attributes.invalid("dataCodingFormat", "the formats are 1 to 9")
        return code

    def _evident_format(self) -> int:
        group = self.group(0)
        if group.get("gridIndex"):
            return 6 if group.get("cellScale") else 5
        positioning = self.node.get("Positioning")
        if "gridOriginLongitude" in self.attributes or not positioning:
            return 9 if self.feature.node.get("featureAttributeTable") else 2
        if positioning.get("triangles"):
            return 7
        if "numberOfNodes" in self.attributes:
            return 3
        raise MissingPartError.of("attribute", "dataCodingFormat", self.node.where)
