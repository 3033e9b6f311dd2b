"""The names that a misspelt or shortened name may stand for."""

import re
from bisect import bisect_left
from collections.abc import Callable, Sequence
from functools import cache, cached_property, partial
from operator import itemgetter

from lost_server.address.street import direction
from lost_server.address.street_names import Name, is_affix
from lost_server.address.vocabulary import COMMON_TYPES
from lost_server.routing.civic.weights import Fault

SLIPS = _ONE_SLIP, _SHORTENED, _TWO_SLIPS = Fault.SLIP, Fault.SHORTENED, Fault.TWO_SLIPS

_MOST_SIMILAR = 12
_LETTERS_FOR_ONE_SLIP, _LETTERS_FOR_TWO = 3, 6
_MOST_AFFIXES = 3
_FEW_KEYS = 100
_LAST = chr(0x10FFFF)
_NO_DIGIT = re.compile(r"\D+")
_backwards: Callable[[str], str] = itemgetter(slice(None, None, -1))


class Spellings:
    """The keys of some names, in order."""

    def __init__(self, keys: list[str]) -> None:
        self._keys = keys

    def like(self, key: str, fault: Fault) -> list[str]:
        """Those that differ from this key by this one of SLIPS."""
        if fault is _SHORTENED:
            return self._longer(key)
        if fault is _TWO_SLIPS:
            return _edited(key, self._keys, 2) if len(key) >= _LETTERS_FOR_TWO else []
        return _edited(key, self._sharing_an_end(key), 1)

    def _longer(self, key: str) -> list[str]:
        """Massachusetts for Mass, and North for N."""
        found = [whole] if (whole := direction(key)) else []
        if len(key) >= _LETTERS_FOR_ONE_SLIP and key.isalpha():
            start = bisect_left(self._keys, key)
            for each in self._keys[start : start + _MOST_SIMILAR]:
                if not each.startswith(key):
                    break
                found.append(each)
        return [each for each in found if each != key] if found else found

    def _sharing_an_end(self, key: str) -> list[str]:
        """One slip spares either the letters before the middle one or those after it."""
        if len(self._keys) < _FEW_KEYS or len(key) < _LETTERS_FOR_ONE_SLIP:
            return self._keys
        middle = len(key) // 2
        keys, head = self._keys, key[:middle]
        found = keys[bisect_left(keys, head) : bisect_left(keys, head + _LAST)]
        keys, tail = self._by_end, _backwards(key[middle + 1 :])
        start = bisect_left(keys, tail, key=_backwards)
        return found + keys[start : bisect_left(keys, tail + _LAST, start, key=_backwards)]

    @cached_property
    def _by_end(self) -> list[str]:
        return sorted(self._keys, key=_backwards)


def similar_names(names: Sequence[Name], spellings: Spellings, fault: Fault) -> list[Name]:
    if not names:
        return []
    _, _, ending = names[0]
    has_type = not COMMON_TYPES.isdisjoint(ending[-1:])
    return [
        (before, other, after)
        for before, key, after in names
        # A last word such as Street is no part of the name.
        if (after or not has_type)
        and len(before + after) <= _MOST_AFFIXES
        and all(map(is_affix, before + after))
        for other in spellings.like(key, fault)
    ]


def _edited(key: str, keys: list[str], edits: int) -> list[str]:
    """Another number is no slip: 21st Street is not 22nd."""
    if not (keys and (near := _extract()(key, keys, score_cutoff=edits))):
        return []
    digits = _NO_DIGIT.sub("", key)
    found = {
        other
        for other, distance, _ in near
        if distance == edits
        and max(len(key), len(other)) >= _LETTERS_FOR_ONE_SLIP
        and _NO_DIGIT.sub("", other) == digits
    }
    return sorted(found)[: 4 * _MOST_SIMILAR]


@cache
def _extract() -> Callable[..., list[tuple[str, float, int]]]:
    """Imported when first needed, as most commands meet no slip."""
    from rapidfuzz import process
    from rapidfuzz.distance import OSA

    return partial(process.extract, scorer=OSA.distance, limit=None)
