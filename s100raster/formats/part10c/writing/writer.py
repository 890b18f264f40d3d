"""`create`: writing a Part 10c file from arrays."""

import os
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace

from s100raster._kernels.arrays import Array
from s100raster.errors import OptionError, listing
from s100raster.formats.part10c.products import (
    QUALITY,
    QUALITY_COLUMNS,
    S102,
    STANDARD_BANDS,
    Product,
    product_called,
)
from s100raster.formats.part10c.writing.feature_group import FeaturePlan
from s100raster.formats.part10c.writing.feature_writer import FeatureWriter
from s100raster.formats.part10c.writing.file_group import FileGroup, FilePlan, writing
from s100raster.formats.part10c.writing.reference_systems import coded_datum
from s100raster.model.band import Band
from s100raster.model.crs import CRSLike, parse_crs
from s100raster.model.datum import DatumLike
from s100raster.model.record.facts import Facts
from s100raster.model.record.losses import Losses
from s100raster.model.units import cf_unit, find_unit
from s100raster.storage.atomic import Outputs, output_path


@contextmanager
def create(
    target: str | os.PathLike[str],
    *,
    crs: CRSLike,
    vertical_datum: DatumLike | None = None,
    product: str | None = None,
    attributes: Mapping[str, object] | None = None,
    overwrite: bool = False,
) -> Iterator["Writer"]:
    """Write a Part 10c file. It appears when the `with` block ends, and only if it ends well.

    Parameters
    ----------
    crs
        In any form that rasterio takes. One without an EPSG code is written as user-defined.
    vertical_datum
        A name, an abbreviation, an S-100 code, or ``EPSG:n``.
    product
        "S-102", "S-104" or "S-111", whose rules then hold; another product's full
        ``productSpecification``; or None for plain Part 10c.
    attributes
        More attributes for the root group, or other values for those that have a default.
        If a fact that the product demands is left out, a warning names the value assumed.
    """
    datum = None if vertical_datum is None else coded_datum(vertical_datum)
    plan = FilePlan(product_called(product), parse_crs(crs), datum, attributes or {})
    path, losses = output_path(target), Losses()
    with Outputs(overwrite) as outputs:
        with writing(outputs.stage(path), plan, losses) as root:
            yield Writer(root, losses)
        losses.report(path)


class Writer:
    """An open Part 10c file, as `s100raster.create` gives it."""

    def __init__(self, root: FileGroup, losses: Losses) -> None:
        self._root, self._losses = root, losses

    def feature(
        self,
        code: str,
        bands: Sequence[Band | str],
        *,
        table: Array | None = None,
        attributes: Mapping[str, object] | None = None,
    ) -> FeatureWriter:
        """Add a feature, to which instances are then added.

        A band is a `Band`, or the code of an attribute of S-102, S-104 or S-111. With `table`,
        a structured array that has a column ``id``, grids are of coding format 9.
        """
        unknown = [b for b in bands if isinstance(b, str) and b not in STANDARD_BANDS]
        if unknown or not bands:
            raise OptionError(
                f"give a Band for {listing(unknown)}; known: {listing(STANDARD_BANDS)}"
            )
        product = self._root.product
        found = [product.member(b) or STANDARD_BANDS[b] if isinstance(b, str) else b for b in bands]
        if code == product.feature:
            found = [_as_member(band, product) for band in found]
        if departures := _departures(code, found, table, product):
            self._losses.remark(f"this is not as {product.name} demands: {'; '.join(departures)}")
        plan = FeaturePlan(code, found, Facts(dict(attributes or {})), table)
        return FeatureWriter(self._root.add_feature(plan))


def _as_member(band: Band, product: Product) -> Band:
    """The product's own member, if the band is that but for what it leaves unsaid."""
    if (member := product.member(band.name)) is None:
        return band
    if member.positive and band.positive not in (None, member.positive):
        raise OptionError(f"in {product.name}, {band.name} is positive {member.positive}")
    is_alike = (band.dtype, band.nodata) == (member.dtype, member.nodata) and not band.tags
    if is_alike and find_unit(band.unit or member.unit) == find_unit(member.unit):
        return member
    return replace(band, positive=member.positive)


def _departures(
    code: str, bands: Sequence[Band], table: Array | None, product: Product
) -> list[str]:
    if product is S102 and code == QUALITY and table is not None:
        extra = (name for name in table.dtype.names or () if name not in QUALITY_COLUMNS)
        return [f"the column {name} is none of its own" for name in extra]
    if code != product.feature:
        return []
    names = [band.name for band in bands]
    needed = product.members[:1] if product is S102 else product.members
    found = [f"{member.name} is missing" for member in needed if member.name not in names]
    for band in bands:
        if (member := product.member(band.name)) is None:
            found.append(f"{band.name} is none of its members")
        elif _form(band) != _form(member):
            found.append(f"{band.name} is {_form(band)}, and not {_form(member)}")
    return found


def _form(band: Band) -> str:
    unit = f" in {cf_unit(band)}" if band.unit else ""
    return f"{band.dtype.name}{unit} with the fill {band.fill:g}"
