"""The record that a new address would be: in the data's spelling, and with its place filled in."""

from collections.abc import Iterable
from functools import lru_cache
from typing import NamedTuple

from lost_server.address.equality import loose_form, town_kind
from lost_server.address.line import nena_form
from lost_server.address.street import street_text
from lost_server.index.places import PLACE_ELEMENTS
from lost_server.index.records import Records
from lost_server.model.civic import ELEMENT, NO_NUMBER, STREET_ORDER
from lost_server.model.shapes import Point
from lost_server.routing.civic.validating import in_order
from lost_server.routing.router import Router
from lost_server.steward.check.wording import listed, quoted
from lost_server.steward.validate.new.nearby import (
    Near,
    holder,
    may_be_town,
    neighbours,
    place_of,
    streets_called,
    town_key,
)
from lost_server.steward.validate.new.questions import NewAddress

_LARGEST_NUMBER = 999_999  # NENA-STA-006
_FROM_NEIGHBOURS = ("country", "A1", "A2", "A3", "A4", "PCN", "PC")
_DETAILS = ("BLD", "WING", "FLR", "UNIT", "ROOM")


class NewRecord(NamedTuple):
    id: str
    at: Point
    values: dict[str, str]  # by element
    number: int
    esn: str
    msag_community: str
    near: list[Near]  # its neighbours of both layers
    streets: dict[Records, set[int]]  # those of its name, anywhere
    notes: list[str]
    problems: list[tuple[str, str]]  # a check and a message, for what keeps it from loading

    def own_streets(self, records: Records) -> set[int]:
        """Those of its name that are in its town, or beside it."""
        beside = {each.street for each in self.near if each.records is records}
        town = town_key(self.values)
        return {
            street
            for street in self.streets[records]
            if street in beside or may_be_town(town_key(place_of(records, street)), town)
        }


class Recorder:
    def __init__(self, router: Router, time: float) -> None:
        self._router, self._time = router, time
        self._layers = router.gazetteer.layers
        self._called = lru_cache(1024)(streets_called)

    def record(self, new: NewAddress, at: Point) -> NewRecord:
        address = new.address or nena_form(self._router.read_line(new.text, self._time))
        values = dict(address.values)
        if "A6" in values and "RD" not in values:
            values = nena_form(address).values
        near = [each for layer in self._layers for each in neighbours(layer, at, self._time)]
        near.sort(key=lambda each: each.metres)
        streets = {layer: self._called(layer, street_text(values)) for layer in self._layers}
        number = _number(values.get("HNO", ""))
        problems = _problems(values, number, is_typed=not new.address)
        record = NewRecord(new.id, at, values, number, new.esn, "", near, streets, [], problems)
        same_street = (each for each in near if each.street in streets[each.records])
        if model := next(same_street, near[0] if near else None):
            self._place(record, model, is_typed=not new.address)
            record = record._replace(msag_community=model.records.field(model.row, "MSAGComm"))
        if not new.address:
            self._respell(record)
        return record._replace(values=in_order(values).values)

    def _place(self, record: NewRecord, model: Near, is_typed: bool) -> None:
        """Fill in what was left out from the town's polygon, and the nearest record."""
        values, notes = record.values, record.notes
        here = _elements(model)
        here["A3"] = self._town_at(record.at, here)
        if here["A3"] != _elements(model).get("A3", ""):
            here.pop("A4", None)
        # Each county chooses which elements its points hold, and a new one must hold the same.
        kin = next((each for each in record.near if each.records is self._layers[0]), model)
        held = kin.records.held(kin.row)
        if is_typed and "A3" in values:
            self._read_town(record, here, "A3" in held)
        for name in PLACE_ELEMENTS:
            if name in values and name not in held and name != "A3" * bool(here["A3"]):
                label, value = ELEMENT[name].label, quoted(values.pop(name))
                notes.append(f"The data has no {label}, so {value} was not checked.")
            elif name in values and is_typed:
                values[name] = self._stored(name, values[name], here)
        codes = {_elements(each).get("PC", "") for each in record.near} - {""}
        if codes and values.get("PC") and loose_form("PC", values["PC"]) not in codes:
            notes.append(f"Check the ZIP code: its neighbours have {listed(sorted(codes))}.")
        if "A3" in values and values["A3"] != here["A3"]:
            here = {name: here[name] for name in ("country", "A1", "A2") if name in here}
        added = [n for n in _FROM_NEIGHBOURS if n in held and here.get(n) and n not in values]
        values |= {name: here[name] for name in added}
        if told := [f"{ELEMENT[n].label} {here[n]}" for n in added if n not in ("country", "A1")]:
            notes.append(f"Taken from its position: {listed(told, 6)}.")

    def _town_at(self, at: Point, here: dict[str, str]) -> str:
        towns, town = self._router.index.municipalities, here.get("A3", "")
        polygon = holder(towns, at, self._time)
        if polygon and polygon.name:
            return self._stored("A3", polygon.name, here)
        is_drawn = towns and any(_is_alike("A3", town, each.name) for each in towns.agencies)
        return "" if is_drawn and not polygon else town

    def _read_town(self, record: NewRecord, here: dict[str, str], has_towns: bool) -> None:
        """The town of a typed line may be a community, or only where its mail comes from."""
        values, town = record.values, record.values["A3"]
        if _is_alike("A3", town, here["A3"]):
            return
        if _is_alike("A4", town, here.get("A4", "")):
            values["A4"] = values.pop("A3")
            return
        postal = {e.records.field(e.row, n) for e in record.near for n in ("PCN", "MSAGComm")}
        if not any(_is_alike("PCN", town, each) for each in postal):
            return
        # Inside one municipality, the name of another is a mistake, but in a mailing address.
        is_rival = bool(here["A3"] and self._spellings("A3", town))
        if not is_rival or "PC" in values:
            values["PCN"] = values.pop("A3")
            if has_towns:
                record.notes.append(f"{town} was taken for the postal town, not the municipality.")

    def _stored(self, element: str, value: str, here: dict[str, str]) -> str:
        if _is_alike(element, value, here.get(element, "")):
            return here[element]
        spellings = self._spellings(element, value)
        return spellings.pop() if len(spellings) == 1 else value

    def _spellings(self, element: str, value: str) -> set[str]:
        places = (layer.places for layer in self._layers)
        stored = {each.values(place).get(element, "") for each in places for place in each.all}
        return {each for each in stored if _is_alike(element, value, each)}

    def _respell(self, record: NewRecord) -> None:
        """Divide the street as the data does, and write a unit as a twin has it: #2 is Unit 2."""
        values, points = record.values, self._router.index.points
        own = [(r, street) for r in self._layers for street in sorted(record.own_streets(r))]
        anywhere = [(r, min(record.streets[r])) for r in self._layers if record.streets[r]]
        typed = street_text(values).lower()

        def rank(street: tuple[Records, int]) -> tuple[bool, ...]:
            """The points and the roads may each divide it their own way, and a twin must be met."""
            records, number = street
            is_free = not records.numbered(number, record.number, self._time)
            is_other = street_text(records.street_values(number)).lower() != typed
            return records is not points, is_free, is_other

        for records, street in sorted(own or anywhere, key=rank)[:1]:
            stored = records.street_values(street)
            for name in STREET_ORDER:
                values.pop(name, None)
            values |= {name: stored[name] for name in STREET_ORDER if name in stored}
        for street in (street for records, street in own if records is points):
            for row in points.numbered(street, record.number, self._time):
                twin = points.values(row, record.number)
                shared = _shared(_DETAILS, values, twin)
                values |= {name: twin[name] for name in shared}
                # A unit is the same unit whether or not its floor is said.
                if "UNIT" in shared and "FLR" in twin and _is_same_door(values, twin):
                    values.setdefault("FLR", twin["FLR"])


def _elements(near: Near) -> dict[str, str]:
    return near.records.values(near.row, NO_NUMBER)


def _shared(names: Iterable[str], one: dict[str, str], other: dict[str, str]) -> list[str]:
    return [name for name in names if _is_alike(name, one.get(name, ""), other.get(name, ""))]


def _is_same_door(one: dict[str, str], other: dict[str, str]) -> bool:
    return all(one.get(name) == other.get(name) for name in ("HNP", "HNS", "BLD", "WING"))


def _is_alike(element: str, one: str, other: str) -> bool:
    """Alder is the City of Alder, but the Town of Alder is not."""
    if not (one and other) or _loose(element, one) != _loose(element, other):
        return False
    return element != "A3" or len({town_kind(one), town_kind(other)} - {""}) < 2


_loose = lru_cache(16_384)(loose_form)


def _number(text: str) -> int:
    is_number = text.isascii() and text.isdecimal() and len(text) < 20
    return int(text) if is_number and int(text) <= _LARGEST_NUMBER else NO_NUMBER


def _problems(values: dict[str, str], number: int, is_typed: bool) -> list[tuple[str, str]]:
    problems = []
    if "HNO" in values and number == NO_NUMBER:
        message = (
            f"The number {quoted(values['HNO'])} is not a whole number up to "
            f"{_LARGEST_NUMBER:,}. Keep a prefix or a suffix in its own column."
        )
        problems.append(("field-format", message))
    elif number <= 0 and not values.keys() & {"MP", "HNS"}:
        problems.append(("value-missing", "The address has no number. Give it one."))
    if "RD" not in values:
        problems.append(("value-missing", "The address has no street. Give it one."))
    if is_typed and "LOC" in values:
        message = f"The words {quoted(values.pop('LOC'))} fit no part of an address. Remove them."
        problems.append(("field-format", message))
    return problems
