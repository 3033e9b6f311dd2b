"""Address points and road sides as civic elements, and the others that an address could mean."""

from collections.abc import Iterator
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from lost_server.address.equality import loose_form
from lost_server.address.forms import standard_form
from lost_server.address.street import street_words
from lost_server.address.street_names import spelled
from lost_server.gis.layers import SIDES, Layers
from lost_server.gis.text import Array
from lost_server.model.civic import ELEMENTS, NO_NUMBER, Part
from lost_server.replay.generation.imperfections import Elements

_SENT = [
    element
    for element in ELEMENTS
    if element.part in (Part.PLACE, Part.STREET, Part.NUMBER, Part.SUBADDRESS, Part.POSTAL)
    and element.name not in ("HNO", "MP", "PCE")
]


class Record(NamedTuple):
    row: int
    side: str  # L or R, or empty for an address point


class _Columns:
    """Those of a layer, for reading one cell at a time."""

    def __init__(self, layer: Any) -> None:
        self._texts = {
            name: (column.cat.codes.to_numpy(), column.cat.categories.tolist())
            for name, column in layer.items()
            if column.dtype == "category"
        }
        codes, names = self._texts["St_Name"]
        self._keys: dict[str, int] = {}
        keys = [self._keys.setdefault(_name_key(name), len(self._keys)) for name in names]
        streets = np.array(keys, int)[codes]
        self._order = np.argsort(streets, kind="stable")
        self._starts = streets[self._order].searchsorted(np.arange(len(self._keys) + 1))
        self._effective, self._expire = layer.Effective.to_numpy(), layer.Expire.to_numpy()

    def text(self, field: str, row: int) -> str:
        codes, texts = self._texts.get(field, (None, None))
        return "" if codes is None else str(texts[codes[row]])

    def holds(self, field: str) -> bool:
        codes, texts = self._texts[field]
        return bool(np.array([text != "" for text in texts], bool)[codes].any())

    def named(self, street: str, time: float) -> Array:
        """The rows in effect whose street has this name, in any spelling."""
        key = self._keys.get(_name_key(street))
        rows = (
            self._order[:0]
            if key is None
            else self._order[self._starts[key] : self._starts[key + 1]]
        )
        live: Array = rows[(self._effective[rows] <= time) & (time < self._expire[rows])]
        return live


class Records:
    def __init__(self, layers: Layers) -> None:
        self.points, self.roads = _Columns(layers.addresses), _Columns(layers.roads)
        self.numbers: Array = layers.addresses.Add_Number.to_numpy()
        self._ends = {
            side: layers.roads[[f"FromAddr_{side}", f"ToAddr_{side}"]].to_numpy() for side in SIDES
        }
        # A validator needs these, if the data has them anywhere.
        self.needed = {
            element.name
            for element in ELEMENTS[:3]
            if self.points.holds(element.point_field)
            or any(self.roads.holds(element.road_field.format(side)) for side in SIDES)
        }

    def values(self, record: Record) -> Elements:
        """As stored, but for the number."""
        row, side = record
        if side:
            values = {e.name: self.roads.text(e.road_field.format(side), row) for e in _SENT}
        else:
            values = {e.name: self.points.text(e.point_field, row) for e in _SENT}
        if values["UNIT_VALUE"]:
            del values["UNIT"]
        return {name: value for name, value in values.items() if value}

    def range_of(self, record: Record) -> range:
        """A side's numbers, from the road's start to its end."""
        first, last = self._ends[record.side][record.row].tolist()
        parity = self.roads.text(f"Parity_{record.side}", record.row)
        low, high = sorted((first, last))
        if low == NO_NUMBER or parity == "Z":
            return range(0)
        if parity != "B":
            low += (low + (parity == "O")) % 2
        numbers = range(low, high + 1, 1 if parity == "B" else 2)
        return numbers if first <= last else numbers[::-1]

    def fitting(self, sent: Elements, time: float) -> Iterator[Record]:
        """Every record of this street name and number that no element rules out."""
        number = int(sent["HNO"])
        rows = self.points.named(sent["RD"], time)
        found = [Record(row, "") for row in rows[self.numbers[rows] == number].tolist()]
        rows = self.roads.named(sent["RD"], time)
        for side, ends in self._ends.items():
            spans = (ends[rows].min(axis=1) <= number) & (number <= ends[rows].max(axis=1))
            sides = (Record(row, side) for row in rows[spans].tolist())
            found += (each for each in sides if number in self.range_of(each))
        for record in found:
            own = self.values(record)
            common = own.keys() & sent.keys() - {"RD"}
            if all(_loose(name, own[name]) == _loose(name, sent[name]) for name in common):
                yield record


def _name_key(name: str) -> str:
    return "".join(map(spelled, street_words(name)))


@cache
def _loose(element: str, value: str) -> str:
    return loose_form(element, standard_form(element, value))
