"""An instance that is being checked, with what its checks share."""

from contextlib import AbstractContextManager
from dataclasses import dataclass, field

from s100raster.formats.attributes import Attributes
from s100raster.formats.part10c.structure import Instance
from s100raster.formats.part10c.validation.boxes import is_in_degrees
from s100raster.formats.part10c.validation.rules import Rules
from s100raster.formats.report import CLAUSES, Fault
from s100raster.hdf5.file import Node


@dataclass
class Checked:
    """
    Attributes
    ----------
    code
        Its coding format, if that can be told.
    axes
        The names in axisNames; none if that is unsound.
    parts, groups
        Its sound datasets and groups by name; and each values group with its own.
    """

    rules: Rules
    instance: Instance
    code: int | None
    axes: list[str]
    parts: dict[str, Node] = field(default_factory=dict)
    groups: list[tuple[Node, dict[str, Node]]] = field(default_factory=list)

    @property
    def path(self) -> str:
        return self.instance.node.path

    @property
    def own(self) -> Attributes:
        """The attributes of the instance group itself."""
        return Attributes(self.instance.node)

    @property
    def in_degrees(self) -> bool:
        return is_in_degrees(self.rules.crs)

    def count(self, name: str, *nodes: Node) -> int | None:
        """A count that these nodes state, or else the instance."""
        number = Attributes(*nodes, self.instance.node).hint(name)
        return int(number) if number is not None and number.is_integer() else None

    def fault(
        self,
        topic: str,
        path: str,
        subject: str,
        found: object,
        wanted: object,
        why: str = "",
        doubt: str = "",
    ) -> None:
        fault = Fault(topic, path, subject, found, wanted, why, doubt, coding_format=self.code)
        self.rules.report.add(fault)

    def catching(self, place: str, path: str | None = None) -> AbstractContextManager[None]:
        """Each check stands alone, so one that cannot be made does not stop the others."""
        return self.rules.report.catching(path or self.path, CLAUSES[place])
