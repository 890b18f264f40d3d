"""A group's datasets and groups, held to the profile's table of them."""

from collections.abc import Collection, Mapping, Sequence

from s100raster.errors import listing
from s100raster.formats.part10c import profile
from s100raster.formats.part10c.profile import Part
from s100raster.formats.part10c.validation import types
from s100raster.formats.part10c.validation.rules import Rules, is_needed
from s100raster.formats.report import CLAUSES, Report
from s100raster.hdf5.file import Node

# Where Part 10c has a check of its own for a member that does not belong.
_EXTRA_TOPICS = {"information": "information.extra", "positions": "positions.extra"}
# What these hold is left to a product.
_OPEN_LEVELS = ("tiles", "index")


def check_parts(
    rules: Rules,
    group: Node,
    level: str,
    codes: Collection[int] = (),
    axes: Sequence[str] = (),
    others: Collection[str] = (),
) -> dict[str, Node]:
    """Returns the parts that are sound enough to be read, under their proper names.

    `codes` are the coding formats that the group serves, and `others` the members that the caller
    checks: features, instances or values groups.
    """
    report, table, sound = rules.report, profile.PARTS[level], {}
    for name, part in table.items():
        with report.catching(group.path, CLAUSES[level]):
            is_due = any(is_needed(part, code) for code in (None, *codes))
            if (node := find_part(report, group, level, name, is_due)) is None:
                continue
            if codes and part.formats.isdisjoint(codes):
                place = "positions" if name == "Positioning" else level
                why = f"it is for the coding formats {listing(sorted(part.formats))}"
                report.fault(f"{place}.misplaced", node.path, name, "there", "absent", why)
            elif check_layout(report, node, f"{level}.layout/{name}", part, axes):
                sound[name] = node
    known = list(table)
    if rules.product is not None and level in rules.product.levels:
        known = [
            name for name, part in table.items() if any(is_needed(part, c) for c in (None, *codes))
        ]
        known += rules.product.levels[level].parts
    usual = {name.lower() for name in (*known, *others)}
    owner = rules.product.name if rules.product else "Part 10c"
    for name in () if level in _OPEN_LEVELS else group.names:
        if name.lower() not in usual:
            topic = _EXTRA_TOPICS.get(level, f"file.stranger/{level}")
            why = f"{owner} has none of that name here"
            report.fault(topic, group.path, f"the member {name}", "there", "absent", why)
    if level in _EXTRA_TOPICS:
        _check_no_attributes(rules, group, _EXTRA_TOPICS[level])
    return sound


def _check_no_attributes(rules: Rules, group: Node, topic: str) -> None:
    # Edition 4 has one on the tables of Group_F, which some producers put on the group.
    allowed = ["chunking"] if rules.edition == 4 else []
    for name in group.attribute_names.values():
        if name not in allowed:
            rules.report.fault(topic, group.path, f"the attribute {name}", "there", "absent")


def find_part(report: Report, group: Node, level: str, name: str, is_due: bool) -> Node | None:
    """A member in any letter case."""
    node = group.get(name)
    if node is None and is_due:
        report.fault(f"{level}.absent/{name}", group.path, name, "missing", "there")
    elif node is not None and node.name != name:
        topic = f"{level}.misspelt/{name}"
        report.fault(topic, node.path, "its name", repr(node.name), repr(name))
    return node


def check_layout(
    report: Report, node: Node, topic: str, part: Part, axes: Sequence[str] = ()
) -> bool:
    """Whether a part has its kind, its shape and its types."""
    wrong = _wrong_layout(node, part, axes)
    if wrong is not None:
        report.fault(topic, node.path, *wrong)
    return wrong is None


def _wrong_layout(node: Node, part: Part, axes: Sequence[str]) -> tuple[str, object, object] | None:
    """The subject, what is found and what is wanted."""
    wants_group = part.types is profile.GROUP
    if not (node.is_group if wants_group else node.is_dataset):
        kinds = ("a dataset", "a group") if wants_group else ("no dataset", "a dataset")
        return node.name, *kinds
    if part.types is None or wants_group:
        return None
    if len(node.shape) != 1:
        is_simple = part.per_axis != "member" and not isinstance(part.types, tuple | Mapping)
        return "it", types.describe(node), "a list" if is_simple else "a list of compounds"
    if part.per_axis == "element" and axes and node.shape != (len(axes),):
        return "its length", node.shape[0], f"{len(axes)}, one for each axis"
    dtype, wanted = node.dtype, part.types
    classes = {name: types.class_of(dtype[name]) for name in dtype.names or ()}
    if part.per_axis == "member" and not isinstance(wanted, tuple | Mapping):
        wanted = dict.fromkeys(axes or classes or ("x", "y"), wanted)
    if isinstance(wanted, Mapping):
        expected = {name: types.class_of(each) for name, each in wanted.items()}
        # Edition 4's cellGeometry has one more member, and Part 10c's tables one misspelling.
        classes.pop("minGridPoint", None)
        is_right = expected == {n.replace("eastbound", "eastBound"): c for n, c in classes.items()}
        words = _compound([f"{name} ({kind})" for name, kind in expected.items()])
    elif isinstance(wanted, tuple):
        in_order = list(map(types.class_of, wanted))
        is_right, words = in_order == list(classes.values()), _compound(in_order)
    else:
        words = types.class_of(wanted)
        is_right = types.class_of(dtype) == words
    found = _compound([f"{name} ({kind})" for name, kind in classes.items()]) if classes else ""
    return None if is_right else ("its type", found or types.type_name(dtype), words)


def _compound(members: Sequence[str]) -> str:
    return f"a compound of {listing(members)}"
