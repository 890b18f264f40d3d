"""The axes of a grid, and the order in which they are scanned (tables 10c-10 to 10c-12)."""

import re
from dataclasses import dataclass, replace

from s100raster.errors import FormatError, warn
from s100raster.formats.attributes import column_name, to_numbers, to_table, to_text
from s100raster.formats.part10c.structure import Instance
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
_ROLES = {
    "x": re.compile(r"lon.*|east.*|[xe]"),
    "y": re.compile(r"lat.*|north.*|[yn]"),
    "z": re.compile(r"vert.*|depth|height|elevation|altitude|level|z"),
}


def role(name: str) -> str:
    """The role x, y or z that an axis has; for any other axis, its name in lower case."""
    name = _QUALIFIER.sub("", name).strip().lower()
    return next((key for key, pattern in _ROLES.items() if pattern.fullmatch(name)), name)


@dataclass(frozen=True, slots=True)
class Axis:
    """Grid point i lies at ``origin + i * spacing``; the first stored is point `first`.

    `count` is the stated number of points, and `last` the stated end of those that are stored.
    """

    origin: float
    spacing: float
    count: int | None
    first: int = 0
    last: int | None = None
    reversed: bool = False


class Axes:
    """The axes of one instance, by `role`."""

    def __init__(self, instance: Instance) -> None:
        self._instance, self._attributes = instance, instance.attributes

    @once
    def names(self) -> list[str]:
        """The roles in axisNames, in its order; x and y if it does not name them."""
        node = self._instance.feature.node.dataset("axisNames")
        roles = [role(name) for name in to_text(node.read()).split(",")] if node else []
        return roles if {"x", "y"} <= set(roles) else ["x", "y"]

    @once
    def sequence(self) -> int:
        words = {name.lower(): code for code, name in SEQUENCE_NAMES.items()}
        code = words.get((self._attributes.text("sequencingRule.type") or "").lower())
        code = code or self._attributes.integer("sequencingRule.type") or LINEAR
        if code not in (LINEAR, BOUSTROPHEDONIC, MORTON):
            fault = (
                f"{SEQUENCE_NAMES[code]} order is refused, as Part 10c does not fix its orientation"
                if code in SEQUENCE_NAMES
                else "no such order"
            )
            known = "1 (linear), 2 (boustrophedonic) and 5 (Morton) can be read"
            raise self._attributes.invalid("sequencingRule.type", f"{fault}; {known}")
        return code

    @once
    def scan(self) -> dict[str, bool]:
        """The roles in scanDirection, in its order, each with whether it runs backwards."""
        text = self._attributes.text("sequencingRule.scanDirection") or ""
        text = _QUALIFIER.sub("", text)
        words = re.findall(r"([-\u2212\u2013]?)\s*([^\W\d]\w*)", text)
        return {role(name): bool(minus) for minus, name in words}

    @once
    def all(self) -> dict[str, Axis]:
        """x and y, then any others."""
        axes = self._from_cell_geometry()
        for key, (noun, adjective) in _ENDINGS.items():
            if key not in axes and (key != "z" or (not axes.keys() - {"x", "y"} and self._has_z)):
                axes[key] = Axis(
                    self._attributes.required(f"gridOrigin{noun}"),
                    self._attributes.required(f"gridSpacing{adjective}"),
                    self._attributes.integer(f"numPoints{adjective}"),
                    self._attributes.integer(f"minGridPoint{adjective}") or 0,
                )
                if axes[key].spacing == 0 and key != "z":
                    raise self._attributes.invalid(f"gridSpacing{adjective}", "a cell has no size")
        others = [key for key in axes if key not in ("x", "y")]
        scan = dict(self.scan)
        for key in scan.keys() - axes.keys():
            if others == ["z"] and "z" not in scan:
                scan["z"] = scan[key]
            elif scan[key] and key != "z":
                fault = f"the reversed axis {key!r} is not an axis of the grid"
                raise self._attributes.invalid("sequencingRule.scanDirection", fault)
        ordered = {
            key: replace(axes[key], reversed=scan.get(key, False)) for key in ("x", "y", *others)
        }
        return self._with_extent(ordered)

    @property
    def _has_z(self) -> bool:
        """Two-dimensional files often carry vertical attributes that hold zeros."""
        count = self._attributes.hint("numPointsVertical")
        if count is None:
            return self._attributes.hint("dimension") == 3 and "gridOriginVertical" in (
                self._attributes
            )
        return count > 1

    def _from_cell_geometry(self) -> dict[str, Axis]:
        if (node := self._instance.node.dataset("cellGeometry")) is None:
            return {}
        table = to_table(node)
        wanted = ("axisName", "gridOrigin", "gridSpacing", "numPoints", "minGridPoint")
        names = [column_name(table.dtype, name) for name in wanted]
        if None in names[:4]:
            raise FormatError(f"{node.where}: its members must include {', '.join(wanted[:4])}")
        axes = {}
        for row in table:
            name, *cells = (row[column] for column in names if column)
            numbers = [n for cell in cells for n in to_numbers(cell) or []]
            if (
                len(numbers) != len(cells)
                or not all(abs(number) < MAX_SIDE for number in numbers)
                or (numbers[1] == 0 and role(str(name)) in ("x", "y"))
            ):
                raise FormatError(f"{node.where}: the axis {name!r} has the values {cells}")
            axes[role(str(name))] = Axis(numbers[0], numbers[1], *map(int, numbers[2:]))  # type: ignore[arg-type]
        return axes

    def _with_extent(self, axes: dict[str, Axis]) -> dict[str, Axis]:
        """The `extent` dataset's first row is the index of the first stored point."""
        node = self._instance.node.dataset("extent")
        if node is None or not node.shape or 0 in node.shape:
            return axes
        table = node.read()
        if table.dtype.names:
            rows = {role(name): to_numbers(table[name]) for name in table.dtype.names}
        elif table.ndim == 2:
            rows = {
                key: to_numbers(column)
                for key, column in zip(
                    self._plain_order(table.tolist(), axes), table.T, strict=False
                )
            }
        else:
            rows = {}
        for key in rows.keys() & axes.keys():
            limits = rows[key] or []
            if len(limits) != 2 or not all(n.is_integer() and abs(n) < MAX_SIDE for n in limits):
                warn(f"{node.where}: {to_text(table):.60} is no range of grid points; ignored")
                return axes
        for key in rows.keys() & axes.keys():
            low, high = map(int, rows[key] or ())
            axes[key] = replace(axes[key], first=low or axes[key].first, last=high)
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
        begins = {
            key: {base + ((axis.count or 1) - 1) * axis.reversed for base in (0, axis.first)}
            for key, axis in axes.items()
        }
        if len(start) == 1 and all(start[0] in options for options in begins.values()):
            return
        # The clause does not say in which order the coordinates come.
        for order in (list(axes), ["y", "x", *list(axes)[2:]], list(self.scan or axes)):
            pairs = zip(order, start, strict=False)
            if len(start) > 1 and all(n in begins.get(key, {n}) for key, n in pairs):
                return
        scan = self._attributes.text("sequencingRule.scanDirection")
        warn(
            f"{self._instance.node.where}: startSequence {self._attributes.text('startSequence')!r}"
            f" contradicts scanDirection {scan!r}; the scan direction is followed"
        )
