"""A series that is made from another."""

from s100raster.coverages.base import Series, Siblings
from s100raster.model.record.facts import Record


class DerivedSeries(Series):
    """It says all that its `source` says, and closes with it. A subclass gives `coverage`."""

    def __init__(self, source: Series) -> None:
        self.source = source
        self.name, self.driver, self.crs = source.name, source.driver, source.crs
        self.levels, self.level = source.levels, source.level
        self.is_level_chosen, self.vertical_datum = source.is_level_chosen, source.vertical_datum
        self.step_count, self.times = source.step_count, source.times
        self.source_names = source.source_names

    def tags(self, step: int) -> dict[str, dict[str, str]]:
        return self.source.tags(step)

    def record(self) -> Record:
        return self.source.record()

    @property
    def siblings(self) -> Siblings:
        return self.source.siblings

    @property
    def closed(self) -> bool:
        return self.source.closed

    def close(self) -> None:
        self.source.close()
