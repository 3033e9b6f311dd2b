"""The rows of one layer, which lie in a file for each source, read as if they lay end to end."""

from bisect import bisect_right
from collections.abc import Sequence
from itertools import accumulate
from typing import Any

import numpy as np

from lost_server.index.arrays import Array, ArrayReader, scalars


class Segments:
    """Things of one kind, such as rows or roads, numbered through all the segments."""

    def __init__(self, files: Sequence[ArrayReader], sizes: Sequence[int]) -> None:
        self.files = files
        self.ends = list(accumulate(sizes))
        self.starts = [0, *self.ends[:-1]]
        self.numbers = [range(*span) for span in zip(self.starts, self.ends, strict=True)]

    def find(self, number: int) -> tuple[int, int]:
        """Its segment, and its number there."""
        segment = bisect_right(self.ends, number)
        return segment, number - self.starts[segment]

    def column(self, name: str, recodes: Sequence[Any] | None = None) -> Any:
        """Indexed by number, or given to np.asarray. A segment that lacks it has zeros.

        `recodes` turn each segment's own codes into those of the whole.
        """
        arrays = [
            file.array(name) if name in file else np.broadcast_to(np.uint8(0), len(numbers))
            for file, numbers in zip(self.files, self.numbers, strict=True)
        ]
        if len(arrays) == 1:  # its codes are then those of the whole
            return scalars(arrays[0])
        return _Joined(self, arrays) if recodes is None else _Recoded(self, arrays, recodes)


class _Joined:
    __slots__ = ("_ends", "_views")

    def __init__(self, segments: Segments, arrays: list[Array]) -> None:
        self._ends = segments.ends
        self._views = [scalars(array) for array in arrays]

    def __len__(self) -> int:
        return self._ends[-1]

    def __getitem__(self, number: int) -> Any:
        segment = bisect_right(self._ends, number)
        return self._views[segment][number - self._ends[segment]]

    def __array__(self, dtype: object = None, copy: object = None) -> Array:
        return np.concatenate(self._views)


class _Recoded(_Joined):
    __slots__ = ("_recodes",)

    def __init__(self, segments: Segments, arrays: list[Array], recodes: Sequence[Any]) -> None:
        super().__init__(segments, arrays)
        self._recodes = recodes

    def __getitem__(self, number: int) -> Any:
        segment = bisect_right(self._ends, number)
        return self._recodes[segment][self._views[segment][number - self._ends[segment]]]

    def __array__(self, dtype: object = None, copy: object = None) -> Array:
        pairs = zip(self._recodes, self._views, strict=True)
        return np.concatenate([np.asarray(r, np.int32)[np.asarray(view)] for r, view in pairs])
