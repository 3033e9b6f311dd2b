"""Whether a road's range is an address point's own address again, or another that fits too.

The two layers often write one street or town differently, so a difference alone proves little.
"""

from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple, TypeVar

from lost_server.address.forms import loose_form
from lost_server.address.street import street_text, street_words
from lost_server.index.earth import metres_between
from lost_server.index.names import affix_words
from lost_server.index.records import Records
from lost_server.routing.civic.matching import ONE_PLACE

_SAME_ADDRESS_METRES = 2_000
_MOST_COMPARED = 8

Record = tuple[Records, int, int]  # a layer, a row and an address number
_Side = TypeVar("_Side", bound=Record)


class _Name(NamedTuple):
    """In forms that forgive spelling."""

    place: tuple[str, ...]
    street: frozenset[str]
    prefix: str = ""


def rivals_of(points: Sequence[Record], sides: Sequence[_Side]) -> list[_Side]:
    """The sides that are surely none of the points."""
    streets = {(each[0].street_of[each[1]], each[0].field(each[1], "HNP")): each for each in points}
    named = {_name(point): point for point in streets.values()}
    # Among so many, the address is ambiguous whatever the ranges add.
    compared = named.items() if len(named) <= _MOST_COMPARED else ()
    return [
        side
        for side in sides
        if (name := _name(side)) not in named
        and all(_is_rival(name, side, own, point) for own, point in compared)
    ]


def is_plainer(side: Record, point: Record, streets: list[int]) -> bool:
    """Whether the side is 12 Main and the point 12½ Main or 12 North Main.

    `streets` are those of the side's layer that fit what was sent.
    """
    name, own = _name(side), _name(point)
    if name.place != own.place or name.prefix != own.prefix:
        return False
    if name.street == own.street:
        return bool(point[0].field(point[1], "HNS"))
    roads = side[0]
    return name.street < own.street and (
        any(_street_name(roads, street)[:2] == own[:2] for street in streets) or is_far(side, point)
    )


def _is_rival(name: _Name, side: Record, own: _Name, point: Record) -> bool:
    pairs = zip((*name.place, name.prefix), (*own.place, own.prefix), strict=True)
    if any(first and second and first != second for first, second in pairs):
        return True
    if not (name.street <= own.street or own.street <= name.street):
        return True
    says_more = name.street >= own.street and name.prefix >= own.prefix
    return not (says_more and name.place == own.place) and is_far(side, point)


def is_far(side: Record, point: Record) -> bool:
    positions = (records.position(row, number) for records, row, number in (side, point))
    return metres_between(*positions) > _SAME_ADDRESS_METRES


def _name(record: Record) -> _Name:
    records, row, _ = record
    name = _street_name(records, records.street_of[row])
    prefix = records.field(row, "HNP")
    return name._replace(prefix=loose_form("HNP", prefix)) if prefix else name


def _street_name(records: Records, street: int) -> _Name:
    values = records.street_values(street)
    place = _loose_place(*[values.get(element, "") for element in ONE_PLACE])
    return _Name(place, _loose_street(street_text(values)))


@lru_cache(4096)
def _loose_place(*values: str) -> tuple[str, ...]:
    return tuple(map(loose_form, ONE_PLACE, values))


@lru_cache(4096)
def _loose_street(text: str) -> frozenset[str]:
    return frozenset(affix_words(street_words(text)))
