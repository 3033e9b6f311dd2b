"""A column of text held as codes into its values, so that work is done once for each value."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import numpy.typing as npt
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

Array = npt.NDArray[Any]

STRING = pa.large_string()
_UNTIDY = r"^ | $|  |[^ -~]|^<"
_SPACES = r"[\s\p{Z}\p{Cc}\x{200B}\x{FEFF}\x{FFFE}\x{FFFF}]+"


@dataclass(frozen=True)
class Text:
    """`values` may repeat, and may hold some that no row uses. None is null."""

    codes: Array
    values: pa.Array

    @classmethod
    def constant(cls, value: str, count: int) -> Self:
        return cls(np.broadcast_to(np.int8(0), count), pa.array([value], STRING))

    @classmethod
    def plain(cls, values: pa.Array) -> Self:
        """For values that seldom repeat, such as ids."""
        return cls(np.arange(len(values), dtype=np.int32), values.cast(STRING))

    @classmethod
    def of(cls, values: pa.Array | Sequence[str]) -> Self:
        array = values if isinstance(values, pa.Array) else pa.array(values, STRING)
        if array.null_count == len(array):
            return cls.constant("", len(array))
        coded = array.dictionary_encode(null_encoding="encode")
        codes = coded.indices.to_numpy().astype(_code_type(len(coded.dictionary)))
        return cls(codes, _as_text(coded.dictionary))

    @classmethod
    def concat(cls, parts: Sequence[Self]) -> Self:
        if len(parts) == 1:
            return parts[0]
        count = sum(map(len, parts))
        if all(len(part.values) == 1 and part.values.equals(parts[0].values) for part in parts):
            return cls.constant(parts[0].values[0].as_py() if parts else "", count)
        values = pa.concat_arrays([part.values for part in parts])
        recode = np.arange(len(values), dtype=np.int32)
        if len(values) < count / 2:
            coded = cls.of(values)
            recode, values = coded.codes, coded.values
        starts = np.cumsum([0, *(len(part.values) for part in parts)])
        codes = [recode[start:][part.codes] for start, part in zip(starts, parts, strict=False)]
        return cls(np.concatenate(codes), values)

    def __len__(self) -> int:
        return len(self.codes)

    def spread(self, by_value: Array) -> Array:
        """From an entry for each value to an entry for each row."""
        if len(by_value) == 1:
            return np.repeat(by_value, len(self), axis=0)
        return by_value[self.codes]

    def filled(self) -> Array:
        return self.spread(pc.binary_length(self.values).to_numpy() > 0)

    def values_besides(self, *blanks: str) -> list[str]:
        return [value for value in self.distinct().values.to_pylist() if value not in blanks]

    def apply(self, function: Callable[[str], object], dtype: npt.DTypeLike = bool) -> Array:
        return self.spread(np.array([function(v) for v in self.values.to_pylist()], dtype))

    def map(self, function: Callable[[str], str]) -> Self:
        return self.with_values(pa.array(map(function, self.values.to_pylist()), STRING))

    def with_values(self, values: pa.Array) -> Self:
        return type(self)(self.codes, values)

    def tidy(self) -> Self:
        """Trimmed and single-spaced, with nothing that XML cannot hold, and "" for <Null>."""
        untidy = pc.match_substring_regex(self.values, _UNTIDY)
        if not pc.any(untidy).as_py():
            return self
        values = pc.replace_substring_regex(self.values.filter(untidy), _SPACES, " ")
        values = pc.utf8_trim(values, " ")
        values = pc.replace_substring_regex(values, "(?i)^<null>$", "")
        return self.with_values(pc.replace_with_mask(self.values, untidy, values))

    def take(self, rows: Array) -> Self:
        if len(self.values) == 1:
            return self.constant(self.values[0].as_py(), len(rows))
        return type(self)(self.codes[rows], self.values)

    def put(self, rows: Array, other: Self) -> Self:
        """With these rows replaced. `other` has an entry for each of them, or is a constant."""
        if not len(rows):
            return self
        codes: Array = self.codes.astype(_code_type(len(self.values) + len(other.values)))
        new = 0 if len(other.values) == 1 else other.codes.astype(codes.dtype)
        codes[rows] = new + len(self.values)
        return type(self)(codes, pa.concat_arrays([self.values, other.values]))

    def blank(self, where: Array) -> Self:
        return self.put(np.flatnonzero(where), self.constant("", 1))

    def otherwise(self, other: Self) -> Self:
        """With its empty rows taken from another column."""
        empty = np.flatnonzero(~self.filled())
        return other if len(empty) == len(self) else self.put(empty, other.take(empty))

    def distinct(self) -> Self:
        """With each value once, and none that is unused."""
        if len(self.values) == 1:
            return self
        used = np.zeros(len(self.values), bool)
        used[self.codes] = True
        coded = self.of(self.values.filter(used))
        if used.all() and len(coded.values) == len(used):
            return self
        recode = np.zeros(len(used), coded.codes.dtype)
        recode[used] = coded.codes
        return type(self)(recode[self.codes], coded.values)

    def arrow(self) -> pa.Array:
        if len(self.values) == len(self) and np.array_equal(self.codes, np.arange(len(self))):
            return self.values
        return self.values.take(np.ascontiguousarray(self.codes))

    def tolist(self) -> list[str]:
        return self.arrow().to_pylist()  # type: ignore[no-any-return]

    def strings(self) -> pd.Series:
        return pd.Series(pd.array(self.arrow(), dtype="str"), copy=False)

    def categorical(self) -> pd.Categorical:
        text = self.distinct()
        codes = np.zeros(len(text), np.int8) if len(text.values) == 1 else text.codes
        categories = pd.Index(pd.array(text.values, dtype="str"))
        return pd.Categorical.from_codes(codes, categories, validate=False)


def joined(*parts: Text | str) -> Text:
    """The parts of each row, end to end."""
    columns = [part for part in parts if isinstance(part, Text)]
    arrays = [
        pa.scalar(p, STRING) if isinstance(p, str) else p.values if len(columns) == 1 else p.arrow()
        for p in parts
    ]
    values = pc.binary_join_element_wise(*arrays, pa.scalar("", STRING))
    return columns[0].with_values(values) if len(columns) == 1 else Text.plain(values)


def groups(columns: Sequence[Array]) -> Array:
    """A number for each row, equal where all the columns are."""
    key = np.zeros(len(columns[0]), np.int64)
    for column in columns:
        codes, values = pd.factorize(np.ascontiguousarray(column))
        if len(values) > 1:
            key = pd.factorize(key * len(values) + codes)[0]
    return key


def combined(function: Callable[..., str], *columns: Text) -> Text:
    """A function of several columns, called once for each combination of values."""
    key = groups([column.codes for column in columns])
    first = np.unique(key, return_index=True)[1]
    rows = zip(*(column.take(first).tolist() for column in columns), strict=True)
    return Text(key, pa.array([function(*row) for row in rows], STRING))


def _code_type(values: int) -> type:
    return np.int8 if values < 2**7 else np.int16 if values < 2**15 else np.int32


def _as_text(values: pa.Array) -> pa.Array:
    if pa.types.is_floating(values.type):
        # Arrow would write 1e+15, and a whole number is often an id.
        numbers = values.to_numpy(zero_copy_only=False)
        whole = (np.abs(numbers) < 2.0**63) & (numbers == np.trunc(numbers))
        integers = pa.array(np.where(whole, numbers, 0).astype(np.int64)).cast(STRING)
        others = pa.array(numbers, from_pandas=True).cast(STRING)
        values = pc.if_else(whole, integers, others)
    return values.cast(STRING).fill_null("")
