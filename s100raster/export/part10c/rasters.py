"""A dataset as an instance: a regular grid, or packed into cells."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import product
from typing import NamedTuple

import numpy as np
from rasterio.windows import Window

from s100raster._kernels.arrays import Array
from s100raster.dataset.dataset import Dataset, over, series_of
from s100raster.dataset.whole import Identifiers
from s100raster.discovery.whole import whole
from s100raster.errors import LimitError, option, quietly
from s100raster.export.conversion import Conversion
from s100raster.export.part10c.instance import Destination, SourceInstance
from s100raster.formats.attributes import to_numbers, to_text
from s100raster.formats.part10c.profile import POLYGON
from s100raster.formats.part10c.reading.record.facts import is_text
from s100raster.formats.part10c.writing.cells import CellRecords, joined, packed, write_cells
from s100raster.formats.part10c.writing.encoding import storable
from s100raster.formats.part10c.writing.feature_group import About
from s100raster.formats.part10c.writing.grids import GridWriter, extent_table
from s100raster.formats.part10c.writing.records import make_records
from s100raster.model.band import Companion, Kind, has_seabed
from s100raster.model.crs import is_same
from s100raster.model.grid import Grid, Levels
from s100raster.model.limits import limits
from s100raster.model.record.facts import QUALITY_KEYS, TEXT_KEYS, Facts, Record
from s100raster.model.record.tables import blanks, columns_of, table_of
from s100raster.model.resampling import Resampling, parse_resampling

_STRIP = (256, 8192)
_OF_NO_ONE_NODE = (Resampling.average, Resampling.bilinear, Resampling.cubic, Resampling.mode)


class _Block(NamedTuple):
    """Some pixels: each band as it is to be written, and the keys of the companions."""

    values: list[Array]
    quality_keys: Array | None
    text_keys: Array


def _within_180(dataset: Dataset) -> Grid:
    """Its grid, which models count from 0 to 360 degrees and the products from -180 to 180."""
    grid, is_geographic = dataset.grid, dataset.crs is not None and dataset.crs.is_geographic
    is_past = is_geographic and grid.centre_bounds[0] >= 180
    return replace(grid, left=grid.left - 360) if is_past else grid


class RasterInstance(SourceInstance):
    """`dataset` is on the pixels that are to be written."""

    grid: Grid

    def __init__(
        self,
        conversion: Conversion,
        dataset: Dataset,
        record: Record,
        ids: Identifiers,
    ) -> None:
        self.name, self.record, self.crs = dataset.name, record, dataset.crs
        self.grid = dataset.grid if record.is_part10c else _within_180(dataset)
        self.coding_format = conversion.options.coding_format or 2
        limits.check_raster(dataset.name, dataset.shape)
        chosen = [dataset.bands[n - 1].name for n in conversion.band_numbers(dataset)]
        has_depths = has_seabed([band for band in dataset.bands if band.name in chosen])
        self._find_texts(dataset, chosen, conversion.options.bands is None)
        self._dataset = made = whole(dataset, record, ids if has_depths else {}, bool(self.texts))
        self._choose_bands(dataset, chosen, has_depths)
        every_step = conversion.sources.options.time is None
        self.steps = list(range(dataset.step_count)) if every_step else [dataset.step]
        self.steps.sort(key=lambda step: dataset.times[step] if dataset.times else step)
        self.times = [dataset.times[step] for step in self.steps] if dataset.times else []
        self._choose_levels(dataset)
        own = series_of(dataset).coverage(dataset.step).grid
        self.is_reshaped = dataset.grid != own or not is_same(dataset.crs, record.crs)
        self.is_as_stored = not self.is_reshaped and self._keeps_indexes()
        has_keys = any(band.kind is Kind.CATEGORY for band in self.bands) and not has_depths
        self.table = dataset.attribute_table if has_keys and self.coding_format == 2 else None
        self.has_quality = QUALITY_KEYS in made.descriptions
        asked = conversion.options.resampling
        method = made.default_resampling if asked is None else parse_resampling(asked)
        is_resampled = self.is_reshaped or conversion.sources.is_joined
        if is_resampled and method in _OF_NO_ONE_NODE and (self.has_quality or self.texts):
            record.losses.remark(
                f"by {method} a cell shows no one node, so its quality and its text are only "
                "those of a node within it or beside it"
            )

    def _find_texts(self, dataset: Dataset, chosen: list[str], takes_all: bool) -> None:
        types, self.texts = self.record.member_types, {}
        wanted = [name for name in types if is_text(types[name]) and (takes_all or name in chosen)]
        reason = "only a regular grid's text can be put on pixels"
        try:
            if wanted and (found := series_of(dataset).texts(dataset.step)) is not None:
                self.texts = {n: storable(c) for n, c in found.members.items() if n in wanted}
        except LimitError:
            reason = "the values are past limits.table_bytes"
        for name in (name for name in wanted if name not in self.texts):
            part = "text of the member" if name in chosen else "member"
            self.record.losses.leave_out(f"the {part} {name}", why=reason)

    def _choose_bands(self, dataset: Dataset, chosen: list[str], has_depths: bool) -> None:
        """Those that were asked for, and an uncertainty that the source states in place of one."""
        bands = self._dataset.bands
        added = [b.name for b in bands if b.name not in dataset.descriptions and has_depths]
        names = [name for name in dict.fromkeys([*chosen, *added]) if name not in self.texts]
        found = {band.name: band for band in reversed(bands) if not isinstance(band, Companion)}
        self.bands = [found[name] for name in names if name in found]
        if not self.bands:  # Code lists alone: their codes are the bands.
            self.bands, self.texts = [found[name] for name in chosen], {}
        if not self.record.is_part10c and self.bands[0].kind is Kind.UNCERTAINTY:
            self.bands.sort(key=lambda band: band.positive is None)  # What it is of comes first.
        self.kinds_left = {band.kind for name, band in found.items() if name not in names}

    def _choose_levels(self, dataset: Dataset) -> None:
        has_all = not series_of(dataset).is_level_chosen and any(
            a.count > 1 for a in dataset.levels
        )
        self._levels: tuple[Levels, ...] = dataset.levels if has_all else ()
        self.axes = tuple(axis.axis for axis in self._levels)
        if any(axis.coordinates for axis in self._levels):  # A grid's are evenly spaced.
            self.drop_axes()

    def drop_axes(self) -> None:
        if self._levels:
            self.record.losses.leave_out(
                f"all levels but {self._dataset.tags()['LEVEL']}",
                why=f"choose one with the option {option('level')}",
            )
        self._levels = self.axes = ()

    def _keeps_indexes(self) -> bool:
        """Whether the source is a grid that is stored from its south-west, as ours are."""
        stated = self.record.stated
        west, south, _, _ = self.grid.centre_bounds
        for name, first, spacing in (
            ("gridOriginLongitude", west, self.grid.xres),
            ("gridOriginLatitude", south, self.grid.yres),
        ):
            origin = to_numbers(stated(name) or 0) or [np.nan]
            if not -0.01 < (first - origin[0]) / spacing < 0.99:
                return False
        runs_forward = "-" not in to_text(stated("sequencingRule.scanDirection"))
        return runs_forward and to_numbers(stated("sequencingRule.type") or 1) == [1]

    def value_range(self, band: int) -> tuple[float, float]:
        name = self.bands[band].name
        found = [view.stats(indexes=name)[0] for _, _, view in self._planes()]
        least, greatest = [f.min for f in found], [f.max for f in found]
        return float(np.fmin.reduce(least)), float(np.fmax.reduce(greatest))

    def check_steps(self) -> None:
        for step in self.steps:
            series_of(self._dataset).coverage(step)

    def _planes(self) -> Iterator[tuple[int, tuple[int, ...], Dataset]]:
        """Each step's number, each level's position, and the dataset there."""
        series = series_of(self._dataset)
        for level in product(*(range(axis.count) for axis in self._levels)):
            with quietly():
                at_level = over(self._dataset, series.at_level(level) if level else series)
            for n, step in enumerate(self.steps):
                yield n, level, at_level.at(step)

    def _read(self, view: Dataset, window: Window | None, to: Destination) -> _Block:
        own = [name for name in (QUALITY_KEYS, TEXT_KEYS) if name in view.descriptions]
        numbers = [view.descriptions.index(name) + 1 for name in own]
        exact = {band.name: n for n, band in reversed(list(enumerate(view.bands, 1)))}
        loose = {name.lower(): n for name, n in exact.items()}
        wanted = [exact.get(band.name) or loose.get(band.name.lower()) for band in self.bands]
        data = list(view.read([*filter(None, wanted), *numbers], window=window, masked=True))
        keys = {name: data.pop().filled(0).astype(np.uint32) for name in reversed(own)}
        shape, found = data[0].shape, iter(data)
        values = [next(found) if n else np.ma.MaskedArray(np.zeros(shape), True) for n in wanted]
        no_text = np.broadcast_to(np.uint32(0), shape)
        return _Block(to.convert(values), keys.get(QUALITY_KEYS), keys.get(TEXT_KEYS, no_text))

    def _texts(self, view: Dataset, keys: Array, to: Destination) -> dict[str, Array]:
        found = series_of(view).texts(view.step)
        members = found.members if found else {}
        if later := members.keys() - self.record.member_types.keys():
            self.record.losses.leave_out(*(f"the member {name} of some steps" for name in later))
        return {
            name: members[name][keys] if name in members else blanks(1, like)[keys * 0]
            for name, like in to.texts.items()
        }

    def write(self, to: Destination) -> None:
        levels = [axis.scaled(to.z_factor) for axis in self._levels]
        if "extent" in self.record.instance.tables and self.coding_format == 2:
            to.about.instance.tables["extent"] = extent_table(to.feature, self.grid, levels)
        quality = None
        if to.quality is not None:
            tables = {n: table for n, table in to.about.instance.tables.items() if n == POLYGON}
            about = About(Facts(to.about.instance.attributes, tables))
            quality = GridWriter(to.quality, self.grid, None, about)
            quality.threads = self._dataset.threads
        if self.coding_format == 2:
            self._write_grid(to, levels, quality)
        else:
            self._write_cells(to, levels, quality)

    def _write_grid(
        self, to: Destination, levels: list[Levels], quality: GridWriter | None
    ) -> None:
        grid = GridWriter(to.feature, self.grid, self.times or None, to.about, levels, to.texts)
        grid.threads = self._dataset.threads
        # Strips are counted from the south, as the chunks are, so that each chunk is written once.
        (rows, cols), (height, width) = _STRIP, self._dataset.shape
        windows = [
            Window.from_slices((max(bottom - rows, 0), bottom), (left, min(left + cols, width)))
            for bottom in range(height, 0, -rows)
            for left in range(0, width, cols)
        ]
        planes = len(self.steps) * int(np.prod([axis.count for axis in levels]))
        for plane, (step, level, view) in enumerate(self._planes()):
            for n, window in enumerate(windows, 1):
                block = self._read(view, window, to)
                texts = self._texts(view, block.text_keys, to)
                grid.write_level(block.values, texts, window, step, level)
                if quality is not None and block.quality_keys is not None and plane == 0:
                    quality.write([block.quality_keys], window)
                to.progress(plane * len(windows) + n, planes * len(windows))

    def _write_cells(
        self, to: Destination, levels: list[Levels], quality: GridWriter | None
    ) -> None:
        steps: list[list[CellRecords]] = [[] for _ in self.steps]
        for plane, (step, level, view) in enumerate(self._planes()):
            block = self._read(view, None, to)
            if quality is not None and block.quality_keys is not None and plane == 0:
                quality.write([block.quality_keys])
            # Cells are merged only if their text is the same too.
            keyed = {TEXT_KEYS: block.text_keys} if to.texts else {}
            raster = make_records(block.values, to.feature.bands, keyed)
            starts, sizes, records = packed(raster, to.feature.bands, self.coding_format == 6)
            if to.texts:
                columns = columns_of(records)
                texts = self._texts(view, columns.pop(TEXT_KEYS), to)
                records = table_of(columns | texts)
            above = np.broadcast_to(np.array(level, int)[:, None], (len(level), len(records)))
            starts, sizes = np.vstack([starts, above]), np.vstack([sizes, np.ones_like(above)])
            steps[step].append(CellRecords(starts, sizes, records))
        cells = [joined(planes) for planes in steps]
        write_cells(
            to.feature, self.coding_format, self.grid, cells, self.times or None, to.about, levels
        )
