"""Gathering the findings of a validation."""

from collections.abc import Iterator
from contextlib import contextmanager

from s100raster.errors import MissingPartError, S100Error, quietly
from s100raster.model.finding import Finding


class Report:
    """Findings in the order in which they were made, each only once."""

    def __init__(self) -> None:
        self._found: dict[tuple[str, str], Finding] = {}
        self._missing: set[tuple[str, str]] = set()

    @property
    def findings(self) -> list[Finding]:
        return list(self._found.values())

    def error(self, path: str, clause: str, message: str) -> None:
        self._found.setdefault((path, message), Finding("error", path, clause, message))

    def warning(self, path: str, clause: str, message: str) -> None:
        self._found.setdefault((path, message), Finding("warning", path, clause, message))

    def missing(self, path: str, clause: str, part: str, message: str) -> None:
        """An error, unless this attribute or member is already known to be missing."""
        if (path, part) not in self._missing:
            self._missing.add((path, part))
            self.error(path, clause, message)

    @contextmanager
    def catching(self, path: str, clause: str) -> Iterator[None]:
        """Turn what the reader refuses, and what it warns of, into findings, and go on."""
        with quietly() as warnings:
            try:
                yield
            except MissingPartError as error:
                self.missing(error.hdf5_path or path, clause, error.part, error.reason)
            except S100Error as error:
                self.error(error.hdf5_path or path, clause, error.reason)
        for warning in warnings:
            self.warning(warning.hdf5_path or path, clause, warning.reason)
