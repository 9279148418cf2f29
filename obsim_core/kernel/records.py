"""The types of compiled code, declared once for both numba and mypy.

numba reads a NumPy record's fields as attributes. So each record is declared as a class that is
never instantiated: mypy checks the kernel against its annotations, and `dtype_of` turns the same
annotations into the record. `Annotated[Row[int], 8]` is a field of eight numbers.
"""

import typing
from collections.abc import Callable, Iterator
from typing import Annotated, Protocol, Self, TypeAlias, TypeVar, cast, overload

import numpy as np

Item = TypeVar("Item")

Word: TypeAlias = Annotated[int, "u8"]  # 64 bits with no sign
Index: TypeAlias = Word  # numba would check a signed index for being negative at every use
Short: TypeAlias = Annotated[int, "i2"]
ShortIndex: TypeAlias = Annotated[int, "u2"]
Byte: TypeAlias = Annotated[int, "i1"]
ByteIndex: TypeAlias = Annotated[int, "u1"]

# In compiled code these give machine integers, which behave as `int` does.
uint64 = cast(Callable[[float], int], np.uint64)
int64 = cast(Callable[[float], int], np.int64)

_CACHE_LINE = 64


class Row(Protocol[Item]):
    """An array of one dimension."""

    @property
    def size(self) -> int: ...
    @overload
    def __getitem__(self, index: int, /) -> Item: ...
    @overload
    def __getitem__(self, index: slice, /) -> Self: ...
    def __setitem__(self, index: int, value: Item, /) -> None: ...
    def __iter__(self) -> Iterator[Item]: ...


class Table(Protocol[Item]):
    """An array of two dimensions."""

    @overload
    def __getitem__(self, index: tuple[int, int], /) -> Item: ...
    @overload
    def __getitem__(self, index: int, /) -> Row[Item]: ...
    def __setitem__(self, index: tuple[int, int], value: Item, /) -> None: ...


def dtype_of(record: type) -> np.dtype[np.void]:
    fields = typing.get_type_hints(record, include_extras=True)
    return np.dtype([(name, *_field(hint)) for name, hint in fields.items()], align=True)


def _field(hint: type) -> tuple[np.dtype[np.generic], tuple[int, ...]]:
    """The type of a field's items, and its shape."""
    if typing.get_origin(hint) is not Annotated:
        return np.dtype(hint) if hint in (int, float, bool) else dtype_of(hint), ()
    kind, *details = typing.get_args(hint)
    if kind is int:
        return np.dtype(details[0]), ()
    return _field(typing.get_args(kind)[0])[0], tuple(details)


def new_record(dtype: np.dtype[np.void]) -> np.typing.NDArray[np.void]:
    """An array of one record, cleared, that starts on a cache line."""
    room = np.zeros(dtype.itemsize + _CACHE_LINE, np.uint8)
    return room[-room.ctypes.data % _CACHE_LINE :][: dtype.itemsize].view(dtype)


def aligned_bytes(count: int) -> np.typing.NDArray[np.uint8]:
    """Memory that starts on a cache line, so that no vector straddles two. It is not cleared."""
    room = np.empty(count + _CACHE_LINE, np.uint8)
    return room[-room.ctypes.data % _CACHE_LINE :][:count]
