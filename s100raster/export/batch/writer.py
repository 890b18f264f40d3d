"""A folder as the target: a GeoTIFF for each instance of each source."""

import hashlib
from collections import Counter
from collections.abc import Sequence
from contextlib import closing
from dataclasses import replace
from pathlib import Path

from s100raster.discovery.references import Reference
from s100raster.errors import BoundsError, OptionError, S100Error, SkippedWarning, give, repeat
from s100raster.export.batch.drafts_folder import drafts_folder
from s100raster.export.batch.running import outcomes
from s100raster.export.batch.task import Outcome, Task
from s100raster.export.conversion import Conversion, Writer
from s100raster.export.geotiff import writer as geotiff
from s100raster.model.names import file_stem, in_full
from s100raster.storage.processors import thread_count


def write(conversion: Conversion) -> list[Path]:
    geotiff.check_options(conversion.options)
    references = _within_bounds(conversion)
    conversion.outputs.make_folder(conversion.target)
    with drafts_folder(conversion.target) as folder:
        batch = _Batch(conversion)
        tasks = batch.plan(references, folder)
        try:
            with closing(outcomes(tasks, conversion.batch, conversion.progress)) as results:
                for task, outcome in results:
                    batch.take(task, outcome)
        except Exception:
            batch.undo()
            raise
        return batch.finish(tasks)


WRITER = Writer(geotiff.WRITER.options, write)


def _within_bounds(conversion: Conversion) -> Sequence[Reference]:
    """The sources, less those that the catalogue shows to miss the bounds."""
    references, area = conversion.sources.every(), conversion.catalogue_area()
    if area is None:
        return references
    chosen = (
        area.chosen(references) if conversion.states_crs else area.chosen_in_any_zone(references)
    )
    if not chosen:
        raise area.missed(conversion.sources.name)
    return chosen


class _Batch:
    """Files are put into place at the end; or each at once, if the batch is one to resume."""

    def __init__(self, conversion: Conversion) -> None:
        self._conversion, self._options = conversion, conversion.batch
        self._is_resumable = self._options.keep_going or self._options.skip_existing
        self._written: dict[Path, list[Path]] = {}  # By the task's own target.
        self._taken: dict[Path, str] = {}  # Each file, with the name of its source.
        self._placed: list[Path] = []
        self._missed: BoundsError | None = None
        self._has_failures = False

    def plan(self, references: Sequence[Reference], folder: Path) -> list[Task]:
        conversion, options = self._conversion, self._options
        stems, tasks = _stems(references), []
        uses = Counter(stems)
        for reference, stem in zip(references, stems, strict=True):
            target = conversion.target.absolute() / f"{stem}.tif"
            # A file that is there says nothing of a source that has a namesake, or may be a set.
            has_namesake = uses[stem] > 1
            may_skip = options.skip_existing and not has_namesake and not reference.is_unreadable
            if may_skip and target.is_file():
                self._taken[target] = reference.name
                continue
            # `_adopt` looks again, and tells a clash from a file that was there before.
            may_exist = conversion.outputs.overwrite or options.skip_existing or has_namesake
            own = self._with_threads(reference)
            tasks.append(Task(own, target, folder, conversion.options, may_exist, may_skip))
        return tasks

    def _with_threads(self, reference: Reference) -> Reference:
        """Workers share the processors, unless the user says how many threads each has."""
        jobs, executor = self._options.jobs, self._options.executor
        if reference.options.threads is not None or (jobs is None and executor is None):
            return reference
        threads = 1 if jobs is None else max(thread_count(None) // jobs, 1)
        return replace(reference, options=replace(reference.options, threads=threads))

    def take(self, task: Task, outcome: Outcome) -> None:
        repeat(outcome.warnings)
        self._missed = self._missed or outcome.missed
        try:
            if outcome.error is not None:
                raise outcome.error
            self._adopt(task, outcome)
        except S100Error as error:
            self._fail(task.reference, error)

    def _adopt(self, task: Task, outcome: Outcome) -> None:
        outputs, files = self._conversion.outputs, outcome.drafts.files
        claimed = [*files, *outcome.found]
        for file in claimed:
            if file in self._taken:
                raise _clash(file, self._taken[file], task.reference.name)
        for file in [file for file in files if self._options.skip_existing and file.is_file()]:
            outcome.drafts.withdraw(file)  # Another batch has written it.
        outputs.adopt(outcome.drafts)
        self._taken |= dict.fromkeys(claimed, task.reference.name)
        self._written.setdefault(task.target, []).extend(files)
        if self._is_resumable:
            self._placed += outcome.drafts.paths
            outputs.commit()

    def _fail(self, reference: Reference, error: S100Error) -> None:
        if not self._options.keep_going:
            raise error
        self._has_failures = True
        give(SkippedWarning.of(reference.name, error))

    def undo(self) -> None:
        """After an error, nothing is left; but an interrupted batch keeps what it has written."""
        for path in () if self._options.keep_going else self._placed:
            path.unlink(missing_ok=True)

    def finish(self, tasks: Sequence[Task]) -> list[Path]:
        if self._missed is not None and not self._taken and not self._has_failures:
            raise self._missed
        self._conversion.outputs.commit()
        files = (file for task in tasks for file in self._written.pop(task.target, ()))
        return [self._conversion.target / file.name for file in files]


def _clash(target: Path, first: str, second: str) -> OptionError:
    fault = f"two of the sources would both become this file: {first} and {second}"
    return OptionError(fault, target)


def _stems(references: Sequence[Reference]) -> list[str]:
    """URLs that differ only in their queries, which no name may show, get a digest of them."""
    spellings: dict[str, set[str]] = {}
    for reference in references:
        spellings.setdefault(reference.name, set()).add(in_full(reference.name))
    stems = []
    for name in (reference.name for reference in references):
        stem = file_stem(name)
        if len(spellings[name]) > 1:
            stem += "_" + hashlib.sha256(ascii(in_full(name)).encode()).hexdigest()[:8]
        stems.append(stem)
    return stems
