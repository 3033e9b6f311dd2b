"""Dictionary-coded text columns while they are being built."""

from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple, Self

import numpy as np
import pandas as pd

from lost_server.address.equality import exact_keys, loose_form
from lost_server.address.text import fold
from lost_server.index.arrays import Array, ArrayWriter
from lost_server.index.build.grouping import group


class Coded(NamedTuple):
    """`values` are sorted by their folded form and distinct in it. The first is empty."""

    codes: Array
    values: list[str]

    @classmethod
    def of(cls, *columns: pd.Series) -> Self:
        """Categorical columns, end to end."""
        values: list[str] = []
        codes = []
        for column in columns:
            own = column.array.codes
            codes.append(own.astype(np.int32) + len(values) if values else own)
            values += column.array.categories.tolist()
        return cls.from_codes(np.concatenate(codes), values)

    @classmethod
    def from_codes(cls, codes: Array, values: Sequence[str]) -> Self:
        if not any(values):
            return cls(np.broadcast_to(np.uint8(0), len(codes)), [""])
        keys = [fold(value) for value in values]
        # Of several spellings, show one in mixed case.
        ranked = sorted(zip(keys, values, strict=True), key=lambda p: (p[0], _is_mixed(p[1]), p[1]))
        spelling = {"": "", **dict(ranked)}
        number = {key: code for code, key in enumerate(spelling)}
        recode = np.array([number[key] for key in keys], np.min_scalar_type(len(spelling)))
        return cls(recode[codes], list(spelling.values()))

    @classmethod
    def derived(cls, function: Callable[..., str], *columns: Self) -> Self:
        """A function of other columns, called once for each distinct combination."""
        if all(len(column.values) == 1 for column in columns):
            return columns[0]
        groups, first = group(column.codes for column in columns)
        return cls.from_codes(groups, [function(*row) for row in texts_at(columns, first)])

    def take(self, rows: Array) -> Self:
        if len(self.values) == 1:
            return type(self)(np.broadcast_to(np.uint8(0), len(rows)), self.values)
        return type(self)(self.codes[rows], self.values)

    def write(self, out: ArrayWriter, name: str, element: str = "") -> None:
        """With all that merging needs, so that it calls no Python for a value.

        Queries can search the values of an `element`.
        """
        out.array(name, self.codes)
        out.array(f"{name}.mixed", np.array([_is_mixed(value) for value in self.values]))
        texts = {"values": self.values, "keys": [fold(value) for value in self.values]}
        if element:
            texts["exact"] = ["\t".join(sorted(exact_keys(element, v))) for v in self.values]
            texts["loose"] = [loose_form(element, value) for value in self.values]
        for kind, values in texts.items():
            out.blobs(f"{name}.{kind}", [value.encode() for value in values])


def texts_at(columns: Iterable[Coded], rows: Array) -> list[tuple[str, ...]]:
    texts = ([column.values[code] for code in column.codes[rows].tolist()] for column in columns)
    return list(zip(*texts, strict=True))


def _is_mixed(text: str) -> bool:
    return not (text.isupper() or text.islower())
