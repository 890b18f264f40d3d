"""Stations, platforms, meshes and cells as instances, each in its own coding format."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from s100raster._kernels.arrays import Array
from s100raster.coverages.derived.flipped import flipped_band, needs_flipping
from s100raster.dataset.arguments import parse_bands
from s100raster.dataset.points import are_within
from s100raster.export.conversion import Conversion
from s100raster.export.part10c.instance import Destination, SourceInstance
from s100raster.formats.part10c.reading.record.listed import ListedGroup, Listing
from s100raster.formats.part10c.writing import lists
from s100raster.formats.part10c.writing.cells import CellRecords, write_cells
from s100raster.formats.part10c.writing.encoding import storable
from s100raster.formats.part10c.writing.feature_group import About
from s100raster.formats.part10c.writing.records import make_records
from s100raster.formats.tag_record import record_of_tags
from s100raster.model.band import Kind
from s100raster.model.layer import MOVING_PLATFORM, SERIES_FORMATS, STATIONWISE
from s100raster.model.points import KEYS, Points
from s100raster.model.products import guess_member
from s100raster.model.record.facts import Facts
from s100raster.model.record.tables import blanks


def listings_of(tracks: Points) -> Iterator[Listing]:
    """Each trajectory of a netCDF file. A variable's attributes become the container's."""
    records = tracks.records
    texts = [name for name in tracks.names[len(KEYS) :] if name not in tracks.descriptions]
    details = {band.name: band.tags for band in tracks.bands} | dict(tracks.column_tags)
    starts = np.flatnonzero(np.diff(records["instance"])) + 1
    for track in np.split(records, starts) if len(records) else ():
        record = record_of_tags(tracks.tags, tracks.vertical_datum)
        record.feature = record.feature or tracks.feature
        for name, tags in details.items():
            labels = ("flag_values", "flag_meanings") if "flag_values" in tags else ()
            in_group_f = () if name in KEYS else ("name", *labels)
            record.member_rows[name] = {"name": tags.get("name", name)}
            own = {f"{name}.{key}": text for key, text in tags.items() if key not in in_group_f}
            record.container.attributes |= own
        group = ListedGroup(
            0,
            str(track["station"][0]),
            None,
            track["time"],
            [track["x"], track["y"]],
            [track[band.name] for band in tracks.bands],
            {name: track[name].astype(object) for name in texts},
        )
        yield Listing(record, MOVING_PLATFORM, tracks.crs, tracks.bands, [group])


class ListInstance(SourceInstance):
    """With a `moment`, only its records are written. It may be left with no `steps`."""

    def __init__(
        self, conversion: Conversion, listing: Listing, moment: np.datetime64 | None
    ) -> None:
        self.name, self.record, self.crs = conversion.sources.name, listing.record, listing.crs
        self.coding_format, self.axes, self.grid = listing.coding_format, listing.axes, listing.grid
        self._listing, self.record.crs = listing, listing.crs
        chosen = (self._chosen(conversion, group, moment) for group in listing.groups)
        self._groups = [group for group in chosen if group is not None]
        self._groups.sort(key=lambda group: group.time.timestamp() if group.time else 0)
        self.steps = [group.position for group in self._groups]
        self.times = [group.time for group in self._groups if group.time]
        kept, stored = ([len(g.times) for g in groups] for groups in (self._groups, listing.groups))
        self.is_as_stored = kept == stored and listing.grid is None
        is_series = self.coding_format in SERIES_FORMATS
        self.lists_times = is_series and not all(lists.are_even(g.times) for g in self._groups)
        self._choose_members(conversion)

    def _chosen(
        self, conversion: Conversion, group: ListedGroup, moment: np.datetime64 | None
    ) -> ListedGroup | None:
        kept = np.ones(len(group.times), bool)
        if moment is not None:
            is_now = group.times == moment
            kept &= is_now if self.coding_format in SERIES_FORMATS else is_now.any()
        if (bounds := conversion.options.bounds) is not None:
            of_bounds = conversion.area and conversion.area.crs
            kept &= are_within(
                group.places[0], group.places[1], self.crs, bounds, of_bounds, self.name
            )
        if kept.all() and (len(kept) or self.grid is not None):
            return group
        return group.chosen(kept) if kept.any() else None

    def _choose_members(self, conversion: Conversion) -> None:
        stored, asked = self._listing.bands, conversion.options.bands
        bands, positive = list(stored), conversion.sources.options.positive
        if positive is not None and needs_flipping(stored, positive, self.name):
            names = [band.name for band in stored]
            for n, band in enumerate(stored):
                if band.positive not in (None, positive):
                    flipped = flipped_band(band, positive)
                    name = band.name if flipped.name in names else flipped.name
                    bands[n] = replace(flipped, name=name)
                    self._forget_the_sign_of(band.name)
        positions = list(dict.fromkeys(parse_bands(asked, bands, self.name)[0]))
        wanted = [bands[n].name for n in positions]
        self.texts = {
            name: storable(column[:1] if len(column) else blanks(1, column))
            for group in self._groups
            for name, column in group.texts.items()
            if asked is None or name in wanted
        }
        self._positions = [n for n in positions if bands[n].name not in self.texts]
        if not self._positions:  # Code lists alone: their codes are the bands.
            self._positions, self.texts = positions, {}
        self.bands = [bands[n] for n in self._positions]
        self.kinds_left = {band.kind for n, band in enumerate(bands) if n not in positions}
        for band in self.bands:
            is_named_so = guess_member(band.name, False, True).positive is not None
            if band.positive and band.kind is Kind.MEASURE and not is_named_so:
                self.record.container.attributes[f"{band.name}.positive"] = band.positive

    def _forget_the_sign_of(self, member: str) -> None:
        """CF's standard name of a depth is not that of a height."""
        if self.record.container.attributes.pop(name := f"{member}.standard_name", None):
            self.record.losses.leave_out(name, why="of the other sign")

    def drop_axes(self) -> None:
        names = (self.record.axis_names.get(role, role) for role in self.axes)
        self.record.losses.leave_out(*(f"the coordinate {name}" for name in names))
        self.axes = ()

    def _numbers(self, group: ListedGroup) -> list[Array]:
        found = []
        for n, band in zip(self._positions, self.bands, strict=True):
            stored, values = self._listing.bands[n], group.numbers[n]
            masked = np.ma.MaskedArray(values, stored.missing(values))
            found.append(
                masked if band.positive == stored.positive else 0 - masked.astype(band.dtype)
            )
        return found

    def value_range(self, band: int) -> tuple[float, float]:
        values = np.concatenate(
            [np.ma.compressed(self._numbers(group)[band]) for group in self._groups]
        )
        return values.min(initial=0), values.max(initial=0)

    def check_steps(self) -> None:
        for group in self._groups if self.grid is None else ():
            lists.positions_of(*group.places)

    def _run(self, group: ListedGroup, to: Destination) -> lists.Run:
        texts = {
            name: group.texts[name] if name in group.texts else blanks(len(group.times), like)
            for name, like in to.texts.items()
        }
        return lists.Run(to.convert(self._numbers(group)), texts, group.times)

    def _positions_of(self, places: list[Array], to: Destination) -> Array:
        x, y, *others = places
        factors = (to.z_factor if role == "z" else 1 for role in self.axes)
        return lists.positions_of(
            x, y, *(f * axis + 0 for f, axis in zip(factors, others, strict=False))
        )

    def write(self, to: Destination) -> None:
        code, groups = self.coding_format, self._groups
        runs = [self._run(group, to) for group in groups]
        if code == MOVING_PLATFORM:
            for n, (group, run) in enumerate(zip(groups, runs, strict=True)):
                about = About(to.about.instance, [self._named(group, to.about.step(n))])
                lists.write_track(to.feature, self._positions_of(group.places, to), run, about)
        elif code == STATIONWISE:
            places = np.array([[axis[0] for axis in group.places] for group in groups])
            steps = [self._named(group, to.about.step(n)) for n, group in enumerate(groups)]
            about = About(to.about.instance, steps)
            lists.write_stations(to.feature, self._positions_of(list(places.T), to), runs, about)
        elif self.grid is not None:
            cells = [
                CellRecords(
                    np.array(group.places[: 2 + len(self.axes)]),
                    np.array(group.places[2 + len(self.axes) :]),
                    make_records(run.values, to.feature.bands, run.texts),
                )
                for group, run in zip(groups, runs, strict=True)
            ]
            levels = [axis.scaled(to.z_factor) for axis in self._listing.levels]
            write_cells(to.feature, code, self.grid, cells, self.times or None, to.about, levels)
        else:
            positions, triangles = self._positions_of(groups[0].places, to), self._listing.triangles
            times = self.times or None
            lists.write_nodes(to.feature, code, positions, runs, times, to.about, triangles)
        to.progress(1, 1)

    def _named(self, group: ListedGroup, facts: Facts) -> Facts:
        """With the name by which its station is read, unless that is only its place in the file."""
        is_place = self.coding_format == STATIONWISE and self.is_as_stored
        is_number = is_place and group.station == str(group.position + 1)
        if is_number or {"stationName", "stationIdentification"} & facts.attributes.keys():
            return facts
        return replace(facts, attributes=facts.attributes | {"stationName": group.station})
