"""The file as HDF5: its size, its version, its links and the types of its datasets."""

from h5py import h5z

from s100raster.errors import FormatError
from s100raster.formats.part10c.validation.attributes import check_type
from s100raster.formats.report import CLAUSES, Report
from s100raster.hdf5.file import File, Node
from s100raster.hdf5.handles import SIGNATURE, signature_offset
from s100raster.model.limits import MIB

_LARGEST_FILE = 10 * MIB
_LAST_SUPERBLOCK = 2
_BUILT_IN_FILTERS = range(h5z.FILTER_DEFLATE, h5z.FILTER_SCALEOFFSET + 1)


def check_storage(file: File, report: Report) -> None:
    source = file.source
    if source.size > _LARGEST_FILE:
        report.fault("file.size", "/", "the size", f"{source.size / MIB:.1f} MB", "at most 10 MB")
    version = source.read((signature_offset(source) or 0) + len(SIGNATURE), 1)[0]
    if version > _LAST_SUPERBLOCK:
        wanted = f"at most {_LAST_SUPERBLOCK}, which HDF5 1.8.8 reads"
        report.fault("file.version", "/", "the superblock's version", version, wanted)
    paths, waiting = {file.root.address(): "/"}, [file.root]
    while waiting:
        group = waiting.pop()
        for name in group.names:
            with report.catching(group.path, CLAUSES["file"]):
                if (node := _follow(group, name, report)) is None:
                    continue
                if (first := paths.setdefault(node.address(), node.path)) != node.path:
                    found = f"also the object at {first}"
                    report.fault("file.twice", node.path, "it", found, "one of its own")
                elif node.is_group:
                    waiting.append(node)
                elif node.is_dataset:
                    _check_dataset(node, report)


def _follow(group: Node, name: str, report: Report) -> Node | None:
    try:
        node, why = group.exact(name), ""
    except FormatError as error:
        node, why = None, error.reason
    if node is None:
        path = f"{group.path.rstrip('/')}/{name}"
        report.fault("file.link", path, "its target", "not in the file", "in it", why)
    return node


def _check_dataset(node: Node, report: Report) -> None:
    def filters() -> list[int]:
        creation = node.creation
        return [creation.get_filter(n)[0] for n in range(creation.get_nfilters())]

    for code in node.call(filters):
        if code not in _BUILT_IN_FILTERS:
            wanted = "one that is built into HDF5 1.8.8"
            report.fault("file.version", node.path, "its filter", code, wanted)
    if node.name.lower() != "gridindex":  # A bitfield, of up to 8 bytes (table 10c-17).
        check_type(report, node.path, "the dataset", node.dtype)
