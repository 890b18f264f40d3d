"""Datasets and points as Part 10c files: the choice of a product, and its bands."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
from rasterio.windows import Window

from s100raster._kernels.arrays import Array
from s100raster.dataset.dataset import Dataset
from s100raster.dataset.metadata import mention_level
from s100raster.errors import CRSError, FormatError, OptionError, listing, warn
from s100raster.export.conversion import Conversion, Progress, share_of
from s100raster.formats.attributes import to_numbers
from s100raster.formats.part10c import profile
from s100raster.formats.part10c.profile import AttributeValues
from s100raster.formats.part10c.structure import Instance
from s100raster.formats.part10c.writing import encoding
from s100raster.formats.part10c.writing.feature_group import Extra, Times
from s100raster.formats.part10c.writing.feature_writer import FeatureWriter
from s100raster.formats.part10c.writing.points import write_points
from s100raster.formats.part10c.writing.writer import writing
from s100raster.model.band import Band, Kind
from s100raster.model.datum import DatumLike, VerticalDatum
from s100raster.model.limits import limits
from s100raster.model.points import Points, in_metres
from s100raster.model.products import BATHYMETRY_FILL
from s100raster.model.units import conversion_factor, is_vertical_length, rescaled

_PRODUCT_OF = {Kind.SEABED: "S-102", Kind.WATER_LEVEL: "S-104", Kind.SPEED: "S-111"}
_RANGE_TAGS = ("lower", "upper", "closure")
_STRIP = (256, 8192)


def _carried(tags: Mapping[str, str], product: profile.Product, level: str) -> AttributeValues:
    """The source's own values for what the product would otherwise give a default."""
    found: AttributeValues = {}
    for name, usual in product.defaults.get(level, {}).items():
        try:
            if name in tags and name != "verticalCS":
                found[name] = float(tags[name]) if isinstance(usual, float) else int(tags[name])
        except ValueError:
            continue
    if "depthTypeIndex" in found and "S-111.2" not in tags.get("productSpecification", ""):
        found["depthTypeIndex"] = 2 if found["depthTypeIndex"] == 1 else 1  # Edition 1 had others.
    if level == "root" and tags.get("geographicIdentifier"):
        found["geographicIdentifier"] = tags["geographicIdentifier"]
    return found


class _Mapping:
    """The bands to write, and for each the source's band (or None) and a factor."""

    def __init__(self, bands: Sequence[Band], code: int, name: str) -> None:
        self.product = _PRODUCT_OF.get(bands[0].kind)
        rules = profile.PRODUCTS.get(self.product or "")
        self.feature = rules and rules.feature
        self.bands = [
            replace(band, tags={k: v for k, v in band.tags.items() if k not in _RANGE_TAGS})
            for band in bands
        ]
        self.sources: list[tuple[int | None, float]] = [(n, 1) for n in range(len(bands))]
        if rules is None or code not in rules.formats:
            self.product = None
            # Part 10c's verticalCS is in metres.
            for place, band in enumerate(self.bands):
                is_length = is_vertical_length(band, bands)
                if is_length and (factor := conversion_factor(band, "metres", name)) != 1:
                    self.sources[place] = place, factor
                    self.bands[place] = rescaled(band, "metres")
            return
        self.bands, self.sources = [profile.STANDARD_BANDS[each] for each in rules.bands], []
        for band in self.bands:
            n = next((n for n, other in enumerate(bands) if other.kind is band.kind), None)
            factor = 1.0 if n is None else conversion_factor(bands[n], band.unit, name)
            is_flipped = n is not None and bands[n].positive != band.positive
            self.sources.append((n, -factor if is_flipped else factor))
        if left := [b.name for n, b in enumerate(bands) if n not in dict(self.sources)]:
            warn(f"{self.product} has no place for {listing(left)}, which is left out", name)

    def apply(self, data: Sequence[Array], uncertainty: float) -> list[Array]:
        """From the source's masked arrays to those to write. Adding 0 turns -0 into 0.

        Where the source has no band of them, all its depths have this `uncertainty`.
        """
        stand_in = uncertainty if self.product == "S-102" else np.nan
        return [
            np.where(np.ma.getmaskarray(data[0]), np.nan, stand_in)
            if n is None
            else data[n]
            if factor == 1
            else data[n].astype(float) * factor + 0
            for n, factor in self.sources
        ]


def write_rasters(conversion: Conversion, datasets: list[Dataset], quality: list[Dataset]) -> None:
    """Each dataset becomes an instance. `quality` are those of an S-102 quality layer."""
    first, tags = datasets[0], datasets[0].tags()
    mention_level(first, "is written")
    indexes, path = conversion.band_numbers(first), conversion.outputs.stage(conversion.target)
    coding_format, datum = conversion.options.coding_format or 2, conversion.options.vertical_datum
    every_step = conversion.sources.options.time is None
    if first.crs is None:
        raise CRSError("it has no CRS, and a Part 10c file must have one", first.name)
    mapping = _Mapping([first.bands[n - 1] for n in indexes], coding_format, first.name)
    rules = profile.PRODUCTS.get(mapping.product or "", profile.PLAIN)
    root_datum = _datum(first.vertical_datum, datum, mapping.bands, tags, first.name)
    root = _carried(tags, rules, "root")
    with writing(path, first.crs, root_datum, mapping.product, root) as writer:
        has_table = mapping.bands[0].kind is Kind.CATEGORY and coding_format == 2
        code = mapping.feature or tags.get("FEATURE", "Coverage")
        feature = writer.feature(code, mapping.bands, table=_table(first) if has_table else None)
        for n, dataset in enumerate(datasets):
            attributes = _carried(dataset.tags(), rules, "instance")
            own = dataset.vertical_datum
            if datum is None and own is not None and own != first.vertical_datum:
                attributes |= encoding.datum_attributes(own)
            steps = range(dataset.step_count) if every_step else [dataset.step]
            times = [dataset.times[step] for step in steps] if dataset.times else None
            if mapping.product == "S-102":
                times = None if len(steps) == 1 else times
            elif mapping.product and times is None:
                fault = f"{mapping.product} needs times, and the source has none"
                raise OptionError(fault, dataset.name)
            views = [dataset.at(step) for step in steps]
            share = share_of(conversion.progress, n, len(datasets))
            _write_instance(
                feature, views, indexes, mapping, coding_format, share, times, attributes
            )
        if quality and mapping.product == "S-102":
            feature = writer.feature(profile.QUALITY, ["iD"], table=_table(quality[0]))
            for dataset in quality:
                _write_instance(feature, [dataset], [1], None, 2, lambda *_: None)
        elif quality:
            warn("the quality layer goes only into S-102, and is left out", first.name)


def _uniform_uncertainty(dataset: Dataset) -> float:
    """In metres, or NaN. S-102 3.0 may state one in place of a band, as its least and greatest."""
    tags = dataset.tags()
    least, greatest = (to_numbers(tags.get(f"{end}imumUncertainty", "")) for end in ("min", "max"))
    if not least or least != greatest or not 0 < least[0] < BATHYMETRY_FILL:
        return math.nan
    return least[0] * conversion_factor(dataset.bands[0], "metres", dataset.name)


def _table(dataset: Dataset) -> Array | None:
    table = dataset.attribute_table
    if table is None:
        return None
    names = table.dtype.names or ()
    if [table.dtype[n].kind in "iu" for n in names if n.lower() == "id"] != [True]:
        raise FormatError("the attribute table has no one column 'id' of integers", dataset.name)
    if "id" not in names:
        table = table.view([("id" if n.lower() == "id" else n, table.dtype[n]) for n in names])
    rows: Array = table[table["id"] != 0]
    return rows


def _datum(
    own: VerticalDatum | None,
    given: DatumLike | None,
    bands: Sequence[Band],
    tags: Mapping[str, str],
    name: str,
) -> DatumLike | None:
    """Never guessed. One that is given only names the datum: no value is adjusted."""
    if own is None and "S-111.1" in tags.get("productSpecification", ""):
        # Edition 1 of S-111 names the sea's surface or floor by another attribute.
        code = {"2": 48, "4": 47}.get(tags.get("depthTypeIndex", ""))
        own = VerticalDatum.from_s100(code) if code else None
    own_code = own.code if own else None
    if given is None:
        return own if own_code is not None or any(band.positive for band in bands) else None
    if own_code not in (None, encoding.datum_attributes(given)["verticalDatum"]):
        warn(f"its datum is {own}; {given} is written, and no value is adjusted", name)
    return given


def _write_instance(
    feature: FeatureWriter,
    steps: Sequence[Dataset],
    indexes: Sequence[int],
    mapping: _Mapping | None,
    coding_format: int,
    progress: Progress,
    times: Times = None,
    attributes: Extra = None,
) -> None:
    def read(view: Dataset, window: Window | None) -> list[Array]:
        data = list(view.read(indexes, window=window, masked=True))
        return mapping.apply(data, uncertainty) if mapping else data

    first = steps[0]
    uncertainty = _uniform_uncertainty(first)
    limits.check_raster(first.name, first.shape)
    if coding_format != 2:
        packed = [feature.pack(read(view, None), merge=coding_format == 6) for view in steps]
        feature.cells(first.transform, first.shape, packed, times=times, attributes=attributes)
        return
    grid = feature.grid(first.transform, first.shape, times=times, attributes=attributes)
    grid.threads = first.threads
    # Strips are counted from the south, as the chunks are, so that each chunk is written once.
    rows, cols = _STRIP
    windows = [
        Window.from_slices((max(bottom - rows, 0), bottom), (left, min(left + cols, first.width)))
        for bottom in range(first.height, 0, -rows)
        for left in range(0, first.width, cols)
    ]
    for step, view in enumerate(steps):
        for n, window in enumerate(windows, 1):
            grid.write(read(view, window), window, step)
            progress(step * len(windows) + n, len(steps) * len(windows))


def write_point_file(conversion: Conversion, points: Points, instances: Sequence[Instance]) -> None:
    """Stations, platforms, meshes and cells keep their coding format."""
    name, datum = conversion.sources.name, conversion.options.vertical_datum
    if points.crs is None or not len(points) or not points.bands:
        raise OptionError("a Part 10c file needs a CRS, records and a numeric attribute", name)
    if points.axes and points.coding_format not in (5, 6):
        warn(f"the positions are written without {listing(points.axes)}", name)
    points = in_metres(points, name)
    mapping = _Mapping(points.bands, points.coding_format, name)
    is_renamed = [band.name for band in mapping.bands] != list(points.descriptions)
    if is_renamed or any(factor != 1 for _, factor in mapping.sources):
        mapping = _Mapping(points.bands, 0, name)
    rules = profile.PRODUCTS.get(mapping.product or "", profile.PLAIN)
    datum = _datum(points.vertical_datum, datum, mapping.bands, points.tags, name)
    path, root = conversion.outputs.stage(conversion.target), _carried(points.tags, rules, "root")
    with writing(path, points.crs, datum, mapping.product, root) as writer:
        write_points(writer.feature(points.feature, mapping.bands), points, instances)
