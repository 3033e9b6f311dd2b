"""Streets by every name that they go by, for routing and for addresses typed on one line.

A name is its words in three runs: before, the name proper, and after. A text fits a name when some
run of its words is the name proper and the words on either side are among the name's own.
"""

from bisect import bisect_left, bisect_right
from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from lost_server.address.street import direction, is_street_type
from lost_server.index.arrays import ArrayReader

Words = tuple[str, ...]
_MOST_WORDS = 16
_HIGHWAYS = frozenset({"ushwy", "sth", "cth"})


def name_key(words: Sequence[str]) -> str:
    """A name of one word is never expanded: S Street is not South Street."""
    return words[0] if len(words) == 1 else " ".join(affix_words(words))


def affix_words(words: Sequence[str]) -> Words:
    return tuple(direction(word) or word for word in words)


class NameFit(NamedTuple):
    """Sorts best first."""

    lacks_direction: bool  # or any other word that is not a street type
    lacks_word: bool
    is_alias: bool
    street: int
    low: int  # an alias holds only for these numbers
    high: int


class StreetNames:
    def __init__(self, arrays: ArrayReader, name: str) -> None:
        self._arrays = arrays
        self._name = name
        self._starts = arrays.scalars(f"{name}.starts")
        self._place, self._street, self._before, self._after, self._alias, self._low, self._high = (
            arrays.scalars(f"{name}.{column}")
            for column in ("place", "street", "before", "after", "alias", "low", "high")
        )
        self._affixes: list[Words] = [tuple(a.split()) for a in arrays.json(f"{name}.affixes")]
        self._key_of_street = arrays.array(f"{name}.key_of_street")

    @cached_property
    def keys(self) -> list[str]:
        keys: list[str] = self._arrays.json(f"{self._name}.keys")
        return keys

    @cached_property
    def _numbers(self) -> dict[str, int]:
        return {key: number for number, key in enumerate(self.keys)}

    def fitting(self, words: Words, places: frozenset[int]) -> list[NameFit]:
        """The streets in these places that the words can name, best first."""
        fits = []
        affixes = affix_words(words)
        for start, end in spans(words):
            for row in self._rows(name_key(words[start:end]), places):
                before = _left_out(affixes[:start], self._affixes[self._before[row]])
                after = _left_out(affixes[end:], self._affixes[self._after[row]])
                if before is not None and after is not None:
                    lacking = before + after
                    fits.append(
                        NameFit(
                            not all(map(is_street_type, lacking)),
                            bool(lacking),
                            self._alias[row],
                            self._street[row],
                            self._low[row],
                            self._high[row],
                        )
                    )
        return sorted(fits)

    def called(self, key: str, places: frozenset[int]) -> list[tuple[int, Words]]:
        """The streets in these places with this name proper, and the words around it."""
        return [
            (self._street[row], self._affixes[self._before[row]] + self._affixes[self._after[row]])
            for row in self._rows(key, places)
        ]

    def keys_of(self, streets: Sequence[memoryview]) -> list[str]:
        """The names proper of these runs of streets."""
        numbers = np.unique(self._key_of_street[np.concatenate(streets)]) if streets else ()
        return [self.keys[number] for number in numbers]

    def _rows(self, key: str, places: frozenset[int]) -> list[int]:
        number = self._numbers.get(key)
        if number is None:
            return []
        return rows_in(self._place, self._starts[number], self._starts[number + 1], places)


def spans(words: Words) -> Iterator[tuple[int, int]]:
    """Every run of the words that could be the name proper."""
    if len(words) <= _MOST_WORDS:
        for start in range(len(words)):
            for end in range(start + 1, len(words) + 1):
                yield start, end


def rows_in(place_of: Sequence[int], start: int, end: int, places: frozenset[int]) -> list[int]:
    """The rows from start to end, which are sorted by place, that are in one of these places."""
    if len(places) * 4 > end - start:
        return [row for row in range(start, end) if place_of[row] in places]
    rows: list[int] = []
    for place in sorted(places):
        start = bisect_left(place_of, place, start, end)
        rows += range(start, bisect_right(place_of, place, start, end))
    return rows


def _left_out(given: Words, stored: Words) -> list[str] | None:
    """The stored words that were not given, or None if a given word is not among them."""
    rest = list(stored)
    for word in given:
        if word in rest:
            rest.remove(word)
        elif word != "hwy" or _HIGHWAYS.isdisjoint(rest):  # Highway 9 lacks only "State"
            return None
    return rest
