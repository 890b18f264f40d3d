"""What a check is, and how a list finds the check that a fault belongs to.

The validator knows nothing of S-158's numbers. It reports faults by their topics, such as
``root.value/verticalCS``: a place, a kind of fault, and perhaps the name of the thing. Each check
names the topics that it stands for, and in each list the most exact one takes the fault.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property, partial
from itertools import product
from typing import NamedTuple

from s100raster.model.finding import Grade

# In a check's topics, "attribute" and "member" each stand for all these kinds of fault.
_FAMILIES = {
    **dict.fromkeys(("missing", "due", "spelling", "type", "form", "value"), "attribute"),
    **dict.fromkeys(("absent", "misspelt", "layout"), "member"),
}


class Check(NamedTuple):
    """One line of a list.

    Attributes
    ----------
    grade, rule
        Its class in the list, and what must hold.
    topics
        With spaces between them. After the slash, commas part several names. One that ends in
        ``@`` and a feature's code, or a coding format, is taken only there.
    disputed
        Why good files fail it, if they do. It then gives a warning, whatever its class.
    stops
        Whether its failure closes the gate of its phase.
    not_made
        Why it is not made, if it is not.
    """

    grade: Grade | None
    rule: str
    topics: str = ""
    disputed: str = ""
    stops: bool = False
    not_made: str = ""


critical, error, warning = (partial(Check, grade) for grade in ("critical", "error", "warning"))


@dataclass(frozen=True, eq=False)
class Checklist:
    """A list's checks by their numbers. The first digit of a product's check is its phase.

    `written_for` is the edition of the standard that it checks, and `gates` has the numbers of
    the checks that fail if one that stops has failed in their phase.
    """

    name: str
    edition: str
    written_for: str
    checks: Mapping[str, Check]
    gates: tuple[str, ...] = ()

    def __str__(self) -> str:
        return f"{self.name} {self.edition}"

    def id_of(self, number: str) -> str:
        return f"{self.name.partition(':')[2]}_{number}"

    @cached_property
    def _numbers(self) -> dict[tuple[str, str], str]:
        found: dict[tuple[str, str], str] = {}
        for number, check in self.checks.items():
            for text in check.topics.split():
                topic, _, within = text.partition("@")
                kind, slash, names = topic.partition("/")
                found |= {(kind + slash + name, within): number for name in names.split(",")}
        return found

    def number_for(self, topic: str, *within: str) -> str | None:
        """That of the check which takes a fault of this topic, in this feature or format."""
        kind, _, name = topic.partition("/")
        place, _, word = kind.partition(".")
        family = f"{place}.{_FAMILIES.get(word, word)}"
        keys = product((topic, f"{family}/{name}", kind, family), (*within, ""))
        return next(filter(None, map(self._numbers.get, keys)), None)
