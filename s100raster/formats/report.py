"""Gathering the findings of a validation."""

import re
from collections.abc import Iterator
from contextlib import contextmanager

from s100raster.errors import S100Error, quietly
from s100raster.model.finding import Finding


class Report:
    """Findings in the order in which they were made, each only once."""

    def __init__(self, name: str) -> None:
        self._name = name
        self._found: dict[tuple[str, str], Finding] = {}

    @property
    def findings(self) -> list[Finding]:
        return list(self._found.values())

    def error(self, path: str, clause: str, message: str) -> None:
        self._found.setdefault((path, message), Finding("error", path, clause, message))

    def warning(self, path: str, clause: str, message: str) -> None:
        self._found.setdefault((path, message), Finding("warning", path, clause, message))

    @contextmanager
    def catching(self, path: str, clause: str) -> Iterator[None]:
        """Turn what the reader refuses, and what it warns of, into findings, and go on."""
        with quietly() as warned:
            try:
                yield
            except S100Error as error:
                where, message = self._split(str(error), path)
                # The reader stumbles again over an attribute or a dataset already reported missing.
                missed = re.fullmatch(r"the \w+ '?([\w.]+)'? is missing", message)
                if not (
                    missed
                    and any(p == where and f"{missed[1]} is missing" in m for p, m in self._found)
                ):
                    self.error(where, clause, message)
        for text in warned:
            where, message = self._split(text, path)
            self.warning(where, clause, message)

    def _split(self, text: str, path: str) -> tuple[str, str]:
        text = text.removeprefix(f"{self._name}: ")
        match = re.fullmatch(r"(/[^:]*): (.*)", text, re.DOTALL)
        return (match[1], match[2]) if match else (path, text)
