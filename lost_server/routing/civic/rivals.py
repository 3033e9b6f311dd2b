"""Whether a road's range is an address point's own address again, or another that fits too.

The two layers often write one street or town differently, so a difference alone proves little.
"""

from functools import lru_cache
from typing import NamedTuple

from lost_server.address.equality import loose_form, loose_words
from lost_server.index.earth import metres_between
from lost_server.index.records import Records
from lost_server.model.civic import STREET_ORDER
from lost_server.routing.civic.matching import ONE_PLACE

_SAME_ADDRESS_METRES = 2_000

Record = tuple[Records, int, int]  # a layer, a row and an address number


class _Name(NamedTuple):
    """In forms that forgive spelling."""

    place: tuple[str, ...]
    street: frozenset[str]
    prefix: str = ""


def is_rival(side: Record, point: Record) -> bool:
    """Whether the side is surely not the point's own."""
    name, own = _name(side), _name(point)
    if name == own:
        return False
    pairs = zip((*name.place, name.prefix), (*own.place, own.prefix), strict=True)
    if any(first and second and first != second for first, second in pairs):
        return True
    if not (name.street <= own.street or own.street <= name.street):
        return True
    says_more = name.street >= own.street and name.prefix >= own.prefix
    return not (says_more and name.place == own.place) and is_far(side, point)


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
    return _Name(place, _loose_street(*[values.get(name, "") for name in STREET_ORDER]))


@lru_cache(4096)
def _loose_place(*values: str) -> tuple[str, ...]:
    return tuple(map(loose_form, ONE_PLACE, values))


@lru_cache(4096)
def _loose_street(*parts: str) -> frozenset[str]:
    """By words, since the layers may cut one name into its elements differently."""
    return frozenset(loose_words(" ".join(parts)))
