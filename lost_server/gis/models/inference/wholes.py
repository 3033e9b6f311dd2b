"""Most layers also hold the whole address or street name, which the right parts rebuild."""

from collections import Counter
from collections.abc import Callable, Sequence
from functools import lru_cache

from lost_server.address.columns.values import Look
from lost_server.address.number import split_number
from lost_server.address.street import direction
from lost_server.address.street_names import is_affix
from lost_server.address.text import plain_words
from lost_server.address.vocabulary import STREET_TYPE_WORDS
from lost_server.gis.layers import STREET_FIELDS
from lost_server.gis.models.inference.columns import Column
from lost_server.gis.models.inference.guess import Guess

Words = tuple[str, ...]

_AGREES = 0.8
# The field of a column with this look, before the name and after it.
_AROUND = {
    Look.DIRECTIONAL: ("St_PreDir", "St_PosDir"),
    Look.SEPARATOR: ("St_PreSep", ""),
    Look.STREET_TYPE: ("St_PreTyp", "St_PosTyp"),
    Look.MODIFIER: ("St_PreMod", "St_PosMod"),
}


def whole_address(guess: Guess) -> Column | None:
    found = [c for c in guess.free if c.filled > 0.3 and c.could_be("FullAddress")]
    return max(found, key=lambda c: (*_rank(c, "FullAddress"), -c.length), default=None)


def whole_street(guess: Guess) -> Column | None:
    found = [
        each
        for each in guess.free
        if each.filled > 0.5
        and each.is_mostly(Look.STREET, share=0.5)
        and each.ideas.isdisjoint(("alias", "id", "other"))
    ]
    return max(found, key=lambda c: (*_rank(c, "FullStreetName"), c.length), default=None)


def number_in(guess: Guess, whole: Column) -> None:
    """The number is the column that the whole address starts with."""
    heads = [c for c in guess.free if c.could_be("Add_Number") and _agrees(c, whole, _is_head)]
    if not heads:
        return
    number = max(
        heads,
        key=lambda c: (
            c.hints.get("Add_Number", 0) > 0.5,
            round(c.filled, 1),
            -c.looks[Look.INTEGER],
        ),
    )
    guess.chosen["Add_Number"] = number
    guess.set_aside(*heads)
    for column in guess.free if number.looks[Look.INTEGER] > 0.999 else ():
        if column.hints.get("Unit", 0) < 0.9 and (field := _affix_field(column, number, whole)):
            guess.chosen.setdefault(field, column)


def street_in(guess: Guess, whole: Column) -> None:
    """The name is the shortest column that the street holds, and the rest stand around it."""
    names = [
        each
        for each in guess.free
        if each is not whole
        and each.filled > 0.5 * whole.filled
        and each.could_be("St_Name")
        and _agrees(each, whole, _is_name)
    ]
    if not names:
        return
    legacy = [each for each in names if "legacy" in each.ideas]
    name = min(names, key=lambda c: (c in legacy, round(c.length), -c.hints.get("St_Name", 0)))
    guess.chosen["St_Name"] = name
    for column in sorted(guess.free, key=lambda c: (-c.filled, -max([0, *c.hints.values()]))):
        pairs = [pair for look, pair in _AROUND.items() if column.is_mostly(look, share=0.6)]
        is_other = column in names or "legacy" in column.ideas
        if pairs and not is_other and (is_after := _side(column, name, whole)) is not None:
            fields = [pair[is_after] for pair in pairs if pair[is_after] not in ("", *guess.chosen)]
            if fields:
                guess.chosen[max(fields, key=lambda field: column.hints.get(field, 0))] = column


def rebuilt(guess: Guess, whole: Column) -> float:
    """The share of the whole's streets that the chosen parts give back, with no word missing."""
    parts = [guess.chosen[field].at(whole.rows) for field in STREET_FIELDS if field in guess.chosen]
    right = []
    for text, *own in zip(whole.sample, *parts, strict=True):
        street, built = _street_of(text, whole), words(" ".join(own))
        following = street[len(built) : len(built) + 1]
        is_whole = street[: len(built)] == built and not any(map(is_affix, following))
        right += [bool(built) and (is_whole or set(street) < set(built))] * bool(street)
    return sum(right) / max(len(right), 1)


@lru_cache(16_384)
def words(text: str) -> Words:
    return tuple(direction(word) or STREET_TYPE_WORDS.get(word, word) for word in plain_words(text))


def _affix_field(column: Column, number: Column, whole: Column) -> str:
    """Whether the whole starts with it and the number, or with the number and it."""
    if not (column.is_mostly(Look.AFFIX) or column.sample[0] == "0"):
        return ""
    own = zip(column.sample, number.at(column.rows), whole.at(column.rows), strict=True)
    rows = [[_squeezed(each) for each in row] for row in own if all(row)]
    before = sum(text.startswith(affix + digits) for affix, digits, text in rows)
    after = sum(text.startswith(digits + affix) for affix, digits, text in rows)
    if rows and before >= _AGREES * len(rows):
        return "AddNum_Pre"
    is_streets = column.is_mostly(Look.DIRECTIONAL, Look.STREET_TYPE) or column.filled > 0.9
    return "AddNum_Suf" if rows and after >= _AGREES * len(rows) and not is_streets else ""


def _rank(column: Column, field: str) -> tuple[bool, bool, float]:
    return "site" in column.ideas, column.hints.get(field, 0) >= 0.3, round(column.filled, 1)


def _squeezed(text: str) -> str:
    return "".join(plain_words(text))


def _street_of(text: str, whole: Column) -> Words:
    """Without its number, and without what follows a comma."""
    own = text.partition(",")[0].split()
    if whole.could_be("FullAddress"):
        own = own[2 if own[1:] and "/" in own[1] else 1 :]
    return words(" ".join(own))


def _is_head(value: str, text: str, whole: Column) -> bool:
    own, first = split_number(value), split_number(text.partition(" ")[0])
    return own[1] == first[1] if own and first else value == text.partition(" ")[0]


def _is_name(value: str, text: str, whole: Column) -> bool:
    street = _street_of(text, whole)
    at = _find(words(value), street)
    return 0 <= at <= 3 and (at < 2 or any(map(is_affix, street[:at])))


def _agrees(column: Column, whole: Column, test: Callable[[str, str, Column], bool]) -> bool:
    pairs = [pair for pair in zip(column.sample, whole.at(column.rows), strict=True) if pair[1]]
    return bool(pairs) and sum(test(*pair, whole) for pair in pairs) >= _AGREES * len(pairs)


def _side(column: Column, name: Column, whole: Column) -> bool | None:
    """Whether it stands after the name. None if it is not part of the street."""
    sides: Counter[bool | None] = Counter()
    rows = zip(column.sample, name.at(column.rows), whole.at(column.rows), strict=True)
    for value, own, text in rows:
        street, proper = _street_of(text, whole), words(own)
        if (at := _find(proper, street)) >= 0:
            before, after = street[:at], street[at + len(proper) :]
            found = [_find(words(value), part) >= 0 for part in (before, after)]
            sides.update(side for side in (False, True) if found[side])
            sides[None] += not any(found)
    side, count = (sides.most_common(1) or [(None, 0)])[0]
    return side if count >= _AGREES * (count + sides[None]) else None


def _find(part: Words, whole: Sequence[str]) -> int:
    starts = range(len(whole) - len(part) + 1) if part else ()
    return next((at for at in starts if whole[at : at + len(part)] == part), -1)
