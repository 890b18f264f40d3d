"""What validation reports."""

from dataclasses import dataclass, field
from typing import Literal


@dataclass(frozen=True, slots=True)
class Finding:
    """One departure from a standard: where in the file, from which clause, and what it is.

    `file` is the name of the file, and takes no part in comparisons.
    """

    severity: Literal["error", "warning"]
    path: str
    clause: str
    message: str
    file: str | None = field(default=None, compare=False)
