"""What a function made of its last arguments, for as long as they stay the same."""

import pickle
import weakref
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Generic, TypeVar

import numpy as np
import xarray as xr

from slpm._arrays import Array
from slpm._notify import Warned, listening, warn

T = TypeVar("T")


@dataclass(frozen=True)
class _Contents:
    """Of some objects in memory: their pickle, and beside it the bytes of their arrays."""

    stream: bytes
    arrays: list[Array]

    @classmethod
    def of(cls, objects: tuple[Any, ...]) -> "_Contents":
        buffers: list[pickle.PickleBuffer] = []
        stream = pickle.dumps(objects, protocol=5, buffer_callback=buffers.append)
        return cls(stream, [np.frombuffer(buffer.raw(), np.uint8) for buffer in buffers])

    def copy(self) -> "_Contents":
        return _Contents(self.stream, [array.copy() for array in self.arrays])

    def objects(self) -> tuple[Any, ...]:
        """They share the memory of `arrays`."""
        return pickle.loads(self.stream, buffers=self.arrays)

    def equals(self, other: "_Contents") -> bool:
        return self.stream == other.stream and all(map(_same_bytes, self.arrays, other.arrays))


def _same_bytes(first: Array, second: Array) -> bool:
    word = np.uint8 if len(first) % 8 else np.uint64  # which is compared sooner
    return len(first) == len(second) and np.array_equal(first.view(word), second.view(word))


class LastCall(Generic[T]):
    """Calls a function of a result and data, unless it was last called with the same contents.

    The function gets copies, and every later call is compared with those byte by byte, so a change
    in place is never missed. Its warnings are given each time. All is freed with the result.
    """

    def __init__(self, function: Callable[[xr.Dataset, Any], T]) -> None:
        self._function = function
        self._last: tuple[_Contents, T, list[Warned], weakref.ref[xr.Dataset]] | None = None

    def _forget(self, _: Any) -> None:
        self._last = None

    def __call__(self, result: xr.Dataset, data: Any) -> T:
        try:
            contents = _Contents.of((result, data))
        except Exception:  # an object in `attrs`, such as a lock, may refuse with any error
            return self._function(result, data)
        last = self._last
        if last is not None and last[0].equals(contents):
            for message, category in last[2]:
                warn(message, category=category)
            return last[1]
        last = self._last = None  # to make room
        contents = contents.copy()
        with listening() as warned:
            answer = self._function(*contents.objects())
        self._last = contents, answer, warned, weakref.ref(result, self._forget)
        return answer
