"""`validate`."""

from contextlib import closing

from s100raster.formats.bag.checking import check_bag
from s100raster.formats.base import open_file
from s100raster.formats.detection import format_of
from s100raster.formats.finding import find_file
from s100raster.formats.part10c.checking import check_file
from s100raster.formats.report import Report
from s100raster.model.finding import Finding
from s100raster.storage.source import SourceLike


def validate(source: SourceLike, *, dataset: str | None = None) -> list[Finding]:
    """Check a Part 10c file against its own edition, or a BAG's mandatory structure.

    Returns every finding, also of what the reader tolerates; none for a file that conforms.
    Raises `S100Error` only if the source is not an HDF5 file that can be opened.
    """
    with closing(open_file(find_file(source, dataset, None))) as file:
        report = Report(file.name)
        with report.catching("/", "10c-9.1"):
            (check_bag if format_of(file.root) == "bag" else check_file)(file, report)
        return report.findings
