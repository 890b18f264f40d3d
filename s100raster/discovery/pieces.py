"""The sources of a joined dataset, which are opened when they are needed."""

from collections import Counter, OrderedDict
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from functools import partial
from itertools import groupby

from s100raster.dataset.dataset import Dataset
from s100raster.discovery.area import Area
from s100raster.discovery.mosaic_layout import Piece
from s100raster.discovery.references import Reference, for_each
from s100raster.errors import ReadError, listing, option, quietly, warn
from s100raster.formats.container import Container
from s100raster.model.limits import limits
from s100raster.storage.source import closed_on_error
from s100raster.storage.threads import Lock


def _pieces_of(
    area: Area | None, reference: Reference
) -> tuple[list[tuple[Piece, Dataset]], Container]:
    """Those of a file's instances that meet the area, and the file, which is left open."""
    # These are applied to what has been joined.
    own = replace(reference.options, time=None, between=None, positive=None, resolution=None)
    found = []
    with closed_on_error(reference.open_container()) as container:
        for instance in replace(reference, options=own).instances_in(container):
            dataset = instance.dataset_in(container, owner=True)
            if area is None or area.meets(dataset.bounds, dataset.crs):
                found.append((Piece.of(instance.pinned_to(dataset), dataset), dataset))
    return found, container


def gather_pieces(
    references: Sequence[Reference], area: Area | None, stack: ExitStack, keep_open: bool
) -> tuple[list[Piece], dict[int, Dataset]]:
    """One for each instance that meets the area; and, by their positions, some that are open.

    The first files stay open on `stack` if they are remote, or with `keep_open`.
    """
    pieces: list[Piece] = []
    opened: dict[int, Dataset] = {}
    for n, (found, container) in enumerate(for_each(partial(_pieces_of, area), references)):
        for piece, _ in found:
            file = f"{piece.name} {n}" if piece.name.startswith("<") else piece.name
            pieces.append(replace(piece, files=frozenset([file])))
        is_wanted = len(found) == 1 and (keep_open or pieces[-1].reference.is_remote)
        if is_wanted and len(opened) < limits.open_files:
            opened[len(pieces) - 1] = stack.enter_context(found[0][1])
        else:
            container.close()
    return pieces, opened


def of_one_product(references: Sequence[Reference]) -> list[Reference]:
    """Of an exchange set that holds several products, only the first is joined."""
    chosen: list[Reference] = []
    for name, group in groupby(references, lambda reference: reference.exchange_set):
        members = [(each, each.listed.feature if each.listed else "") for each in group]
        products = sorted({product for _, product in members if product})
        if len(products) > 1:
            warn(
                f"it holds {listing(products)}; only {products[0]} is used. Choose with the "
                f"option {option('feature')}",
                name,
            )
        chosen += [each for each, product in members if len(products) < 2 or product == products[0]]
    return chosen


def of_feature(references: Sequence[Reference], code: str) -> list[Reference]:
    """Less the datasets that an exchange set lists as of another product, if that leaves any."""
    features = (each.listed.feature if each.listed else "" for each in references)
    chosen = [each for each, own in zip(references, features, strict=True) if own in ("", code)]
    return chosen or list(references)


class OpenPieces:
    """Of those that nobody is reading, only the last `limits.open_files` stay open."""

    def __init__(self, pieces: Sequence[Piece], name: str) -> None:
        self._pieces, self._name = pieces, name
        self._lock = Lock()
        self.datasets: OrderedDict[int, Dataset] = OrderedDict()
        self._users: Counter[int] = Counter()
        self.closed = False

    @contextmanager
    def lent(self, n: int) -> Iterator[Dataset]:
        with self._lock:
            if self.closed:
                raise ReadError("the dataset is closed", self._name)
            self._users[n] += 1
            dataset = self.datasets.get(n)
        try:
            if dataset is None:
                with quietly():
                    fresh = self._pieces[n].reopened()
                with self._lock:
                    dataset = self.datasets.setdefault(n, fresh)
                if dataset is not fresh:
                    fresh.close()
            yield dataset
        finally:
            with self._lock:
                self._users[n] -= 1
                if n in self.datasets:
                    self.datasets.move_to_end(n)
                self._trim(0 if self.closed else limits.open_files)

    def _trim(self, most: int) -> None:
        if len(self.datasets) > most:
            idle = [n for n in self.datasets if not self._users[n]]
            for n in idle[: len(self.datasets) - most]:
                self.datasets.pop(n).close()

    def close(self) -> None:
        with self._lock:
            self.closed = True
            self._trim(0)
