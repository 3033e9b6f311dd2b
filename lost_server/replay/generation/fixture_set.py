"""A table of fixtures from the layers: how many of each kind, and what could not be made."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from itertools import repeat
from random import Random
from typing import TypeVar

import shapely

from lost_server.gis.layers import Layers
from lost_server.model.civic import ELEMENT
from lost_server.model.errors import InputError
from lost_server.model.services import SOS, family
from lost_server.replay.generation.addresses import Addresses
from lost_server.replay.generation.calls import Calls, planned_calls
from lost_server.replay.generation.districts import Row, services
from lost_server.replay.generation.shapes import straddling
from lost_server.replay.keys import TABLE_KEYS
from lost_server.settings.document import Settings

T = TypeVar("T")
Groups = Iterator[list[Row]]  # the rows of a group, such as a border's pair, stay together

KINDS = {
    "agency": "calls inside an agency",
    "border": "calls beside a border",
    "shape": "shapes across a border",
    "point": "addresses by point",
    "range": "addresses by range",
    "carrier": "addresses as carriers send them",
    "planned": "planned changes",
}
_USUAL_ROWS = 600  # beyond those for every agency and border
_FEW_ROWS = 20  # of the other kinds, which come before the borders
_MOST_NAMED = 10


@dataclass
class FixtureSet:
    rows: dict[str, list[Row]] = field(default_factory=lambda: {kind: [] for kind in KINDS})
    notes: list[str] = field(default_factory=list)

    def __len__(self) -> int:
        return sum(map(len, self.rows.values()))

    def table(self) -> list[list[str]]:
        """The first row is the header."""
        rows = [
            row | {"id": f"{kind}-{number}"}
            for kind, own in self.rows.items()
            for number, row in enumerate(own, 1)
        ]
        used = {column for row in rows for column, text in row.items() if text}
        order = sorted([*TABLE_KEYS, *ELEMENT], key=lambda c: (c == "note", c.startswith("expect")))
        header = [column for column in order if column in used]
        return [header, *([row.get(column, "") for column in header] for row in rows)]


def generate(
    layers: Layers,
    settings: Settings,
    now: float,
    count: int | None = None,
    seed: int = 1,
    progress: Callable[[str], None] = lambda step: None,
) -> FixtureSet:
    """At most `count` rows. With no count, every agency and border has its own."""

    def rng(name: str) -> Random:
        return Random(f"{seed} {name}")

    coverage = layers.coverage
    referred = coverage[coverage.Server.astype(str).str.lower() != settings.server.name.lower()]
    ground = shapely.GeometryCollection() if referred.empty else referred.geometry.union_all()
    every = services(layers.boundaries, ground, now)
    calls = []
    for service in every:
        progress(f"Following the borders of {service.urn}")
        calls.append(Calls(service.today, rng(service.urn)))
    routed = [service for service in every if any(a.uri for a in service.today.agencies)]
    if not routed and SOS not in map(family, settings.routing.default):
        raise InputError(
            "The data has no boundary with a ServiceURI that is in effect, so no answer can be "
            "expected. Add the service boundaries, or give their URIs: lost-server inspect DATA "
            "--write-config lost.toml writes a table to fill in. For fixtures that only "
            "validate, set a default under [routing] in lost.toml."
        )

    progress("Choosing the fixtures")
    crossings = list(_in_turn(each.crossings for each in calls))
    firsts = {(each.districts, each.sides): each for each in reversed(crossings)}
    owed = {
        "agency": [[row] for row in _in_turn(each.in_agencies for each in calls)],
        "border": [c.rows for c in crossings if firsts[c.districts, c.sides] is c],
    }
    addresses = Addresses(layers, routed, referred, now)
    planned = [planned_calls(service, rng(f"planned {service.urn}")) for service in every]
    others = {
        "border": (c.rows for c in crossings if firsts[c.districts, c.sides] is not c),
        "shape": straddling(crossings, rng("shape")),
        "point": addresses.by_point(rng("point")),
        "range": addresses.by_range(rng("range")),
        "carrier": addresses.from_carriers(rng("carrier")),
        "planned": _in_turn([*planned, addresses.planned(rng("planned"))]),
    }
    result = _share_out(owed, others, count)
    unnamed = (a.name for each in calls for a in each.districts.agencies if not a.uri)
    _name(result, "These agencies have no ServiceURI, so they get no fixtures", unnamed)
    unreached = (name for each in calls for name in each.unreached)
    _name(result, "No place is surely in these agencies, so they get no call", unreached)
    if not len(result):
        raise InputError("No place or address in the data has an answer that is sure.")
    return result


def _share_out(
    owed: dict[str, list[list[Row]]], others: dict[str, Groups], count: int | None
) -> FixtureSet:
    """Agencies first, a few of each other kind, the borders, and then all in turn."""
    result = FixtureSet()
    needed = sum(len(group) for groups in owed.values() for group in groups)
    most = needed + _USUAL_ROWS if count is None else count
    room = most

    def take(kind: str, group: list[Row]) -> bool:
        nonlocal room
        if fits := len(group) <= room:
            result.rows[kind] += group
            room -= len(group)
        return fits

    def take_in_turn(kinds: Iterable[str], until: int) -> None:
        turns = _in_turn(zip(repeat(kind), others[kind]) for kind in kinds)
        while room > until and (turn := next(turns, None)):
            take(*turn)

    missed = {"agencies": sum(not take("agency", group) for group in owed["agency"])}
    take_in_turn([kind for kind in others if kind not in owed], room - min(room // 4, _FEW_ROWS))
    missed["borders"] = sum(not take("border", group) for group in owed["border"])
    take_in_turn(others, 0)
    if left := " and ".join(
        f"{number:,} of the {name}" for name, number in missed.items() if number
    ):
        result.notes.append(f"--count leaves out {left}. Without it, each has its fixtures.")
    return result


def _in_turn(sources: Iterable[Iterable[T]]) -> Iterator[T]:
    """One from each, round and round. None is asked for more than is used."""
    waiting = deque(map(iter, sources))
    while waiting:
        for item in (source := waiting.popleft()):
            waiting.append(source)
            yield item
            break


def _name(result: FixtureSet, what: str, names: Iterable[str]) -> None:
    if listed := sorted(set(names)):
        more = f" and {len(listed) - _MOST_NAMED:,} more" if listed[_MOST_NAMED:] else ""
        result.notes.append(f"{what}: {', '.join(listed[:_MOST_NAMED])}{more}.")
