"""Streets by every name that they go by, for routing and for addresses typed on one line.

A name is its words in three runs: before, the name proper, and after. A text fits a name when some
run of its words is the name proper and the words on either side are among the name's own.
"""

from bisect import bisect_left, bisect_right
from collections.abc import Sequence
from functools import cached_property, lru_cache
from itertools import combinations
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
        for ahead, key, behind in splits(words):
            for row in self._rows(key, places):
                after = _left_out(behind, self._affixes[self._after[row]])
                if after is None:
                    continue
                if (before := _left_out(ahead, self._affixes[self._before[row]])) is not None:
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
        """The names proper of these runs of streets, in order."""
        if not streets:
            return []
        numbers = np.unique(self._key_of_street[np.concatenate(streets)]).tolist()
        return list(map(self.keys.__getitem__, numbers))

    def _rows(self, key: str, places: frozenset[int]) -> list[int]:
        number = self._numbers.get(key)
        if number is None:
            return []
        return rows_in(self._place, self._starts[number], self._starts[number + 1], places)


@lru_cache(4096)
def splits(words: Words) -> list[tuple[Words, str, Words]]:
    """Every run of the words that could be the name proper, as a key between its affixes."""
    affixes = affix_words(words)
    ends = range(len(words) + 1) if len(words) <= _MOST_WORDS else ()
    return [(affixes[:i], name_key(words[i:j]), affixes[j:]) for i, j in combinations(ends, 2)]


def rows_in(place_of: Sequence[int], start: int, end: int, places: frozenset[int]) -> list[int]:
    """The rows from start to end, which are sorted by place, that are in one of these places."""
    if len(places) == 1:
        (place,) = places
        start = bisect_left(place_of, place, start, end)
        return list(range(start, bisect_right(place_of, place, start, end)))
    if 0 < len(places) < end - start:  # a county's places are neighbours
        start = bisect_left(place_of, min(places), start, end)
        end = bisect_right(place_of, max(places), start, end)
    return [row for row in range(start, end) if place_of[row] in places]


def _left_out(given: Words, stored: Words) -> list[str] | None:
    """The stored words that were not given, or None if a given word is not among them."""
    if given == stored:
        return []
    rest = list(stored)
    for word in given:
        if word in rest:
            rest.remove(word)
        elif word != "hwy" or _HIGHWAYS.isdisjoint(rest):  # Highway 9 lacks only "State"
            return None
    return rest
