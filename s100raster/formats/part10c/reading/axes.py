"""The axes of a grid, and the order in which they are scanned (tables 10c-10 to 10c-12)."""

import re
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import lru_cache

from rasterio.crs import CRS, epsg_treats_as_northingeasting

from s100raster.errors import FormatError, warn
from s100raster.formats.attributes import column_name, to_numbers, to_table, to_text
from s100raster.formats.part10c.structure import Instance
from s100raster.hdf5.whole_datasets import read_whole
from s100raster.model.grid import MAX_SIDE
from s100raster.model.once import once

SEQUENCE_NAMES = {
    1: "linear",
    2: "boustrophedonic",
    3: "Cantor diagonal",
    4: "spiral",
    5: "Morton",
    6: "Hilbert",
}
LINEAR, BOUSTROPHEDONIC, MORTON = 1, 2, 5

# Each axis of the grid attributes: how its origin's name ends, and how its other names do.
_ENDINGS = {
    "x": ("Longitude", "Longitudinal"),
    "y": ("Latitude", "Latitudinal"),
    "z": ("Vertical", "Vertical"),
}
_QUALIFIER = re.compile(r"geo(detic|graphic) ?", re.IGNORECASE)
_MINUS = "-\u2212\u2013"
# The usual names of each role come first, so that "latency" does not take it from "latitude".
_ROLES = (
    ("x", re.compile(r"lon|long|longitude|east|easting")),
    ("y", re.compile(r"lat|latitude|north|northing")),
    ("z", re.compile(r"vertical|z")),
    ("x", re.compile(r"lon.*|east.*|[xe]")),
    ("y", re.compile(r"lat.*|north.*|[yn]")),
    ("x", re.compile(r"(.*[\W_])?(lon|longitude|easting|x|col|column)s?([\W_].*)?")),
    ("y", re.compile(r"(.*[\W_])?(lat|latitude|northing|y|row)s?([\W_].*)?")),
    ("z", re.compile(r"vert.*|depth|height|elevation|altitude|level")),
)


@lru_cache(maxsize=256)
def _plain(name: str) -> str:
    return _QUALIFIER.sub("", name).strip(f" +{_MINUS}").lower()


def roles_of(names: Iterable[str]) -> dict[str, str]:
    """Each axis's role: x, y or z for at most one each; for any other, its name in lower case."""
    plain = {name: _plain(name) for name in names}
    roles: dict[str, str] = {}
    for key, pattern in _ROLES:
        for name in plain:
            if name not in roles and key not in roles.values() and pattern.fullmatch(plain[name]):
                roles[name] = key
    spare = {name: f"{text}2" if text in _ENDINGS else text for name, text in plain.items()}
    return spare | roles


@dataclass(frozen=True, slots=True)
class Axis:
    """Grid point i lies at ``origin + i * spacing``; the first stored is point `first`.

    `count` is the stated number of points, and `extent` the stated lowest and highest with data.
    """

    origin: float
    spacing: float
    count: int | None
    first: int = 0
    extent: tuple[int, int] | None = None
    reversed: bool = False


class Axes:
    """The axes of one instance, by their roles."""

    def __init__(self, instance: Instance) -> None:
        self._instance, self._attributes = instance, instance.attributes

    @once
    def _named(self) -> dict[str, str]:
        """The role of each of axisNames, under its plain form; empty if it lacks x or y."""
        node = self._instance.feature.node.dataset("axisNames")
        roles = roles_of(map(_plain, to_text(read_whole(node)).split(","))) if node else {}
        roles.pop("", None)
        if not {"x", "y"} <= set(roles.values()):
            return {}
        others = [name for name, key in roles.items() if key not in ("x", "y")]
        if others and "z" not in roles.values() and self._has_vertical_attributes:
            # They describe a third axis, whatever it is called, unless cellGeometry does.
            free = [name for name in others if name not in map(_plain, self._cell_geometry)]
            roles |= dict.fromkeys(sorted(free, key=lambda name: name == "time")[:1], "z")
        return roles

    @property
    def names(self) -> list[str]:
        """The roles in axisNames, in its order; x and y if it does not name them."""
        return list(self._named.values()) or ["x", "y"]

    @property
    def spellings(self) -> dict[str, str]:
        """The names that axisNames has for the axes beyond x and y, by their roles."""
        node = self._instance.feature.node.dataset("axisNames")
        names = [name.strip() for name in to_text(read_whole(node)).split(",")] if node else []
        roles = {self._named.get(_plain(name)): name for name in names}
        return {role: name for role, name in roles.items() if role and role not in ("x", "y")}

    def check_names(self) -> None:
        """Warn if the order of x and y, on which codes and plain columns depend, is a guess."""
        node = self._instance.feature.node.dataset("axisNames")
        text = to_text(read_whole(node)) if node and not self._named else ""
        if text.strip(", ") and not {"x", "y"} & self.scan.keys():
            self._instance.warn(
                f"axisNames is {text!r:.60}, which does not "
                "say which axis runs east; the first is taken to, and the second to run north",
                self._instance.feature.node.path,
            )

    def check_letters(self, crs: CRS | None) -> None:
        """Warn if the axes are called X and Y in a CRS that may call its northing X."""
        if "x" in self._named and crs is not None and epsg_treats_as_northingeasting(crs):
            self._instance.warn(
                "the axis X is taken to run east, though "
                "this CRS has its northing first, and may call that X",
                self._instance.feature.node.path,
            )

    def roles(self, names: Iterable[str]) -> dict[str, str]:
        """The role of each of these names of axes. axisNames decides for those that it has."""
        return {name: self._named.get(_plain(name), own) for name, own in roles_of(names).items()}

    @once
    def sequence(self) -> int:
        words = {name.lower(): code for code, name in SEQUENCE_NAMES.items()}
        code = words.get((self._attributes.text("sequencingRule.type") or "").lower())
        code = code or self._attributes.integer("sequencingRule.type") or LINEAR
        if code not in (LINEAR, BOUSTROPHEDONIC, MORTON):
            fault = "no such order"
            if name := SEQUENCE_NAMES.get(code):
                fault = f"{name} order is refused, as Part 10c does not fix its orientation"
            known = "1 (linear), 2 (boustrophedonic) and 5 (Morton) can be read"
            raise self._attributes.invalid("sequencingRule.type", f"{fault}; {known}")
        return code

    @once
    def scan(self) -> dict[str, bool]:
        """The roles in scanDirection, in its order, each with whether it runs backwards."""
        text = self._attributes.text("sequencingRule.scanDirection") or ""
        text = _QUALIFIER.sub("", text).lower()
        # A name of axisNames may have spaces or hyphens in it.
        names = [*map(re.escape, sorted(self._named, key=len, reverse=True)), r"[^\W\d]\w*"]
        words = re.findall(rf"([{_MINUS}]?)\s*({'|'.join(names)})(?!\w)", text)
        roles = self.roles(name for _, name in words)
        return {roles[name]: bool(minus) for minus, name in words}

    @once
    def declared(self) -> list[str]:
        """The axes beyond x and y that cellGeometry or the vertical attributes describe."""
        others = [key for key in self._geometry if key not in ("x", "y")]
        count = self._attributes.hint("numPointsVertical")
        if count is None:
            is_3d = self._attributes.hint("dimension") == 3 and self._has_vertical_attributes
        else:
            is_3d = count > 1  # Two-dimensional files often carry a count of 0 or 1.
        is_spare = not others or ("z" in self.names and "z" not in others)
        return [*others, "z"] if is_3d and is_spare else others

    @property
    def _has_vertical_attributes(self) -> bool:
        return "gridOriginVertical" in self._attributes or "numPointsVertical" in self._attributes

    def select(self, rank: int) -> dict[str, Axis]:
        """x, y and the others of a grid whose array, or whose codes, have `rank` axes.

        A count or a name makes an axis only where there is one. If the file names too few, fewer
        are returned.
        """
        others: list[str] = []
        if rank > 2:
            named = [key for key in self.names if key not in ("x", "y", *self.declared)]
            others = self.declared + named[: max(rank - 2 - len(self.declared), 0)]
        if len(others) > rank - 2:
            others = [key for key in others if self._axis(key).count != 1]
        scan = dict(self.scan)
        for key in scan.keys() - {"x", "y", *self.declared, *self.names}:
            if others == ["z"] and "z" not in scan:
                scan["z"] = scan[key]
            elif scan[key] and key != "z":
                fault = f"the reversed axis {key!r} is not an axis of the grid"
                raise self._attributes.invalid("sequencingRule.scanDirection", fault)
        keys = ("x", "y", *others)
        axes = {key: replace(self._axis(key), reversed=scan.get(key, False)) for key in keys}
        return self._with_extent(axes)

    def _axis(self, key: str) -> Axis:
        if key in self._geometry:
            return self._geometry[key]
        noun, adjective = _ENDINGS.get(key, ("", ""))
        attributes, names = self._attributes, (f"gridOrigin{noun}", f"gridSpacing{adjective}")
        count = attributes.integer(f"numPoints{adjective}") if noun else None
        if key not in ("x", "y") and not (noun and all(name in attributes for name in names)):
            self._instance.warn(
                f"the axis {key!r} has no origin and spacing, so its "
                "levels are only counted, from 0",
                self._instance.node.path,
            )
            return Axis(0, 1, count)
        origin, spacing = map(attributes.required, names)
        if spacing == 0 and key != "z":
            raise attributes.invalid(names[1], "a cell has no size")
        return Axis(origin, spacing, count, attributes.integer(f"minGridPoint{adjective}") or 0)

    @once
    def _geometry(self) -> dict[str, Axis]:
        roles = self.roles(self._cell_geometry)
        for name, axis in self._cell_geometry.items():
            if axis.spacing == 0 and roles[name] in ("x", "y"):
                where = self._instance.node.require_dataset("cellGeometry").where
                raise FormatError(f"the axis {name!r} has a gridSpacing of 0", where)
        return {roles[name]: axis for name, axis in self._cell_geometry.items()}

    @once
    def _cell_geometry(self) -> dict[str, Axis]:
        """The rows of cellGeometry, under the names that it has."""
        if (node := self._instance.node.dataset("cellGeometry")) is None:
            return {}
        table = to_table(node)
        wanted = ("axisName", "gridOrigin", "gridSpacing", "numPoints", "minGridPoint")
        names = [column_name(table.dtype, name) for name in wanted]
        if None in names[:4]:
            raise FormatError(f"its members must include {', '.join(wanted[:4])}", node.where)
        axes = {}
        for row in table:
            name, *cells = (row[column] for column in names if column)
            numbers = [n for cell in cells for n in to_numbers(cell) or []]
            if len(numbers) != len(cells) or not all(abs(number) < MAX_SIDE for number in numbers):
                raise FormatError(f"the axis {name!r} has the values {cells}", node.where)
            axes[str(name)] = Axis(numbers[0], numbers[1], *map(int, numbers[2:]))  # type: ignore[arg-type]
        return axes

    @property
    def has_cell_geometry(self) -> bool:
        return bool(self._cell_geometry)

    def _with_extent(self, axes: dict[str, Axis]) -> dict[str, Axis]:
        """The `extent` dataset has a row of lowest indexes and a row of highest ones."""
        node = self._instance.node.dataset("extent")
        if node is None or not node.shape or 0 in node.shape:
            return axes
        table = read_whole(node)
        if table.dtype.names:
            rows = {key: to_numbers(table[n]) for n, key in self.roles(table.dtype.names).items()}
        elif table.ndim == 2:
            order = self._plain_order(table.tolist(), axes)
            rows = dict(zip(order, map(to_numbers, table.T), strict=False))
        else:
            rows = {}
        for key in rows.keys() & axes.keys():
            limits = rows[key] or []
            if len(limits) != 2 or not all(n.is_integer() and abs(n) < MAX_SIDE for n in limits):
                warn(f"{to_text(table):.60} is no range of grid points; ignored", node.where)
                return axes
        for key in rows.keys() & axes.keys():
            low, high = map(int, rows[key] or ())
            axes[key] = replace(axes[key], extent=(low, high))
        return axes

    def _plain_order(self, table: list[list[float]], axes: dict[str, Axis]) -> list[str]:
        """A plain extent has no member names: it follows axisNames unless its sizes deny that."""
        if table[0] == [0] * len(table[0]) and axes["x"].count and axes["y"].count:
            return []  # It says nothing that numPoints does not.

        def fits(order: list[str]) -> bool:
            sides = zip(order, table[0], table[-1], strict=False)
            return all(
                key not in axes or (axes[key].count or 0) - (high - low) in (0, 1)
                for key, low, high in sides
            )

        swapped = [{"x": "y", "y": "x"}.get(key, key) for key in self.names]
        numeric = all(isinstance(cell, int | float) for row in table for cell in row)
        return swapped if numeric and fits(swapped) and not fits(self.names) else self.names

    def check_start(self, axes: dict[str, Axis]) -> None:
        """Warn if startSequence is not the point at which scanDirection begins."""
        found = self._attributes.find("startSequence")
        start = to_numbers(found[1]) if found else None
        if not start:
            return
        begins = {}
        for key, axis in axes.items():
            steps = (axis.count or 1) - 1 if axis.reversed else 0
            begins[key] = {steps, axis.first + steps}
        if len(start) == 1 and all(start[0] in options for options in begins.values()):
            return
        # The clause does not say in which order the coordinates come.
        for order in (list(axes), ["y", "x", *list(axes)[2:]], list(self.scan or axes), self.names):
            pairs = zip(order, start, strict=False)
            if len(start) > 1 and all(n in begins.get(key, {n}) for key, n in pairs):
                return
        scan = self._attributes.text("sequencingRule.scanDirection")
        warn(
            f"startSequence {self._attributes.text('startSequence')!r}"
            f" contradicts scanDirection {scan!r}; the scan direction is followed",
            self._instance.node.where,
        )
