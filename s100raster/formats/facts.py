"""What has been made of a file's metadata, kept for whoever opens the file next."""

from collections.abc import Callable, Hashable
from typing import Any, Generic, TypeVar

from s100raster.errors import S100Warning, quietly, repeat, warn

T = TypeVar("T")


def recall(facts: dict[Hashable, Any] | None, key: Hashable, find: Callable[[], T]) -> T:
    """The result of `find`, which is called only the first time. Its warnings come every time."""
    if facts is None:
        return find()
    if (known := facts.get(key)) is None:
        given: list[S100Warning] = []
        try:
            with quietly(given):
                found = find()
        except BaseException:
            repeat(given)
            raise
        known = facts.setdefault(key, (found, [(each.reason, each.where) for each in given]))
    for reason, where in known[1]:
        warn(reason, where)
    value: T = known[0]
    return value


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
