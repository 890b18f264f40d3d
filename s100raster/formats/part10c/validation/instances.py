"""A feature instance (clause 10c-9.7): its parts, its values groups, and then what they hold."""

import re

from s100raster.errors import listing
from s100raster.formats.attributes import Attributes, to_table
from s100raster.formats.part10c import profile
from s100raster.formats.part10c.allowed import UNCERTAINTY
from s100raster.formats.part10c.validation import extents, times
from s100raster.formats.part10c.validation.attributes import check_attributes
from s100raster.formats.part10c.validation.checked import Checked
from s100raster.formats.part10c.validation.contents import cells, grids, positions
from s100raster.formats.part10c.validation.contents.tiles import read_tiles
from s100raster.formats.part10c.validation.contents.values import ValueChecker
from s100raster.formats.part10c.validation.parts import check_parts
from s100raster.formats.part10c.validation.root import check_datum
from s100raster.formats.part10c.validation.rules import OVERRIDES

_VALUES_GROUP = re.compile(r"Group_\d{3}", re.ASCII)


def check_instance(checked: Checked, values: ValueChecker) -> None:
    _check_structure(checked)
    for check in (_check_counts, _check_own_datum, _check_third_axis, times.check_times):
        with checked.catching("instance"):
            check(checked)
    with checked.catching("instance"):
        _check_uncertainty(checked, list(values.members.rows))
    tiles = samples = None
    with checked.catching("tiles"):
        tiles = read_tiles(checked)
    with checked.catching("values"):
        if checked.code in profile.ON_GRID:
            grids.check_indexes(checked)
        if checked.code in profile.REGULAR:
            samples = grids.check_regular(checked, tiles)
        elif checked.code in profile.POSITIONED:
            samples = positions.check_positions(checked, tiles)
        elif checked.code is not None:
            samples = cells.check_cells(checked, tiles)
    with checked.catching("instance"):
        extents.check_extent(checked, samples)
    for group, parts in checked.groups:
        with checked.catching("values", group.path):
            if "values" in parts:
                values.check(checked, group, parts["values"])


def _check_structure(checked: Checked) -> None:
    rules, instance, code = checked.rules, checked.instance, checked.code
    node, codes = instance.node, () if code is None else (code,)
    # An instance of another coding format than its container's must state what that does not.
    container = Attributes(instance.feature.node)
    is_own_format = code != container.hint("dataCodingFormat") and "dataCodingFormat" in checked.own
    inherited = [
        name
        for name, spec in OVERRIDES.items()
        if not is_own_format or name in container or spec.needed == profile.ALL
    ]
    check_attributes(rules, node, "instance", code, inherited)
    checked.parts = check_parts(rules, node, "instance", codes, checked.axes, instance.group_names)
    stated_above = [name for name in ("timeRecordInterval",) if name in checked.own]
    for position in range(len(instance.group_names)):
        with checked.catching("values"):
            group = instance.group(position)
            check_attributes(rules, group, "values", code, stated_above)
            checked.groups.append((group, check_parts(rules, group, "values", codes, checked.axes)))
    if "Group_IDX" in checked.parts:
        check_attributes(rules, checked.parts["Group_IDX"], "index", code)
        check_parts(rules, checked.parts["Group_IDX"], "index")


def _check_counts(checked: Checked) -> None:
    names, path = checked.instance.group_names, checked.path
    if not names:
        checked.fault("instance.empty", path, "a values group", "missing", "there")
    if len(names) > profile.MOST_GROUPS:
        wanted = f"at most {profile.MOST_GROUPS}"
        checked.fault("instance.many", path, "the number of values groups", len(names), wanted)
    if (stated := checked.count("numGRP")) not in (None, len(names)):
        checked.fault(
            "instance.count",
            path,
            "numGRP",
            stated,
            len(names),
            "that is the number of values groups",
        )
    for n, name in enumerate(names, 1):
        if not _VALUES_GROUP.fullmatch(name):
            checked.fault(
                "values.name", f"{path}/{name}", "its name", repr(name), "Group_ and three digits"
            )
        elif name != f"Group_{n:03}":
            checked.fault("values.gap", f"{path}/{name}", "its name", repr(name), f"'Group_{n:03}'")
    stations = checked.count("numberOfStations")
    if checked.code == 4 and stations not in (None, 1):
        checked.fault("instance.value/numberOfStations", path, "numberOfStations", stations, 1)
    wanted_groups = {4: 1, 8: stations}.get(checked.code or 0)
    if names and wanted_groups not in (None, len(names)):
        subject, why = "the number of values groups", "there is one for each station or platform"
        checked.fault("instance.stations", path, subject, len(names), wanted_groups, why)


def _check_own_datum(checked: Checked) -> None:
    own, root = checked.own, checked.instance.document.attributes
    check_datum(checked.instance.node, "instance", checked.rules.report)
    datum, usual = own.text("verticalDatum"), root.text("verticalDatum")
    epoch, usual_epoch = own.text("verticalDatumEpoch"), root.text("verticalDatumEpoch")
    if datum is not None and datum != usual:
        checked.fault(
            "instance.datum", checked.path, "verticalDatum", datum, f"the root's, {usual}"
        )
    elif None not in (epoch, usual_epoch) and epoch != usual_epoch:
        wanted = f"the root's, {usual_epoch!r}"
        checked.fault("instance.epoch", checked.path, "verticalDatumEpoch", repr(epoch), wanted)


def _check_third_axis(checked: Checked) -> None:
    """Table 10c-11: a vertical axis has an extent, and any other needs cellGeometry."""
    own, node = checked.own, checked.instance.node
    low, high = (own.hint(name) for name in profile.VERTICAL_EXTENT)
    if low is not None and high is not None and low > high:
        wanted = f"at most the maximum, {high:g}"
        checked.fault(
            "instance.value", checked.path, profile.VERTICAL_EXTENT[0], f"{low:g}", wanted
        )
    if checked.code not in profile.ON_GRID or len(checked.axes) < 3 or node.get("cellGeometry"):
        return
    why = f"there are {len(checked.axes)} axes"
    if len(checked.axes) > 3 and checked.code in profile.REGULAR:
        checked.fault("instance.absent", checked.path, "cellGeometry", "missing", "there", why)
        return
    needed = profile.LEVEL_ATTRIBUTES[: 3 if checked.code in profile.REGULAR else 2]
    if own.hint("gridSpacingVertical") == 0:
        checked.fault("instance.value/gridSpacing", checked.path, "gridSpacingVertical", 0, "not 0")
    has_extent = node.get("domainExtent.verticalElement") is not None
    for name in (*needed, *(() if has_extent else profile.VERTICAL_EXTENT)):
        if name not in own:
            checked.fault(f"instance.missing/{name}", checked.path, name, "missing", "there", why)


def _check_uncertainty(checked: Checked, members: list[str]) -> None:
    if (node := checked.parts.get("uncertainty")) is None:
        return
    path, columns = node.path, listing(node.dtype.names or ())
    if checked.rules.product is not None and columns != "name, value":
        checked.fault(
            "instance.uncertain/table", path, "the list of members", columns, "name, value"
        )
    for name, value in to_table(node).tolist():
        if members and name not in members:
            wanted = f"one of {listing(members)}"
            checked.fault("instance.uncertain", path, "a name", repr(name), wanted)
        if not UNCERTAINTY.admits(value):
            subject, wanted = f"that of {name}", UNCERTAINTY.words
            checked.fault("instance.uncertain/table", path, subject, f"{value:g}", wanted)
