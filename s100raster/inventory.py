"""Many sources, exchange sets among them, taken apart into single layers."""

import copy
import os
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any, TypeAlias

from s100raster import opening
from s100raster.dataset import Dataset
from s100raster.errors import OptionError, listing, warn
from s100raster.formats.finding import find
from s100raster.model.layer import split_subdataset_name
from s100raster.storage.source import Source, SourceLike

Sources: TypeAlias = SourceLike | Dataset | Iterable[SourceLike | Dataset]


@dataclass(frozen=True)
class Item:
    """The way to open one layer. `label` tells it from the others of its file, if there are any."""

    source: SourceLike | Dataset
    options: dict[str, Any]
    label: str = ""

    def open(self) -> Dataset:
        if isinstance(self.source, Dataset):
            return copy.copy(self.source)  # Closing a copy leaves the user's own open.
        return opening.open(self.source, **self.options)


def is_single(sources: Sources) -> bool:
    alone = isinstance(sources, str | bytes | os.PathLike) or hasattr(sources, "read")
    return alone or not isinstance(sources, Iterable)


def files_of(source: Any, feature: str | None, one_product: bool) -> list[Any] | None:
    """The files of an exchange set; None for any other source."""
    if isinstance(source, Dataset) or (isinstance(source, str) and split_subdataset_name(source)):
        return None
    found = find(source)
    if isinstance(found, Source):
        found.close()
        return None
    entries = found.entries
    products = sorted({entry.feature for entry in entries if entry.feature})
    if len(products) > 1 and (one_product or feature):
        wanted = next((p for p in products if p.lower() in (feature or "").lower()), products[0])
        entries = [entry for entry in entries if entry.feature == wanted]
        if feature is None:
            warn(
                f"{found.name} holds {listing(products)}; only {wanted} is used. "
                "Choose with the option 'feature'"
            )
    return [found.source(entry) for entry in entries]


def inventory(
    sources: Sources, feature: str | None, options: dict[str, Any], one_product: bool = True
) -> Iterator[tuple[Item, Dataset]]:
    """Each instance of the feature in each file, open for as long as the caller looks at it."""
    given: list[Any] = [sources] if is_single(sources) else list(sources)  # type: ignore[arg-type]
    count = 0
    for source in given:
        files = files_of(source, feature, one_product)
        for file in [source] if files is None else files:
            for pair in _instances(file, options | {"feature": feature}):
                count += 1
                yield pair
    if not count:
        raise OptionError("there is no dataset among the sources")


def _instances(source: Any, options: dict[str, Any]) -> Iterator[tuple[Item, Dataset]]:
    named = isinstance(source, str) and split_subdataset_name(source)
    if isinstance(source, Dataset) or named or options.get("instance") is not None:
        with Item(source, options).open() as dataset:
            yield Item(source, options), dataset
        return
    with opening.open_first(source, options) as dataset:
        origin, feature, instances = dataset.siblings
        items = [
            Item(
                origin,
                options | {"feature": feature, "instance": name},
                name * (len(instances) > 1),
            )
            for name in instances
        ]
        yield items[0], dataset
    for item in items[1:]:
        with item.open() as dataset:
            yield item, dataset
