"""The ways in: `open`, `layers`, `read_points` and `certification`."""

import os
from collections.abc import Sequence
from contextlib import closing

from s100raster.dataset.dataset import Dataset
from s100raster.discovery.area import Area
from s100raster.discovery.listing import list_layers
from s100raster.discovery.resolve import SourcesLike, resolve, resolve_file
from s100raster.errors import OptionError
from s100raster.model.band import Positive
from s100raster.model.certification import Certification
from s100raster.model.crs import CRSLike
from s100raster.model.grid import Resolution
from s100raster.model.layer import Layer
from s100raster.model.options import Level, OpenOptions, Origin, StorageOptions
from s100raster.model.points import Points
from s100raster.model.times import Between, TimeLike
from s100raster.storage.files import open_source
from s100raster.storage.source import SourceLike


def open(
    source: SourceLike,
    mode: str = "r",
    *,
    driver: str | Sequence[str] | None = None,
    sharing: bool = False,
    feature: str | None = None,
    instance: str | int | None = None,
    time: TimeLike | None = None,
    between: Between | None = None,
    level: Level = None,
    resolution: Resolution | None = None,
    origin: Origin = "auto",
    positive: Positive | None = None,
    threads: int | None = None,
    original: bool = False,
    corrector: str | int | None = None,
    dataset: str | None = None,
    assume_crs: CRSLike | None = None,
    assume_positive: Positive | None = None,
    storage_options: StorageOptions | None = None,
) -> Dataset:
    """Open one coverage of a file as a north-up raster. No values are read yet.

    Parameters
    ----------
    source
        A path, a URL, a binary file object, a name from `layers` or `Dataset.subdatasets`, or an
        exchange set as a folder, a bucket's prefix, a zip or a catalogue. rasterio's and GDAL's
        spellings of these are taken too. The format is found from the content.
    mode, driver, sharing
        As `rasterio.open` is called. The only mode is "r", and the other two change nothing.
    feature
        A feature code. The default is the first coverage that is not a quality or tracking layer.
    instance
        An instance's group name, or the number in it. With several and none chosen, the first
        is opened, with a warning.
    time
        A position in `Dataset.times`, a datetime or an ISO 8601 string. The default is the first.
    between
        How to give a time that lies between two steps; see `Dataset.at`, for which it holds too.
    level
        On a third axis, a position (an integer) or a coordinate (a float).
    resolution
        The pixel size in CRS units: one number, or (x, y).
    origin
        Whether the file's grid origin is the first sample ("node") or the outer corner of that
        sample's cell ("corner"). "auto" follows the file's attributes and its product.
    positive
        "down" for depths or "up" for elevations, whichever is stored.
    threads
        The most threads that one read uses. The default is the processors, up to eight.
    original
        Read a BAG as it was before the overrides in its tracking list.
    corrector
        Move a BAG to another vertical datum: a name in `Dataset.correctors`, or its number from 1.
    dataset
        In an exchange set that holds several, the file name of the one to open.
    assume_crs
        The CRS of the file's coordinates, where it names none or the wrong one. Nothing is moved.
    assume_positive
        "down" if the file stores depths and "up" if elevations, whatever it says. No value changes.
    storage_options
        For a URL, the options of its file system in fsspec: ``{"anon": True}`` for a public bucket.

    Raises
    ------
    S100Error
        If the source cannot be read, or does not hold what the options name.
    """
    if mode != "r":
        raise OptionError(f"the only mode is 'r', not {mode!r}; write with create or convert")
    options = OpenOptions(
        feature=feature,
        instance=instance,
        time=time,
        between=between,
        level=level,
        resolution=resolution,
        origin=origin,
        positive=positive,
        threads=threads,
        original=original,
        corrector=corrector,
        dataset=dataset,
        assume_crs=assume_crs,
        assume_positive=assume_positive,
        storage_options=storage_options,
    )
    return resolve_file(source, options).only().open()


def layers(
    source: SourcesLike,
    *,
    bounds: Sequence[float] | None = None,
    bounds_crs: CRSLike | None = None,
    assume_crs: CRSLike | None = None,
    storage_options: StorageOptions | None = None,
) -> list[Layer]:
    """List what one or more files hold, one `Layer` for each instance of each feature.

    For an exchange set, one for each dataset: from the catalogue alone, or, if there is none,
    from the files.

    Parameters
    ----------
    bounds
        Left, bottom, right and top. Only what meets them is listed, and what has no known place.
    bounds_crs
        The CRS of `bounds`. The default is WGS 84: west, south, east and north.
    assume_crs, storage_options
        As for `open`.
    """
    area = Area.of(bounds, bounds_crs)
    options = OpenOptions(assume_crs=assume_crs, storage_options=storage_options)
    return list_layers(resolve(source, options).references, area)


def read_points(
    source: SourceLike,
    *,
    feature: str | None = None,
    instance: str | int | None = None,
    origin: Origin = "auto",
    threads: int | None = None,
    dataset: str | None = None,
    assume_crs: CRSLike | None = None,
    assume_positive: Positive | None = None,
    storage_options: StorageOptions | None = None,
) -> Points:
    """Read stations, moving platforms, or the nodes of a mesh or of cells, at every time.

    The options are those of `open`, but all of the feature's instances are read by default.
    """
    options = OpenOptions(
        feature=feature,
        instance=instance,
        origin=origin,
        threads=threads,
        dataset=dataset,
        assume_crs=assume_crs,
        assume_positive=assume_positive,
        storage_options=storage_options,
    )
    return resolve_file(source, options).only().read_points()


def certification(
    source: SourceLike,
    public_key: bytes | str | os.PathLike[str] | None = None,
    *,
    storage_options: StorageOptions | None = None,
) -> Certification | None:
    """A BAG's certification block, or None if it has none.

    With `public_key`, which is a key's bytes or the path of its file, the signature is verified.
    """
    from s100raster.formats.bag.certification import read_certification

    reference = resolve_file(source, OpenOptions(storage_options=storage_options)).only()
    with closing(open_source(reference.source)) as opened:
        return read_certification(opened, public_key)
