"""Gathering the findings of a validation."""

import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, NamedTuple

from s100raster.errors import FormatError, S100Error, quietly
from s100raster.formats.checks.checklist import Checklist
from s100raster.model.finding import GRADES, Finding

if TYPE_CHECKING:
    from s100raster.formats.part10c.structure import Product

# The clause of S-100 for each place that a topic names.
CLAUSES = {
    "file": "10c-6",
    "root": "10c-9.4",
    "information": "10c-9.5",
    "feature": "10c-9.6",
    "table": "10c-9.6.2",
    "instance": "10c-9.7",
    "tiles": "10c-9.8",
    "index": "10c-9.9",
    "positions": "10c-9.10",
    "values": "10c-9.11",
    "cells": "10c-9.11",
    "set": "17-4.2",
    "record": "17-4.5",
    "signature": "15-8",
}
_GROUP_NUMBER = re.compile(r"(?<=[._])\d+(?=/|$)")
_LONGEST_VALUE = 200


@dataclass(frozen=True)
class ValidationOptions:
    """What `validate` is asked. Holes and islands of fewer cells than these are small."""

    product: "Product | None" = None
    ignore: frozenset[str] = frozenset()
    hole_cells: int = 10
    island_cells: int = 4


class Fault(NamedTuple):
    """A thing that is not as it should be. Those of one subject in like groups are repeats.

    Attributes
    ----------
    topic
        By which a list finds the check; see `checks.checklist`.
    why
        More that the reader needs to know.
    doubt
        Why it may be no fault at all, if that is so. It is then a warning.
    times
        How many of its kind it stands for.
    """

    topic: str
    path: str
    subject: str
    found: object
    wanted: object
    why: str = ""
    doubt: str = ""
    times: int = 1
    coding_format: int | None = None


class Report:
    """The findings of one file. A repeat only adds to the count of the first.

    `lists` are those in force: S-158:100, and then perhaps a product's. `fallback` takes the faults
    for which neither has a check.
    """

    def __init__(self, options: ValidationOptions | None = None) -> None:
        self.options = options or ValidationOptions()
        self.lists: Sequence[Checklist] = ()
        self.fallback: Checklist | None = None
        self._found: dict[tuple[str, ...], Finding] = {}
        self._seen: set[tuple[str, ...]] = set()
        self._faulty_parts: set[str] = set()

    @property
    def findings(self) -> list[Finding]:
        """By class from the gravest, and then in the order in which they were made."""
        found = [each for each in self._found.values() if each.check not in self.options.ignore]
        return sorted([*found, *self._gates(found)], key=lambda each: GRADES.index(each.grade))

    def asks_for(self, topic: str) -> bool:
        """Whether a list in force has a check of this topic, and that is not ignored."""
        numbers = ((each, each.number_for(topic)) for each in self.lists)
        return any(n and each.id_of(n) not in self.options.ignore for each, n in numbers)

    def fault(
        self, topic: str, path: str, subject: str, found: object, wanted: object, why: str = ""
    ) -> None:
        self.add(Fault(topic, path, subject, found, wanted, why))

    def add(self, fault: Fault, only: Checklist | None = None) -> None:
        """Give a fault to each list in force; or to `only` one, if that has a check for it."""
        within = fault.path.removeprefix("/").partition("/")[0], str(fault.coding_format)
        for lists in ([only], self.lists, [self.fallback]):
            numbers = {each: each.number_for(fault.topic, *within) for each in lists if each}
            taken = [self._finding(fault, each, n) for each, n in numbers.items() if n]
            for finding in taken:
                self._count(finding, f"{fault.topic} {fault.subject}")
                if finding.severity == "error":
                    self._faulty_parts.add(fault.topic.partition("/")[2])
            if taken:
                return

    def _finding(self, fault: Fault, checklist: Checklist, number: str) -> Finding:
        check = checklist.checks[number]
        found, wanted = _shortened(fault.found), _shortened(fault.wanted)
        message = f"{fault.subject} is {found}, and should be {wanted}"
        message += f": {fault.why}" if fault.why else ""
        doubt = check.disputed or (fault.doubt if check.grade != "warning" else "")
        grade = "warning" if doubt else check.grade
        is_listed = checklist is not self.fallback
        return Finding(
            "warning" if grade == "warning" else "error",
            fault.path,
            CLAUSES[fault.topic.partition(".")[0]],
            f"{message} (disputed: {doubt})" if doubt else message,
            check=checklist.id_of(number) if is_listed else None,
            checklist=str(checklist) if is_listed else None,
            critical=grade == "critical",
            disputed=bool(doubt),
            count=fault.times,
            found=found,
            wanted=wanted,
        )

    def _count(self, finding: Finding, subject: str) -> None:
        kind = finding.check or "", finding.grade, subject
        if (*kind, finding.path) in self._seen:
            return
        self._seen.add((*kind, finding.path))
        # The path of a finding in an exchange set is not HDF5's, but that of a file.
        is_in_hdf5 = finding.path.startswith("/")
        key = *kind, _GROUP_NUMBER.sub("", finding.path) if is_in_hdf5 else ""
        first = self._found.get(key)
        self._found[key] = replace(first, count=first.count + finding.count) if first else finding

    def _gates(self, findings: list[Finding]) -> Iterator[Finding]:
        failed = {finding.check for finding in findings}
        for checklist in self.lists:
            stopping = [number for number, check in checklist.checks.items() if check.stops]
            for gate in checklist.gates:
                ids = [checklist.id_of(number) for number in stopping if number[0] == gate[0]]
                closing = ", ".join(each for each in ids if each in failed)
                if closing and checklist.id_of(gate) not in self.options.ignore:
                    why = "the list stops there, though this report goes on"
                    subject = f"the gate after phase {gate[0]}"
                    fault = Fault("file.gate", "/", subject, f"closed by {closing}", "open", why)
                    yield self._finding(fault, checklist, gate)

    def error(self, path: str, clause: str, message: str, critical: bool = False) -> None:
        """One that belongs to no check of a list."""
        finding = Finding("error", path, clause, message, critical=critical)
        self._count(finding, _GROUP_NUMBER.sub("", message))

    def warning(self, path: str, clause: str, message: str) -> None:
        self._count(Finding("warning", path, clause, message), _GROUP_NUMBER.sub("", message))

    @contextmanager
    def catching(self, path: str, clause: str) -> Iterator[None]:
        """Turn what the reader refuses, and what it warns of, into findings, and go on.

        A refusal adds nothing if the part that it names has been found at fault already.
        """
        with quietly() as warnings:
            try:
                yield
            except S100Error as error:
                part = error.part if isinstance(error, FormatError) else ""
                if not part or part not in self._faulty_parts:
                    self.error(error.hdf5_path or path, clause, error.reason)
                    self._faulty_parts.add(part)
        for warning in warnings:
            self.warning(warning.hdf5_path or path, clause, warning.reason)


def _shortened(value: object) -> str:
    text = str(value)
    return text if len(text) <= _LONGEST_VALUE else f"{text[:_LONGEST_VALUE]}..."
