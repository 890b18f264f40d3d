"""An update is merged into a copy of its base. What that then means decides whether it stands."""

from contextlib import closing
from pathlib import Path

from s100raster.errors import FormatError, OptionError, Place, S100Error, listing, quietly, warn
from s100raster.formats.attributes import Attributes
from s100raster.formats.checks.s100 import GENERIC
from s100raster.formats.part10c.reading.record.quality import quality_instance
from s100raster.formats.part10c.structure import Document, Instance, Product
from s100raster.formats.part10c.validation.file import check_file
from s100raster.formats.part10c.writing.updates.meaning import check_meaning
from s100raster.formats.part10c.writing.updates.merging import Merger
from s100raster.formats.part10c.writing.updates.readings import Reading
from s100raster.formats.part10c.writing.updates.recounting import recounted, write_recounted
from s100raster.formats.report import Report, ValidationOptions
from s100raster.hdf5.file import File, open_file
from s100raster.hdf5.output import new_file
from s100raster.hdf5.whole_datasets import check_chunks
from s100raster.model.finding import Finding
from s100raster.model.limits import MIB

# The checks of S-158:100 that an update must not make its base fail: of values' ranges, the names
# and counts of groups, missing parts, lengths, times and ids. The others are mostly of form.
_GUARDED = (189, 195, 204, 208, 209, 211, 220, 222, 238, 239, 242, 243, 245, 246, 247, 250)


def apply_update(base: File, changes: File, path: Path) -> None:
    """Write the updated base as a new file. Neither may be distant: no step can be made twice."""
    _check_product(base, changes)
    document = Document(base)
    for node in changes.root.walk():
        if node.is_dataset and node.dtype.hasobject:  # HDF5 decodes these to copy them.
            check_chunks(node)
    size = base.source.size
    with path.open("xb") as copy:
        for start in range(0, size, 8 * MIB):
            copy.write(base.source.read(start, min(8 * MIB, size - start)))
    merger = Merger(document)
    with new_file(path, "r+") as (result, _):
        changes.root.call(lambda: merger.merge(changes.root, base.root, result))
    if not merger.written:
        raise FormatError("the update holds no dataset", changes.name)
    with closing(open_file(path)) as file, quietly():
        try:
            merged = Document(file)
            readable = check_meaning(document, merged, merger)
            stale = [each.instance.name for each in readable if _keeps_its_quality(each, merger)]
            counts = recounted(merged, readable, merger)
        except S100Error as error:
            if error.file == base.name:
                raise
            raise FormatError(error.reason, Place(changes.name, error.hdf5_path)) from error
    with new_file(path, "r+") as (result, _):
        write_recounted(result, counts, merger)
    with closing(open_file(path)) as file:
        errors = _errors(file)
    failed = {finding.check for finding in _errors(base)} if errors else set()
    if errors := [finding for finding in errors if finding.check not in failed]:
        fault = f"it would leave its base invalid: {errors[0].message}"
        raise FormatError(fault, Place(changes.name, errors[0].path))
    if stale:
        fault = f"it replaces the depths of {listing(stale)}, and not their quality"
        warn(f"{fault}, so the base's surveys are credited with them", changes.name)


def _keeps_its_quality(reading: Reading, merger: Merger) -> bool:
    def has_new_values(instance: Instance) -> bool:
        return any(path.lower().endswith("/values") for path in merger.written_in(instance.node))

    quality = quality_instance(reading.instance)
    return quality is not None and has_new_values(reading.instance) and not has_new_values(quality)


def _check_product(base: File, changes: File) -> None:
    texts = [Attributes(file.root).text("productSpecification") for file in (base, changes)]
    products = [Product.parse(text or "") for text in texts]
    is_one = products[0] == products[1] and products[0] is not None and products[0].edition
    if None not in texts and texts[0] != texts[1] and not is_one:
        raise OptionError(f"it is for {texts[1]}, but {base.name} is {texts[0]}", changes.name)


def _errors(file: File) -> list[Finding]:
    """By Part 10c alone."""
    report = Report(ValidationOptions(product=Product(None, None)))
    with report.catching("/", "10c-9.1"):
        check_file(file, report)
    # What the reader refuses has no id.
    guarded = {None, *(GENERIC.id_of(f"{number:04}") for number in _GUARDED)}
    return [each for each in report.findings if each.severity == "error" and each.check in guarded]
