"""What has been made of a file's metadata, kept for whoever opens the file next."""

from collections.abc import Callable, Hashable
from typing import Any, Generic, TypeAlias, TypeVar

from s100raster.errors import Place, S100Warning, quietly, repeat, warn

T = TypeVar("T")
# The reason and the place of each of some warnings.
Given: TypeAlias = list[tuple[str, Place]]


def with_warnings(find: Callable[[], T]) -> tuple[T, Given]:
    """The result of `find`, and its warnings, which are withheld unless it fails."""
    given: list[S100Warning] = []
    try:
        with quietly(given):
            found = find()
    except BaseException:
        repeat(given)
        raise
    return found, [(each.reason, each.where) for each in given]


def recall(facts: dict[Hashable, Any] | None, key: Hashable, find: Callable[[], T]) -> T:
    """The result of `find`, which is called only the first time. Its warnings come every time."""
    if facts is None:
        return find()
    known: tuple[T, Given] = facts.get(key) or facts.setdefault(key, with_warnings(find))
    for reason, where in known[1]:
        warn(reason, where)
    return known[0]


class recalled(Generic[T]):
    """As `once`, on an object whose copies share `facts`: each recalls what the first found."""

    def __init__(self, find: Callable[[Any], T]) -> None:
        self._find, self.__doc__ = find, find.__doc__

    def __get__(self, instance: Any, owner: object = None) -> T:
        if instance is None:
            return self  # type: ignore[return-value]
        name = self._find.__name__
        found = recall(instance.facts, name, lambda: self._find(instance))
        value: T = instance.__dict__.setdefault(name, found)
        return value
