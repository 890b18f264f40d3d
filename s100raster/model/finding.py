"""What validation reports."""

from dataclasses import KW_ONLY, dataclass, field
from typing import Literal, TypeAlias

# S-158's classes (clause 7), from the gravest.
Grade: TypeAlias = Literal["critical", "error", "warning"]
GRADES: tuple[Grade, ...] = ("critical", "error", "warning")


@dataclass(frozen=True, slots=True)
class Finding:
    """One departure from a standard: where in the file, from which clause, and what it is.

    Attributes
    ----------
    file
        The name of the file. It takes no part in comparisons.
    check, checklist
        The S-158 id, such as ``102_1010``, and its list with the edition; None if there is none.
    critical
        Whether the check is of S-158's critical class. The `severity` is then "error".
    disputed
        Whether it is a warning only because good files fail the check too.
    count
        How often it recurs. The path and the values are those of the first time.
    found, wanted
        What the file has and what it should have, as `message` says them.
    """

    severity: Literal["error", "warning"]
    path: str
    clause: str
    message: str
    file: str | None = field(default=None, compare=False)
    _: KW_ONLY
    check: str | None = None
    checklist: str | None = None
    critical: bool = False
    disputed: bool = False
    count: int = 1
    found: str | None = None
    wanted: str | None = None

    @property
    def grade(self) -> Grade:
        """Its class in S-158's terms: "critical", "error" or "warning"."""
        return "critical" if self.critical else self.severity
