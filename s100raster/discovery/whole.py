"""Any dataset, a mosaic too, as a writer takes it. `dataset.whole` says how."""

from dataclasses import replace

from s100raster.coverages.base import Coverage
from s100raster.dataset.dataset import Dataset, over, series_of
from s100raster.dataset.whole import Identifiers, WholeSeries, record_of
from s100raster.discovery.mosaic import MosaicSeries
from s100raster.discovery.mosaic_layout import Piece, common_bands
from s100raster.errors import quietly
from s100raster.model.record.facts import Record


def whole(dataset: Dataset, record: Record, ids: Identifiers, with_texts: bool = False) -> Dataset:
    """`record` is the dataset's own. The result lasts for as long as that is open."""
    series = series_of(dataset)
    if isinstance(series, MosaicSeries):
        return over(dataset, _WholeMosaic(series, record, ids))
    return over(dataset, WholeSeries(series, record, ids, with_texts))


class _WholeMosaic(WholeSeries):
    """Each source is made whole before it is joined."""

    def __init__(self, mosaic: MosaicSeries, record: Record, ids: Identifiers) -> None:
        super().__init__(mosaic, record, ids, with_texts=False)
        self._mosaic, self._records = mosaic, list[Record]()

        def whole_piece(piece: Piece, dataset: Dataset) -> Piece:
            self._records.append(record_of(dataset))
            return replace(piece, bands=whole(dataset, self._records[-1], ids).bands)

        with quietly():
            self._bands = common_bands(mosaic.of_each_piece(whole_piece))

    def coverage(self, step: int) -> Coverage:
        return self._mosaic.coverage_of(
            step, self._bands, lambda n, dataset: whole(dataset, self._records[n], self._ids)
        )
