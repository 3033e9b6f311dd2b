"""A dictionary-coded column, and the spellings under which its values are found."""

from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from lost_server.address.equality import loose_form, sent_keys
from lost_server.address.forms import standard_form
from lost_server.address.text import fold
from lost_server.index.arrays import Array, ArrayReader

NOTHING: frozenset[int] = frozenset()


class Column:
    """Code 0 is the empty value. Values that differ only in case or spacing share a code."""

    def __init__(self, arrays: ArrayReader, name: str, element: str, codes: Any) -> None:
        self._arrays = arrays
        self._name = name
        self._element = element
        self.codes = codes
        self.values = arrays.runs(f"{name}.values")
        self.is_used = len(arrays.array(f"{name}.values")) > 0
        self.written = lru_cache(4096)(self._in_standard_form)

    @property
    def array(self) -> Array:
        return np.asarray(self.codes)

    def value(self, row: int) -> str:
        return self.values.text(self.codes[row])

    def matching(self, value: str, abbreviations: bool = False) -> frozenset[int]:
        """The codes against which a value validates."""
        exact = self._exact
        if not abbreviations and self._element != "MP":
            return exact.get(value.lower()) or exact.get(fold(value), NOTHING)
        keys = sent_keys(self._element, value, abbreviations)
        return NOTHING.union(*(exact.get(key, NOTHING) for key in keys))

    def resembling(self, value: str) -> frozenset[int]:
        """The codes that a value means once its spelling is forgiven."""
        return self._loose.get(loose_form(self._element, value), NOTHING)

    @cached_property
    def _exact(self) -> dict[str, frozenset[int]]:
        return self._read_keys("exact")

    @cached_property
    def _loose(self) -> dict[str, frozenset[int]]:
        return self._read_keys("loose")

    def _in_standard_form(self, code: int) -> str:
        return standard_form(self._element, self.values.text(code))

    def _read_keys(self, kind: str) -> dict[str, frozenset[int]]:
        codes: dict[str, list[int]] = {}
        for code, keys in enumerate(self._arrays.lines(f"{self._name}.{kind}")):
            for key in keys.split("\t"):
                codes.setdefault(key, []).append(code)
        return {key: frozenset(each) for key, each in codes.items()}
