"""A list that is made only if it is read."""

from collections import UserList
from collections.abc import Callable
from functools import cached_property
from typing import Any


class _Deferred(UserList[Any]):
    """`UserList` makes slices and sums from a list, as it does any other of its class."""

    make: Callable[[], list[Any]]

    @cached_property
    def data(self) -> list[Any]:  # type: ignore[override]
        return vars(self).pop("make")()

    def __reduce__(self) -> tuple[Any, ...]:
        return list, (self.data,)


def lazy_list(make: Callable[[], list[Any]]) -> Any:
    """Stands for `make()`."""
    deferred = _Deferred.__new__(_Deferred)
    deferred.make = make
    return deferred
