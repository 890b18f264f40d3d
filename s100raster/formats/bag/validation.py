"""A BAG's mandatory structure (S-102 Edition 2 draft, annex A)."""

from collections import deque

from s100raster.formats import xml
from s100raster.formats.attributes import Attributes
from s100raster.formats.bag.certification import read_certification
from s100raster.formats.bag.correctors import Correctors
from s100raster.formats.bag.crs import read_crs
from s100raster.formats.bag.metadata import Metadata
from s100raster.formats.bag.series import Bag, root_of
from s100raster.formats.bag.tracking import before_overrides
from s100raster.formats.report import Report
from s100raster.hdf5.file import File

_CLAUSE = "BAG annex A"
_MANDATORY = {
    "metadata": (),
    "elevation": ("Minimum Elevation Value", "Maximum Elevation Value"),
    "uncertainty": ("Minimum Uncertainty Value", "Maximum Uncertainty Value"),
    "tracking_list": ("Tracking List Length",),
}


def check_bag(file: File, report: Report) -> None:
    root = root_of(file)
    if "Bag Version" not in Attributes(root):
        report.error(root.path, _CLAUSE, "the attribute Bag Version is missing")
    for name, attributes in _MANDATORY.items():
        with report.catching(root.path, _CLAUSE):
            node = root.require_dataset(name)
            for absent in (each for each in attributes if each not in Attributes(node)):
                report.error(node.path, _CLAUSE, f"the attribute {absent} is missing")
            stated = Attributes(node).hint("Tracking List Length")
            if stated is not None and (stated,) != node.shape:
                fault = f"Tracking List Length is {stated:.0f}, but the shape is {node.shape}"
                report.error(node.path, _CLAUSE, fault)
    with report.catching(f"{root.path}/metadata", _CLAUSE):
        metadata = Metadata(root)
        read_crs(metadata)
        for dimension in xml.find_all(metadata.root, "MD_Dimension"):
            axis, size = (
                xml.text_of(dimension, each) for each in ("dimensionName", "dimensionSize")
            )
            sides = dict(
                zip(("row", "column"), root.require_dataset("elevation").shape, strict=False)
            )
            if size is not None and axis in sides and size != str(sides[axis]):
                fault = f"it states {size} {axis}s, but there are {sides[axis]}"
                report.error(f"{root.path}/metadata", _CLAUSE, fault)
    with report.catching(root.path, _CLAUSE):
        Correctors(root)
    with report.catching(root.path, _CLAUSE):
        bag = Bag(file)
        if bag.is_refined:
            deque(bag.table.blocks(), 0)  # Each is checked as it is read.
        before_overrides(root, bag.layers, *bag.tracking, False)
    signed = read_certification(file.source)
    if signed is not None and not signed.intact:
        report.error("/", "BAG certification", "the certification block's CRC or form is wrong")
