"""All that a source states besides its values, as a writer is handed it.

Every format gives its record in the terms of Part 10c's newest edition: attributes have that
edition's names and codes, and lie at its levels.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TypeAlias

import numpy as np
from rasterio.crs import CRS

from s100raster._kernels.arrays import Array, DType
from s100raster.model.datum import VerticalDatum
from s100raster.model.record.losses import Losses
from s100raster.model.record.tables import table_of

QualityKey: TypeAlias = tuple[str, int]
# The names of the companion bands, which are no codes of attributes.
QUALITY_KEYS, TEXT_KEYS = "/quality", "/texts"


@dataclass
class Facts:
    """What one group states. An attribute is text, a number or an array.

    `groups` are those below it that hold metadata, such as ``Group_TL``.
    """

    attributes: dict[str, object] = field(default_factory=dict)
    tables: dict[str, Array] = field(default_factory=dict)
    groups: dict[str, "Facts"] = field(default_factory=dict)


@dataclass
class Record:
    """The record of one instance. Whoever asks for one gets their own, and may change it.

    Attributes
    ----------
    feature
        The feature's code, if the source has one.
    is_part10c
        Whether the attributes were those of a Part 10c file, and not another format's.
    steps
        The facts of each values group; none if the source has no such groups.
    crs
        The source's own, in which its polygon is.
    defined_crs
        The CRS that the root's attributes define, if it is user-defined.
    root_datum
        That of the whole file, which the instance may override.
    datums, is_datum_partial
        Those that the values are stated to be on, and whether some state none, as in a mosaic.
    axis_names
        The source's names for the axes beyond x and y, by their roles.
    level
        The coordinate on each such axis of the one level that is read.
    member_types, member_rows
        The stored type of each member of the values, and each member's row of Group_F.
    quality_tables
        The tables that the identifiers of a quality layer refer to, by `quality_key`.
    is_quality_shared
        Whether one instance of that layer serves all those of the depths.
    other_features
        The source's features that are neither this one nor its quality layer.
    given
        The attributes that are the user's, and not the source's.
    losses
        What the source holds that no record can.
    """

    feature: str | None = None
    is_part10c: bool = False
    root: Facts = field(default_factory=Facts)
    container: Facts = field(default_factory=Facts)
    instance: Facts = field(default_factory=Facts)
    steps: list[Facts] = field(default_factory=list)
    crs: CRS | None = None
    defined_crs: CRS | None = None
    root_datum: VerticalDatum | None = None
    datums: list[VerticalDatum] = field(default_factory=list)
    is_datum_partial: bool = False
    axis_names: dict[str, str] = field(default_factory=dict)
    level: dict[str, float] = field(default_factory=dict)
    member_types: dict[str, DType] = field(default_factory=dict)
    member_rows: dict[str, dict[str, str]] = field(default_factory=dict)
    quality_tables: dict[QualityKey, Array] = field(default_factory=dict)
    is_quality_shared: bool = False
    other_features: list[str] = field(default_factory=list)
    given: set[str] = field(default_factory=set)
    losses: Losses = field(default_factory=Losses)

    @property
    def specification(self) -> str:
        return str(self.root.attributes.get("productSpecification", ""))

    def step(self, position: int) -> Facts:
        return self.steps[position] if position < len(self.steps) else Facts()

    def leave_out_quality(self) -> None:
        if self.quality_tables:
            self.losses.leave_out("the quality layer")
            self.quality_tables = {}

    def stated(self, name: str) -> object:
        """An attribute as it holds for the instance; None if no level has it."""
        levels = (self.instance, self.container, self.root)
        return next((each.attributes[name] for each in levels if name in each.attributes), None)


def quality_key(source: str, table: Array) -> QualityKey:
    """What tells one file's table from another's, even if the files have one name."""
    return source, hash(repr(table.tolist()))


def polygon_table(x: Array, y: Array) -> Array:
    """A ring, as a record has domainExtent.polygon."""
    return table_of({"x": x.astype(float), "y": y.astype(float)})


def uncertainty_table(values: Mapping[str, float]) -> Array:
    """Each member's uncertainty, as a record has the dataset of that name."""
    return np.array(list(values.items()), [("name", object), ("value", "f4")])
