"""The description of one coverage in a file."""

import re
from dataclasses import dataclass
from datetime import datetime

from rasterio.coords import BoundingBox
from rasterio.crs import CRS

from s100raster.model.datum import VerticalDatum
from s100raster.model.names import rewritten

FORMAT_NAMES = {
    1: "fixed stations",
    2: "regular grid",
    3: "ungeorectified grid",
    4: "moving platform",
    5: "irregular grid",
    6: "variable cell size",
    7: "TIN",
    8: "stationwise fixed stations",
    9: "feature-oriented regular grid",
}

POINT_FORMATS = (1, 4, 8)
MOVING_PLATFORM, STATIONWISE = 4, 8
# In these a values group is a platform or a station, and each record has its own time.
SERIES_FORMATS = (MOVING_PLATFORM, STATIONWISE)

_SUBDATASET = re.compile(r'S100:(?:"(.+)"|(.+?)):([^:"]+):([^:"]+)', re.DOTALL)


@dataclass(frozen=True, slots=True)
class Layer:
    """One instance of one feature, as `s100raster.layers` lists it.

    Attributes
    ----------
    name
        What to give `s100raster.open` to get this layer.
    feature, instance
        The feature's code and the instance's group name.
    coding_format
        Part 10c's ``dataCodingFormat``, from 1 to 9; None for a BAG.
    bands
        The names of the numeric attributes, in band order.
    times
        The time of each step, in UTC; empty for static data.
    extent
        Left, bottom, right and top, in `crs`.
    shape
        Rows and columns, where the file fixes them.
    problem
        Why the layer cannot be opened, or None if nothing is known against it.
    dataset, edition
        For an exchange set, a dataset's file name and its edition. Such a layer holds only what
        the catalogue says, with its extent in WGS 84.
    """

    name: str
    feature: str
    instance: str
    coding_format: int | None
    bands: tuple[str, ...] = ()
    times: tuple[datetime, ...] = ()
    extent: BoundingBox | None = None
    crs: CRS | None = None
    shape: tuple[int, int] | None = None
    vertical_datum: VerticalDatum | None = None
    problem: str | None = None
    dataset: str | None = None
    edition: str | None = None

    @property
    def is_raster(self) -> bool:
        """Whether `s100raster.open` takes this layer."""
        return self.problem is None and self.coding_format not in POINT_FORMATS


def subdataset_name(source: str, feature: str, instance: str) -> str:
    return rewritten(source, lambda text: f'S100:"{text}":{feature}:{instance}')


def split_subdataset_name(name: str) -> tuple[str, str, str] | None:
    """The source, feature and instance in a name from `subdatasets`; None for any other text."""
    match = _SUBDATASET.fullmatch(name)
    return (match[1] or match[2], match[3], match[4]) if match else None
