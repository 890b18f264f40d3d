"""A BAG file."""

from s100raster.coverages.base import Series
from s100raster.errors import RasterError, S100Error, advice, quietly
from s100raster.formats.bag.series import Bag, BagSeries
from s100raster.formats.bag.validation import check_bag
from s100raster.formats.container import HDF5Container
from s100raster.formats.report import Report
from s100raster.model.layer import Layer, subdataset_name
from s100raster.model.options import OpenOptions
from s100raster.model.points import Points


class BagContainer(HDF5Container):
    def layers(self, options: OpenOptions) -> list[Layer]:
        with quietly():
            bag = Bag(self.file, options.assume_crs)
            features = bag.features()
            return [_layer(bag, name, each) for name in features for each in features[name]]

    def series(self, options: OpenOptions) -> Series:
        return self.series_of(BagSeries, options)

    def points(self, options: OpenOptions) -> Points:
        raise RasterError(
            "a BAG is a raster" + advice("; read it with s100raster.open", ""), self.name
        )

    def validate(self, report: Report) -> None:
        with report.catching("/", "10c-9.1"):
            check_bag(self.file, report)


def _layer(bag: Bag, feature: str, instance: str) -> Layer:
    names = subdataset_name(bag.file.name, feature, instance), feature, instance
    try:
        return BagSeries(bag, OpenOptions(feature, instance)).layer(*names, None)
    except S100Error as error:
        return Layer(*names, None, problem=str(error))
