"""What validation reports."""

from dataclasses import dataclass
from typing import Literal


@dataclass(frozen=True, slots=True)
class Finding:
    """One departure from a standard: where in the file, from which clause, and what it is."""

    severity: Literal["error", "warning"]
    path: str
    clause: str
    message: str
