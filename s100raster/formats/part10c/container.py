"""A Part 10c file. The code for points and for validation is imported only when it is needed."""

from dataclasses import replace

from s100raster.coverages.base import Series
from s100raster.errors import S100Error, quietly
from s100raster.formats.container import HDF5Container
from s100raster.formats.part10c.reading.continued import ContinuedSeries, is_continued
from s100raster.formats.part10c.reading.crs import read_vertical_datum
from s100raster.formats.part10c.reading.series import Part10cSeries
from s100raster.formats.part10c.structure import Document, Instance
from s100raster.formats.report import Report
from s100raster.model.layer import POINT_FORMATS, Layer, subdataset_name
from s100raster.model.options import OpenOptions
from s100raster.model.points import Points, extent_of


class Part10cContainer(HDF5Container):
    def layers(self, options: OpenOptions) -> list[Layer]:
        found = []
        for instance in Document(self.file).instances():
            coding_format = None
            try:
                coding_format = instance.coding_format
                found.append(describe(instance, options))
            except S100Error as error:
                found.append(Layer(*_names(instance), coding_format, problem=str(error)))
        return found

    def has_feature(self, code: str) -> bool:
        return code in self.root.names

    def instances(self, options: OpenOptions) -> list[OpenOptions]:
        def find() -> tuple[str, list[str]]:
            feature = Document(self.file).feature(options.feature)
            return feature.code, [] if is_continued(feature, options) else feature.instance_names

        code, names = self.recall("instances", options, find)
        if options.instance is not None or not names:
            return [options]
        return [replace(options, feature=code, instance=name) for name in names]

    def series(self, options: OpenOptions) -> Series:
        return self.series_of(ContinuedSeries, options)

    def points(self, options: OpenOptions) -> Points:
        from s100raster.formats.part10c.reading.points import read_points

        return read_points(self.file, options)

    def validate(self, report: Report) -> None:
        from s100raster.formats.part10c.validation.file import check_file

        with report.catching("/", "10c-9.1"):
            check_file(self.file, report)


def _names(instance: Instance) -> tuple[str, str, str]:
    code = instance.feature.code
    return subdataset_name(instance.document.file.name, code, instance.name), code, instance.name


def describe(instance: Instance, options: OpenOptions) -> Layer:
    """An instance as a layer. Raises `S100Error` if it cannot be read, and gives no warning."""
    code = instance.coding_format
    with quietly():
        if code not in POINT_FORMATS:
            return Part10cSeries(instance, options).layer(*_names(instance), code)
        from s100raster.formats.part10c.reading.points import PointReader

        reader = PointReader(instance, options)
        bands, times = tuple(band.name for band in reader.bands), tuple(reader.times())
        extent, datum = extent_of(*reader.positions), read_vertical_datum(instance.attributes)
        return Layer(*_names(instance), code, bands, times, extent, reader.crs, None, datum)
