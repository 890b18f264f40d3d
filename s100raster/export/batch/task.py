"""One source of a batch: its GeoTIFFs are written as drafts, which the batch moves into place."""

import traceback
from contextlib import closing
from dataclasses import dataclass, field, replace
from pathlib import Path

from s100raster.discovery.references import Reference
from s100raster.discovery.resolve import Sources
from s100raster.errors import BoundsError, S100Error, S100Warning, WriteError, concerning, quietly
from s100raster.export.conversion import Conversion, ConvertOptions, Progress, no_progress, share_of
from s100raster.export.geotiff import writer as geotiff
from s100raster.storage.atomic import Drafts, Outputs


@dataclass
class Outcome:
    """What came of a task. With an `error` there are no drafts.

    Attributes
    ----------
    found
        The files that were there already, and are left as they are.
    missed
        If an instance lies outside the bounds, the error that says so.
    """

    drafts: Drafts = field(default_factory=Drafts)
    found: list[Path] = field(default_factory=list)
    missed: BoundsError | None = None
    warnings: list[S100Warning] = field(default_factory=list)
    error: S100Error | None = None


@dataclass(frozen=True)
class Task:
    """It pickles.

    Attributes
    ----------
    target
        The file for a source that has one instance.
    may_exist, may_skip
        Whether a file that is there is no error; and whether it is taken for done.
    """

    reference: Reference
    target: Path
    drafts_folder: Path
    options: ConvertOptions
    may_exist: bool
    may_skip: bool

    def attempt(self, progress: Progress = no_progress) -> Outcome:
        """As `run`, with any error and the warnings in the outcome."""
        with quietly() as warnings:
            try:
                outcome = self.run(progress)
            except S100Error as error:
                outcome = Outcome(error=error)
            except Exception as error:
                outcome = self.failure(f"{type(error).__name__}: {error}", traceback.format_exc())
        return replace(outcome, warnings=warnings)

    def failure(self, reason: str, note: str = "") -> Outcome:
        error = S100Error(reason, self.reference.name)
        if note:
            error.add_note(note)
        return Outcome(error=error)

    def run(self, progress: Progress) -> Outcome:
        reference, outcome = self.reference, Outcome()
        if not self.drafts_folder.is_dir():
            raise WriteError(
                "a worker cannot reach this folder; all must share it", self.target.parent
            )
        sources = Sources(reference.name, [reference], reference.options)
        with (
            concerning(reference.name),
            Outputs(self.may_exist, reference.source_names, self.drafts_folder) as outputs,
            closing(reference.open_container()) as container,
        ):
            instances = reference.instances_in(container)
            for n, instance in enumerate(instances):
                target = self.target
                if len(instances) > 1:
                    target = target.with_name(f"{target.stem}_{instance.options.instance}.tif")
                if self.may_skip and target.is_file():
                    outcome.found.append(target)
                    continue
                share = share_of(progress, n, len(instances))
                conversion = Conversion(sources, target, self.options, outputs, share)
                try:
                    dataset = conversion.regridded(instance.dataset_in(container))
                except BoundsError as error:
                    outcome.missed = error.with_traceback(None)
                else:
                    geotiff.write_dataset(dataset, conversion)
            outcome.drafts = outputs.hand_over()
        return outcome
