"""Validation (clause 10c-14): structure, names, attributes and counts."""

import re

import h5py
import numpy as np

from s100raster._kernels.arrays import DType
from s100raster.formats.attributes import Attributes, to_text
from s100raster.formats.part10c import profile
from s100raster.formats.part10c.reading.crs import read_crs
from s100raster.formats.part10c.structure import Document, Feature, Instance
from s100raster.formats.part10c.validation import content as content_checks
from s100raster.formats.report import Report
from s100raster.hdf5.file import File, Node
from s100raster.hdf5.whole_datasets import read_whole
from s100raster.model.times import parse_time

_ZONE = r"(Z|[+-]\d\d(\d\d)?)?"
_CLOCK = r"([01]\d|2[0-4])[0-5]\d[0-6]\d(\.\d+)?"
_FORMS = {"date": r"\d{8}", "time": _CLOCK + _ZONE, "datetime": rf"\d{{8}}T{_CLOCK}{_ZONE}"}
_CELL_DATASETS = {5: ("gridIndex",), 6: ("gridIndex", "cellScale")}
_EXAMPLES = {"date": "20260131", "time": "120000Z", "datetime": "20260131T120000Z"}


def _class_of(dtype: DType) -> str:
    if h5py.check_enum_dtype(dtype) is not None:
        return "an enumeration"
    other = "a compound" if dtype.names else "a string"
    return {"f": "a float", "i": "an integer", "u": "an integer"}.get(dtype.kind, other)


def check_file(file: File, report: Report) -> None:
    root = Attributes(file.root)
    edition = 4 if "horizontalCRS" not in root and "horizontalDatumValue" in root else 5
    checker = Checker(report, edition)
    checker.attributes(file.root, "root", 2)
    with report.catching("/", profile.CLAUSES["root"]):
        if "horizontalCRS" in root or edition == 4:
            read_crs(root)
    document = None
    with report.catching("/", "10c-9.1"):
        document = Document(file)
    if document is not None:
        with report.catching("/Group_F", "10c-9.5"):
            checker.information(document)
        for feature in document.features:
            with report.catching(feature.node.path, "10c-9.6"):
                checker.feature(feature)


class Checker:
    def __init__(self, report: Report, edition: int) -> None:
        self._report, self._edition = report, edition

    def attributes(self, node: Node, level: str, code: int) -> None:
        report, clause, own = self._report, profile.CLAUSES[level], Attributes(node)
        for name, spec in profile.SPECS[level].items():
            if self._edition not in spec.editions:
                continue
            with report.catching(node.path, clause):
                stored = node.attribute_names.get(name.lower())
                if name not in own:
                    # Edition 4 asks for no time on static data, nor for a platform's station count.
                    optional = self._edition == 4 and (
                        name == "timePoint" or (name, code) == ("numberOfStations", 4)
                    )
                    if code in spec.needed and not optional:
                        fault = f"the mandatory attribute {name} is missing"
                        report.missing(node.path, clause, name, fault)
                elif stored is None:
                    compounds = {"boundingbox", "sequencingrule"} & node.attribute_names.keys()
                    if not (self._edition == 4 and compounds):
                        fault = f"the attribute {name} is there under another name"
                        report.error(node.path, "10c-8", fault)
                else:
                    if stored not in (name, name.replace("eastB", "eastb")):
                        fault = f"the attribute {stored} should be spelt {name}"
                        report.error(node.path, "10c-8", fault)
                    self._value(node, stored, spec, clause)

    def _value(self, node: Node, name: str, spec: profile.Spec, clause: str) -> None:
        report, value = self._report, np.asarray(node.attribute(name))
        dtype = node.call(lambda: h5py.h5a.open(node.id, name.encode()).dtype)
        found, wanted = _class_of(dtype), _class_of(np.dtype(spec.dtype))
        text, labels = to_text(value), h5py.check_enum_dtype(np.dtype(spec.dtype))
        if found != wanted or np.ndim(value):
            shown = f"an array of {np.size(value)}" if found == wanted else found
            report.error(node.path, "10c-7", f"{name} is {shown}, and should be {wanted}")
        elif labels and int(text) not in labels.values():
            report.error(node.path, clause, f"{name} is {text}, which is none of its codes")
        elif spec.form and not (
            re.fullmatch(_FORMS[spec.form], text) and (spec.form == "time" or parse_time(text))
        ):
            fault = f"{name} is {text!r:.40}, not a {spec.form} such as {_EXAMPLES[spec.form]}"
            report.error(node.path, "10c-7", fault)

    def named(self, parent: Node, name: str, clause: str) -> Node | None:
        """A mandatory member."""
        node = parent.get(name)
        if node is None:
            self._report.missing(parent.path, clause, name, f"{name} is missing")
        elif node.name != name:
            self._report.error(node.path, "10c-8", f"it should be spelt {name}")
        return node

    def information(self, document: Document) -> None:
        if (group := self.named(document.root, "Group_F", "10c-9.5")) is None:
            return
        report, features = self._report, [feature.code for feature in document.features]
        if (node := self.named(group, "featureCode", "10c-9.5")) is not None:
            listed = to_text(read_whole(node)).split(", ")
            if len(node.shape) != 1:
                fault = f"it has the shape {node.shape}, and should be a list"
                report.error(node.path, "10c-9.5", fault)
            for code in sorted(set(features) - set(listed)):
                report.error(node.path, "10c-9.5", f"it does not list the feature {code}")
            for code in sorted(set(listed) - set(features)):
                fault = f"it lists {code!r}, which the file does not hold"
                report.warning(node.path, "10c-9.5", fault)
        for code in features:
            table = self.named(group, code, "10c-9.5")
            if table and (table.dtype.names != profile.COLUMNS or len(table.shape) != 1):
                fault = f"it should be a list with the members {', '.join(profile.COLUMNS)}"
                report.error(table.path, "10c-9.5", fault)

    def count(self, node: Node, name: str, found: int, clause: str) -> None:
        stated = Attributes(node).hint(name)
        if stated is not None and stated != found:
            self._report.error(node.path, clause, f"{name} is {stated:.0f}, but there are {found}")

    def feature(self, feature: Feature) -> None:
        node, report, instances = feature.node, self._report, feature.instances()
        code = int(Attributes(node).hint("dataCodingFormat") or 0)
        if code not in profile.ALL:
            code = 2
        self.attributes(node, "feature", code)
        self.count(node, "numInstances", len(instances), "10c-9.6")
        if (names := self.named(node, "axisNames", "10c-9.6")) is not None:
            self.count(node, "dimension", to_text(read_whole(names)).count(",") + 1, "10c-9.6")
        if code == 9:
            self.named(node, "featureAttributeTable", "10c-9.6.2")
        if "dataOffsetCode" in Attributes(node) and "dataOffsetVector" in Attributes(node):
            fault = "dataOffsetCode and dataOffsetVector exclude each other"
            report.error(node.path, "10c-9.6.1", fault)
        for n, instance in enumerate(instances, 1):
            if not re.fullmatch(rf"{re.escape(feature.code)}\.0*{n}", instance.name):
                fault = f"instance {n} should be named {feature.code}.{n:02}"
                report.error(instance.node.path, "10c-9.6", fault)
            with report.catching(instance.node.path, "10c-9.7"):
                self.instance(instance)

    def instance(self, instance: Instance) -> None:
        node, report, code = instance.node, self._report, instance.coding_format
        self.attributes(node, "instance", code)
        groups = [instance.group(n) for n in range(len(instance.group_names))]
        self.count(node, "numGRP", len(groups), "10c-9.7")
        if not groups:
            report.error(node.path, "10c-9.11", "there is no values group")
        sides = sum(name in Attributes(node) for name in profile.BOX)
        if sides not in (0, 4) or not (sides or node.get("domainExtent.polygon")):
            fault = "it needs all four sides of a box, or domainExtent.polygon"
            report.error(node.path, "10c-9.7", fault)
        for n, group in enumerate(groups, 1):
            if group.name != f"Group_{n:03}":
                report.error(group.path, "10c-8", f"values group {n} should be named Group_{n:03}")
            self.attributes(group, "values", code)
            for name in ("values", *_CELL_DATASETS.get(code, ())):
                self.named(group, name, "10c-9.11")
        if code in profile.POSITIONED and (places := self.named(node, "Positioning", "10c-9.10")):
            for name in ("geometryValues", "triangles") if code == 7 else ("geometryValues",):
                self.named(places, name, "10c-9.10.2")
        if groups:
            content_checks.Content(instance, groups, report, self.count).run()
