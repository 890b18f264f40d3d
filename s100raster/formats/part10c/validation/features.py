"""A feature container (clause 10c-9.6), and what holds between its instances."""

import re
from collections.abc import Sequence

from s100raster.errors import S100Error, listing
from s100raster.formats.attributes import Attributes, to_text
from s100raster.formats.part10c import profile
from s100raster.formats.part10c.products import S102
from s100raster.formats.part10c.reading.axes import roles_of
from s100raster.formats.part10c.structure import Feature, Instance, family_of
from s100raster.formats.part10c.validation.attributes import check_attributes
from s100raster.formats.part10c.validation.checked import Checked
from s100raster.formats.part10c.validation.contents import holes
from s100raster.formats.part10c.validation.contents.quality import read_table
from s100raster.formats.part10c.validation.contents.values import ValueChecker
from s100raster.formats.part10c.validation.extents import check_boxes_apart
from s100raster.formats.part10c.validation.instances import check_instance
from s100raster.formats.part10c.validation.parts import check_parts
from s100raster.formats.part10c.validation.rules import Rules
from s100raster.formats.part10c.writing.feature_group import horizontal_axes
from s100raster.formats.report import CLAUSES, Report
from s100raster.hdf5.file import Node
from s100raster.hdf5.whole_datasets import read_whole

_COORDINATE_SIZES = (1, 2, 4, 8)


def check_feature(rules: Rules, feature: Feature) -> None:
    report, node = rules.report, feature.node
    instances = _instances(feature, report)
    codes = [_coding_format(instance) for instance in instances]
    stated = Attributes(node).hint("dataCodingFormat")
    code = int(stated) if stated in profile.ALL else next(iter(codes), None)
    check_attributes(rules, node, "feature", code, _left_to(instances, codes, code))
    axes = _axis_names(node)
    formats = {each for each in codes or [code] if each is not None}
    if family_of(feature.code) and not feature.is_quality:
        formats = {2 if each == 9 else each for each in formats}  # As S-102 2.2 has its depths.
    # A container without instances may hold values groups, or be its own instance.
    others = node.names if feature.code in feature.instance_names else feature.instance_names
    parts = check_parts(rules, node, "feature", formats, axes, others)
    with report.catching(node.path, CLAUSES["feature"]):
        _check_axes(rules, node, axes)
        _check_container(rules, node, parts, len(instances))
    table = None
    if "featureAttributeTable" in parts:
        with report.catching(node.path, CLAUSES["table"]):
            table = read_table(rules, parts["featureAttributeTable"])
    values = ValueChecker(rules, feature, table)
    checked = [Checked(rules, each, its, axes) for each, its in zip(instances, codes, strict=True)]
    for each in checked:
        with each.catching("instance"):
            _check_overridable(each, "interpolationParameters" in parts)
            check_instance(each, values)
    values.check_extremes()
    if table is not None:
        table.check_use(report)
    check_boxes_apart(checked)
    if rules.product is S102 and not feature.is_quality:
        holes.check_depths(checked)


def _instances(feature: Feature, report: Report) -> list[Instance]:
    instances = []
    for n, name in enumerate(feature.instance_names, 1):
        with report.catching(feature.node.path, CLAUSES["feature"]):
            instance = Instance(feature, name)
            if not re.fullmatch(rf"{re.escape(feature.code)}\.0*{n}", name):
                subject, wanted = "the instance's name", f"{feature.code}.{n:02}"
                report.fault("feature.name", instance.node.path, subject, repr(name), repr(wanted))
            instances.append(instance)
    return instances


def _coding_format(instance: Instance) -> int | None:
    try:
        return instance.coding_format
    except S100Error:
        return None


def _left_to(
    instances: Sequence[Instance], codes: Sequence[int | None], code: int | None
) -> list[str]:
    """The attributes of the container's coding format that no instance takes from it."""
    users = [each.node for each, its in zip(instances, codes, strict=True) if its == code]
    names = (name for name, spec in profile.FEATURE.items() if spec.needed != profile.ALL)
    return [name for name in names if instances and all(name in Attributes(n) for n in users)]


def _axis_names(container: Node) -> list[str]:
    node = container.dataset("axisNames")
    is_list = node is not None and len(node.shape) == 1 and node.dtype.kind in "OS"
    return [to_text(name) for name in read_whole(node)] if node and is_list else []


def _check_axes(rules: Rules, container: Node, axes: list[str]) -> None:
    if (node := container.dataset("axisNames")) is None:
        return
    report, dimension = rules.report, Attributes(container).hint("dimension")
    wanted = 2 if rules.product is not None else dimension
    if len(node.shape) == 1 and wanted not in (None, node.shape[0]):
        why = "" if rules.product else "that is the attribute dimension"
        report.fault(
            "feature.layout/axisNames", node.path, "its length", node.shape[0], f"{wanted:g}", why
        )
    if not axes:
        return
    if len(set(axes)) < len(axes) or not all(axes):
        report.fault("feature.roles", node.path, "the list", listing(axes), "of distinct names")
    if rules.crs is not None:
        usual = horizontal_axes(rules.crs)
        names = sorted(map(str.lower, axes))
        if names != sorted(map(str.lower, usual)):
            report.fault("feature.axes", node.path, "the list", listing(axes), listing(usual))
        if rules.crs.is_geographic and {"easting", "northing"} & set(names):  # Clause 10c-8.
            report.fault("feature.roles", node.path, "the list", listing(axes), listing(usual))


def _check_container(rules: Rules, node: Node, parts: dict[str, Node], count: int) -> None:
    report, stated = rules.report, Attributes(node)
    if not count:
        report.fault("feature.empty", node.path, "an instance", "missing", "there")
    if (number := stated.hint("numInstances")) not in (None, count):
        why = "that is the number of instances"
        report.fault("feature.count", node.path, "numInstances", f"{number:g}", count, why)
    for _, least, greatest in profile.EXTREMES.values():
        low, high = stated.hint(least), stated.hint(greatest)
        if low is not None and high is not None and low > high:
            report.fault(
                "feature.extremes", node.path, least, f"{low:g}", f"at most {greatest}, {high:g}"
            )
    for name, usual in rules.product.usual.items() if rules.product else ():
        if (value := stated.hint(name)) not in (None, usual):
            report.fault(
                "feature.unusual", node.path, name, f"{value:g}", usual, "that is recommended"
            )
    if (sizes := parts.get("coordinateSize")) is not None:
        for size in set(read_whole(sizes).tolist()) - set(_COORDINATE_SIZES):
            report.fault("feature.value/coordinateSize", sizes.path, "a size", size, "1, 2, 4 or 8")


def _check_overridable(checked: Checked, has_parameters: bool) -> None:
    """The container's attributes as they hold for one instance, each where it is stated."""
    stated, container = checked.instance.attributes, checked.instance.feature.node

    def fault(kind: str, name: str, found: object, wanted: object, why: str = "") -> None:
        node, _ = stated.find(name) or (container, None)
        level = "feature" if node is container else "instance"
        checked.fault(f"{level}.{kind}/{name}", node.path, name, found, wanted, why)

    name = "sequencingRule.scanDirection"
    if (scan := stated.text(name)) is not None and checked.axes:
        words = [word.strip().removeprefix("-") for word in scan.split(",")]
        if sorted(words) != sorted(checked.axes):
            fault("scan", name, repr(scan), f"the names {listing(checked.axes)}, in any order")
    is_placed = not checked.axes or {"x", "y"} <= set(roles_of(checked.axes).values())
    if checked.code in profile.ON_GRID and not is_placed:
        path, wanted = f"{container.path}/axisNames", "one that names the axes east and north"
        checked.fault("feature.roles", path, "the list", listing(checked.axes), wanted)
    if stated.hint("interpolationType") in profile.WITH_PARAMETERS and not has_parameters:
        why = "interpolationType is biquadratic or bicubic"
        checked.fault(
            "feature.absent", container.path, "interpolationParameters", "missing", "there", why
        )
    offsets = [name for name in ("dataOffsetCode", "dataOffsetVector") if name in stated]
    for name in offsets if checked.code not in (None, 3, *profile.ON_GRID) else ():
        fault("value", name, "there", "absent", "it is for grids")
    for node in (container, checked.instance.node):
        if all(name in Attributes(node) for name in ("dataOffsetCode", "dataOffsetVector")):
            fault("value", "dataOffsetVector", "there", "absent", "dataOffsetCode is there too")
    vector = stated.find("dataOffsetVector")
    if vector is not None and checked.axes and vector[1].size != len(checked.axes):
        fault("value", "dataOffsetVector", to_text(vector[1]), "a number for each axis")
