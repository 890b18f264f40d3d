"""The root of a Part 10c file that is being written, in Edition 5 form."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from datetime import UTC, datetime
from pathlib import Path
from typing import NamedTuple

import h5py
import numpy as np
from rasterio.crs import CRS

from s100raster.coverages.reprojection.projection import box_in_wgs84
from s100raster.errors import CRSError, OptionError, option
from s100raster.formats.part10c import profile
from s100raster.formats.part10c.products import LAYER_AVERAGE, S102, S111, Product
from s100raster.formats.part10c.profile import AttributeValues
from s100raster.formats.part10c.writing import encoding
from s100raster.formats.part10c.writing.feature_group import (
    FeatureGroup,
    FeaturePlan,
    Shared,
    outward,
)
from s100raster.formats.part10c.writing.reference_systems import crs_attributes, datum_attributes
from s100raster.hdf5.output import new_file
from s100raster.model.crs import SYSTEM_IN_METRES
from s100raster.model.datum import VerticalDatum
from s100raster.model.record.losses import Losses


class FilePlan(NamedTuple):
    """A file, before it has features. Its `attributes` go before those that are worked out."""

    product: Product
    crs: CRS
    datum: VerticalDatum | None
    attributes: Mapping[str, object]


@contextmanager
def writing(path: Path, plan: FilePlan, losses: Losses) -> Iterator["FileGroup"]:
    with new_file(path, "x") as (file, check):
        root = FileGroup(file, check, plan, losses)
        yield root
        root.finish()


def needs_datum(product: Product, attributes: Mapping[str, object]) -> bool:
    """Each of the three products does, unless it holds the average of a layer."""
    return not product.is_plain and not _is_layer_average(product, attributes)


def _is_layer_average(product: Product, attributes: Mapping[str, object]) -> bool:
    stated = str(attributes.get("depthTypeIndex"))
    return product is S111 and stated in (str(LAYER_AVERAGE), "layerAverage")


def ask_for_datum(product: Product) -> OptionError:
    return OptionError(
        f"{product.name} needs a vertical datum, and none is known; give it with "
        f"the option {option('vertical_datum')}, such as MLLW, LAT or seaSurface"
    )


def geographic_box(boxes: Sequence[Sequence[float]], crs: CRS) -> Sequence[float]:
    """The root's box, around those of the instances."""
    sides = np.array(boxes)
    (left, bottom), (right, top) = sides[:, :2].min(axis=0), sides[:, 2:].max(axis=0)
    if not crs.is_geographic:
        left, bottom, right, top = box_in_wgs84((left, bottom, right, top), crs)
    if right - left >= 360:
        left, right = -180, 180
    left, right = (x if abs(x) <= 180 else (x + 180) % 360 - 180 for x in (left, right))
    return left, max(bottom, -90), right, min(top, 90)


class FileGroup:
    def __init__(
        self, file: h5py.Group, check: Callable[[], None], plan: FilePlan, losses: Losses
    ) -> None:
        product, crs, datum, _ = self._plan = plan
        self.product, self._file = product, file
        self._shared = Shared(product, crs, check, losses, plan.attributes)
        self._systems = crs_attributes(crs)
        if not product.allows_crs(self._systems["horizontalCRS"]):
            raise CRSError(
                f"{product.name} allows only WGS 84 and its UTM and UPS zones, not {crs!s:.60}; "
                f"reproject it, as with {option('crs', 'EPSG:4326')}, or write plain Part 10c "
                f"with {option('product', 'S-100')}"
            )
        if datum is None and needs_datum(product, plan.attributes):
            raise ask_for_datum(product)
        if datum is not None or not product.is_plain:
            self._systems["verticalCoordinateBase"] = 2
        if datum is not None:
            self._systems |= datum_attributes(datum)
        if product is S102 and self._systems["verticalDatumReference"] != 1:
            raise OptionError(f"S-102 allows only S-100's vertical datums, and {datum} is EPSG's")
        self._features: list[FeatureGroup] = []

    def add_feature(self, plan: FeaturePlan) -> FeatureGroup:
        code = plan.code
        if not code.isidentifier() or code.lower().startswith("group_") or code in self._file:
            raise OptionError(f"{code!r} cannot be a new feature's code")
        self._features.append(FeatureGroup(self._file, self._shared, plan))
        return self._features[-1]

    def finish(self) -> None:
        """Write what depends on all the rest."""
        product, given, now = self.product, self._plan.attributes, datetime.now(UTC)
        if not self._features:
            raise OptionError("no feature was written")
        for feature in self._features:
            feature.finish()
        self._file["Group_F/featureCode"] = np.array([f.code for f in self._features], profile.TEXT)
        directions = {band.positive for f in self._features for band in f.bands if band.positive}
        if len(directions) > 1:
            raise OptionError("a file has one verticalCS, but the bands are positive both ways")
        root: AttributeValues = {"productSpecification": product.specification}
        root |= {"issueDate": f"{now:%Y%m%d}", "issueTime": f"{now:%H%M%SZ}"} | self._systems
        root |= {"verticalCS": SYSTEM_IN_METRES[directions.pop()]} if directions else {}
        root |= outward(geographic_box(self._shared.boxes, self._shared.crs)) | dict(given)
        for name in product.demanded:
            is_due = name != "verticalCS" or not _is_layer_average(product, root)
            if name in profile.ROOT and name not in root and is_due:
                root[name] = self._shared.assume(name)
            if name in profile.INSTANCE:
                root.pop(name, None)  # Each instance has it.
        encoding.set_attributes(self._file, root, product)
