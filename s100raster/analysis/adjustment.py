"""`adjust`: the depth of water at a time, by the rules of S-98, appendix D."""

from collections.abc import Mapping, Sequence
from numbers import Real

from s100raster.analysis.adjusted import AdjustedSeries
from s100raster.analysis.water_levels import Request, read_levels
from s100raster.dataset.dataset import Dataset
from s100raster.dataset.depths import check_one_datum, seabed_band
from s100raster.dataset.moments import is_clock_time
from s100raster.dataset.view import View
from s100raster.discovery.mosaic import open_depths
from s100raster.discovery.references import Reference
from s100raster.discovery.resolve import Sources, SourcesLike, resolve
from s100raster.errors import OptionError, listing, option, warn
from s100raster.model.band import Positive
from s100raster.model.datum import SEA_SURFACE, VerticalDatum
from s100raster.model.names import file_name
from s100raster.model.options import OpenOptions, StorageOptions
from s100raster.model.products import BATHYMETRY_FILL
from s100raster.model.times import TimeLike, as_time, format_period
from s100raster.storage.source import closed_on_error


def adjust(
    depths: SourcesLike,
    levels: SourcesLike,
    *,
    time: TimeLike | None = None,
    period: Sequence[TimeLike] | None = None,
    uncertainty: bool = False,
    datum_offset: float | None = None,
    storage_options: StorageOptions | None = None,
) -> Dataset:
    """The depth under the water's surface, on the grid of the depths. It is not for navigation.

    Each cell takes the lowest level of all the cells and records that bear on it, and has no data
    if any of those has none. A warning says of how much of the extent that is so. The levels are
    read now, and the depths when the result is. Its bands are ``depth`` and ``level``, in metres.

    Parameters
    ----------
    depths
        Any bathymetry: what `open` takes, an open dataset, or several, which become a mosaic.
    levels
        Water levels, in the same forms. Files that follow each other are joined as by `concat`.
        Where other datasets overlap, the first is used.
    time
        An instant. Between two records, the lower of them counts.
    period
        In place of that, a start and an end. The lowest level of the whole period counts.
    uncertainty
        Take off the uncertainties of the depth and of the level.
    datum_offset
        The metres by which the datum of the levels lies above that of the depths. It must be given
        unless both state the same one.
    storage_options
        As for `open`, for the sources that are URLs.
    """
    request = parse_request(time, period, uncertainty)
    options = OpenOptions(storage_options=storage_options)
    with closed_on_error(open_depths(resolve(depths, options, shared=True))) as seabed:
        dataset = adjusted(seabed, resolve(levels, options, shared=True), request, datum_offset)
    if part := dataset.tags().get("WITHOUT_LEVEL"):
        fault = f"{part} has no water level, and could not be adjusted"
        warn(f"{fault}; there is no data there", seabed.name)
    return dataset


def _in_words(share: float) -> str:
    if 0.01 <= share <= 0.99:
        return f"about {share:.0%}"
    return "a small part" if share < 0.01 else "all or nearly all"


def parse_request(
    time: TimeLike | None, period: Sequence[TimeLike] | None, uncertainty: bool
) -> Request:
    if (time is None) == (period is None):
        raise OptionError(f"give one of {option('time')} and {option('period')}")
    try:
        start, end = (time, time) if period is None else period
    except (TypeError, ValueError):
        raise OptionError(f"period must be a start and an end, not {period!r}") from None
    if start is None or end is None or not (is_clock_time(start) and is_clock_time(end)):
        given = time if period is None else period
        raise OptionError(f"depths are adjusted to a time such as 2026-01-31T12:00Z, not {given!r}")
    request = Request(as_time(start), as_time(end), bool(uncertainty))
    if request.end < request.start:
        raise OptionError(f"the period ends at {end}, before it starts at {start}")
    return request


def adjusted(
    depths: Dataset,
    levels: Sources[Reference],
    request: Request,
    datum_offset: float | None,
    positive: Positive | None = None,
) -> Dataset:
    """As `adjust`, without its warning. Closing the result closes `depths`."""
    is_number = isinstance(datum_offset, Real) and abs(datum_offset) < BATHYMETRY_FILL
    if datum_offset is not None and not is_number:
        raise OptionError(f"datum_offset must be a number of metres, not {datum_offset!r}")
    seabed_band(depths)
    _check_depths_datum(depths)
    surface, datums, names = read_levels(levels, depths, request)
    datum = _levels_datum(depths, datums, has_offset=datum_offset is not None)
    offset = float(datum_offset or 0)
    tags = {
        "ADJUSTED_FOR": format_period(request.start, request.end).replace(" to ", "/"),
        "DEPTH_SOURCES": ", ".join(map(file_name, depths.files)),
        "DEPTH_DATUM": str(depths.vertical_datum or "not stated"),
        "LEVEL_SOURCES": ", ".join(map(file_name, names)),
        "LEVEL_DATUM": str(datum or "not stated"),
        "DATUM_OFFSET": repr(offset),
        "LESS_UNCERTAINTY": str(request.uncertainty).lower(),
    }
    if (share := surface.share_lacking(depths.grid)) is not None:
        tags["WITHOUT_LEVEL"] = f"{_in_words(share)} of the extent"
    times = (request.start,) if request.start == request.end else ()
    series = AdjustedSeries(depths, surface, offset, request.uncertainty, times, tags, names)
    return Dataset(series, 0, View(positive), depths.threads)


def _check_depths_datum(depths: Dataset) -> None:
    check_one_datum(depths)
    if depths.vertical_datum is not None and depths.vertical_datum.is_same(SEA_SURFACE):
        raise OptionError("its depths are below the sea's surface already", depths.name)


def _levels_datum(
    depths: Dataset, datums: Mapping[VerticalDatum | None, str], has_offset: bool
) -> VerticalDatum | None:
    """The one datum of all the levels. Without an offset, it must be that of the depths."""
    first, *others = datums
    if not all(_are_same(first, other) for other in others):
        found = listing(f"{datum or 'none stated'} in {name}" for datum, name in datums.items())
        fault = f"the water levels are on several vertical datums ({found})"
        raise OptionError(f"{fault}; give only the files or the instances that are on one")
    if not has_offset and not _are_same(first, depths.vertical_datum):
        raise OptionError(
            f"the vertical datum of the levels is {first or 'not stated'}, and that of the depths "
            f"is {depths.vertical_datum or 'not stated'}. Give {option('datum_offset')}: the "
            "metres by which the first lies above the second",
            datums[first],
        )
    return first


def _are_same(first: VerticalDatum | None, second: VerticalDatum | None) -> bool:
    return first is not None and second is not None and first.is_same(second)
