"""`create`: writing a Part 10c file from arrays."""

import os
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager

from s100raster._kernels.arrays import Array
from s100raster.errors import OptionError, listing
from s100raster.formats.part10c.products import STANDARD_BANDS, product_called
from s100raster.formats.part10c.writing.feature_group import FeaturePlan
from s100raster.formats.part10c.writing.feature_writer import FeatureWriter
from s100raster.formats.part10c.writing.file_group import FileGroup, FilePlan, writing
from s100raster.formats.part10c.writing.reference_systems import coded_datum
from s100raster.model.band import Band
from s100raster.model.crs import CRSLike, parse_crs
from s100raster.model.datum import DatumLike
from s100raster.model.record.facts import Facts
from s100raster.model.record.losses import Losses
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
            yield Writer(root)
        losses.report(path)


class Writer:
    """An open Part 10c file, as `s100raster.create` gives it."""

    def __init__(self, root: FileGroup) -> None:
        self._root = root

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
        own = self._root.product.member
        found = [(own(b) or STANDARD_BANDS[b]) if isinstance(b, str) else b for b in bands]
        plan = FeaturePlan(code, found, Facts(dict(attributes or {})), table)
        return FeatureWriter(self._root.add_feature(plan))
