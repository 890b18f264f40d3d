"""Which format a file has. Each format's code is imported only when a file needs it."""

from contextlib import closing

from s100raster.formats.container import Container
from s100raster.formats.facts import recall
from s100raster.hdf5.file import Node
from s100raster.hdf5.handles import is_hdf5
from s100raster.hdf5.remembered import Opening, open_remembered
from s100raster.storage.remote import Url
from s100raster.storage.source import Opener, Source, SourceLike, SourceReader, closed_on_error


def open_container(source: Source, any_raster: bool = False) -> Container:
    """By the content of the source. With `any_raster`, a netCDF file may hold grids, and one of
    no format of ours goes to GDAL."""
    with closed_on_error(source):
        if source.read(0, min(source.size, 3)) == b"CDF":
            if any_raster and (grids := _netcdf_grids(source, None)):
                return grids
            from s100raster.formats.moving_features.container import NetCDFContainer

            return NetCDFContainer(source, None)
        is_packed = isinstance(source.origin, Opener) and not isinstance(source.origin, Url)
        if any_raster and not is_hdf5(source) and not is_packed:
            from s100raster.formats.other_rasters import RasterContainer

            with closing(source):
                return RasterContainer(_for_gdal(source), source.name)
        opening = open_remembered(source)
    with closed_on_error(opening):
        root = opening.file.root
        # The root is kept too, with its names and attributes.
        _, is_bag = recall(opening.file.facts, "root", lambda: (root, bool(root.get("BAG_root"))))
        if is_bag:
            from s100raster.formats.bag.container import BagContainer

            return BagContainer(opening)
        if "featuretype" in root.attribute_names:  # netCDF-4 is HDF5 too.
            from s100raster.formats.moving_features.container import NetCDFContainer

            return NetCDFContainer(opening.file.source, opening)
        is_netcdf = any_raster and not root.get("Group_F") and _has_dimensions(root)
        if is_netcdf and (grids := _netcdf_grids(opening.file.source, opening)):
            return grids
        from s100raster.formats.part10c.container import Part10cContainer

        return Part10cContainer(opening)


def _has_dimensions(root: Node) -> bool:
    """Whether its datasets have the dimension scales by which netCDF-4 names their axes."""
    return any(n.is_dataset and "dimension_list" in n.attribute_names for n in root.members())


def _netcdf_grids(source: Source, opening: Opening | None) -> Container | None:
    from s100raster.formats.cf_grids.container import GridContainer

    container = GridContainer(source, opening)
    if not container.has_sampling_geometry:
        return container
    container.release()
    return None


def _for_gdal(source: Source) -> SourceLike:
    """GDAL knows nothing of fsspec's options, so a file that needs them is read for it."""
    if isinstance(source.origin, Url):
        return SourceReader(source) if source.origin.options else source.origin.text
    return source.origin
