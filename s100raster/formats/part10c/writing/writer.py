"""Writing a Part 10c file, in Edition 5 form and readable by HDF5 1.8: the file and its root."""

import os
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from datetime import UTC, datetime
from pathlib import Path

import h5py
import numpy as np

from s100raster._kernels.arrays import Array
from s100raster.coverages.reprojection.projection import box_in_wgs84
from s100raster.errors import CRSError, OptionError, listing, option
from s100raster.formats.part10c import profile
from s100raster.formats.part10c.writing import encoding
from s100raster.formats.part10c.writing.feature_group import FeatureGroup, Shared, outward
from s100raster.formats.part10c.writing.feature_writer import FeatureWriter
from s100raster.hdf5.output import new_file
from s100raster.model.band import Band
from s100raster.model.crs import CRSLike, parse_crs
from s100raster.model.datum import DatumLike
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
    """
    with Outputs(overwrite) as outputs:
        path = outputs.stage(output_path(target))
        with writing(path, crs, vertical_datum, product, attributes) as writer:
            yield writer


@contextmanager
def writing(
    path: Path,
    crs: CRSLike,
    datum: DatumLike | None,
    product: str | None,
    attributes: Mapping[str, object] | None,
) -> Iterator["Writer"]:
    with new_file(path, "x") as (file, check):
        writer = Writer(file, check, crs, datum, product, attributes or {})
        yield writer
        writer.finish()


class Writer:
    """An open Part 10c file, as `s100raster.create` gives it."""

    def __init__(
        self,
        file: h5py.Group,
        check: Callable[[], None],
        crs: CRSLike,
        datum: DatumLike | None,
        product: str | None,
        attributes: Mapping[str, object],
    ) -> None:
        rules = profile.PRODUCTS.get(product or "") or (
            profile.Product(product) if product else profile.PLAIN
        )
        self._file, self._attributes = file, attributes
        self._shared = Shared(rules, parse_crs(crs), check)
        self._root = encoding.crs_attributes(self._shared.crs)
        if not rules.allows_crs(self._root["horizontalCRS"]):
            raise CRSError(
                f"{product} allows only WGS 84 and its UTM and UPS zones, not "
                f"{self._shared.crs!s:.60}; reproject it, as with {option('crs', 'EPSG:4326')}"
            )
        averaged = product == "S-111" and attributes.get("depthTypeIndex") == 2
        if datum is None and product in profile.PRODUCTS and not averaged:
            raise OptionError(
                f"{product} needs a vertical datum, and none is known; give it with "
                f"the option {option('vertical_datum')}, such as MLLW, LAT or seaSurface"
            )
        if datum is not None:
            self._root |= {"verticalCoordinateBase": 2} | encoding.datum_attributes(datum)
        if product == "S-102" and self._root["verticalDatumReference"] != 1:
            raise OptionError(f"S-102 allows only S-100's vertical datums, and {datum} is EPSG's")
        self._features: list[FeatureGroup] = []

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
        unknown = [b for b in bands if isinstance(b, str) and b not in profile.STANDARD_BANDS]
        if unknown or not bands:
            fault = f"give a Band for {listing(unknown)}; known: {listing(profile.STANDARD_BANDS)}"
            raise OptionError(fault)
        if not code.isidentifier() or code.lower().startswith("group_") or code in self._file:
            raise OptionError(f"{code!r} cannot be a new feature's code")
        found = [profile.STANDARD_BANDS[b] if isinstance(b, str) else b for b in bands]
        self._features.append(
            FeatureGroup(self._file, self._shared, code, found, table, attributes or {})
        )
        return FeatureWriter(self._features[-1])

    def finish(self) -> None:
        """Write what depends on all the rest. `create` calls this."""
        rules, now = self._shared.product, datetime.now(UTC)
        if not self._features:
            raise OptionError("no feature was written")
        for feature in self._features:
            feature.finish()
        self._file["Group_F/featureCode"] = np.array([f.code for f in self._features], profile.TEXT)
        directions = {band.positive for f in self._features for band in f.bands if band.positive}
        if len(directions) > 1:
            raise OptionError("a file has one verticalCS, but the bands are positive both ways")
        root = {"productSpecification": rules.specification} | rules.defaults.get("root", {})
        root |= {"issueDate": f"{now:%Y%m%d}", "issueTime": f"{now:%H%M%SZ}"} | self._root
        root |= {"verticalCS": 6499 if "up" in directions else 6498} if directions else {}
        root |= outward(self._geographic_box()) | dict(self._attributes)
        encoding.set_attributes(self._file, "root", root, rules)

    def _geographic_box(self) -> Sequence[float]:
        boxes, crs = np.array(self._shared.boxes), self._shared.crs
        (left, bottom), (right, top) = boxes[:, :2].min(axis=0), boxes[:, 2:].max(axis=0)
        if not crs.is_geographic:
            left, bottom, right, top = box_in_wgs84((left, bottom, right, top), crs)
        if right - left >= 360:
            left, right = -180, 180
        left, right = (x if abs(x) <= 180 else (x + 180) % 360 - 180 for x in (left, right))
        return left, max(bottom, -90), right, min(top, 90)
