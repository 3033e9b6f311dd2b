"""Makes the places, streets and names of a whole layer from those of its segments.

No row is read, but for those of a street that two segments share. So replacing one county costs
little, however many addresses the others have.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
from pydantic import TypeAdapter

from lost_server.index.arrays import Array, ArrayReader, ArrayWriter, starts_of
from lost_server.index.build.dictionaries import Dictionary, write_dictionaries
from lost_server.index.build.grouping import (
    Groups,
    expand,
    group,
    is_constant,
    is_unlike_last,
    narrow_type,
    split,
    starts_by,
)
from lost_server.index.build.names import OWN
from lost_server.index.build.pieces import Pieces
from lost_server.index.build.records import POSTAL, STREET_TIMES
from lost_server.index.build.strings import write_lines
from lost_server.index.places import PLACE_ELEMENTS
from lost_server.model.civic import ELEMENT, STREET_ORDER

_DICTIONARIES = (
    *(f"place.{element}" for element in PLACE_ELEMENTS),
    *(f"locality.{key}" for key in POSTAL),
    *(f"street.{element}" for element in STREET_ORDER),
    *("names", "names.affixes"),
)
# For each kind of row, a column that has an entry for each.
_COUNTED = {"place": "place.held", "locality": "locality.place", "street": "street.place"}


class Merger:
    def __init__(
        self,
        pieces: Pieces,
        layer: str,
        segments: Sequence[ArrayReader],
        aliases: Sequence[ArrayReader],
        out: ArrayWriter,
    ) -> None:
        self._out, self._layer, self._segments, self._aliases = out, layer, segments, aliases
        used = {name for segment in segments for name in segment.json("columns")}
        self._columns = [name for name in ELEMENT if name in used]
        # Where each segment's rows of a kind start, when all are laid end to end.
        self._starts = {
            kind: starts_of(len(segment.array(column)) for segment in segments)
            for kind, column in _COUNTED.items()
        }
        files = [*segments, *aliases]

        def write(out: ArrayWriter, last: ArrayReader | None) -> None:
            write_dictionaries(out, [*_DICTIONARIES, *self._columns], files, last)

        key = pieces.key(layer, [file.path.name for file in files])
        self._dictionaries = ArrayReader(pieces.edition("dictionaries", layer, key, write))

    def write(self, by: str) -> Array:
        """Gives each street's identity. A street's rows are sorted `by` that column."""
        places, count = self._places()
        self._localities(places)
        streets, place = self._streets(places, count)
        self._spans(streets, by)
        identity = streets.firsts(self._joined("street.identity"))
        street = streets.of_row
        del streets  # so that the names can use its memory
        self._names(street, place, identity, count)
        self._out.json(f"{self._layer}.columns", self._columns)
        for name in self._columns:
            dictionary = self._dictionary(name)
            dictionary.write(self._out, f"{self._layer}.{name}")
            own = dictionary.recodes[: len(self._segments)]
            recodes = [each if len(each) else np.zeros(1, np.int32) for each in own]
            starts = starts_of(map(len, recodes))
            self._out.runs(f"{self._layer}.{name}.recodes", starts, np.concatenate(recodes))
        self._out.array(f"{self._layer}.changes", np.unique(self._joined("changes")))
        return identity

    def _places(self) -> tuple[Array, int]:
        """The place in the whole of each segment's places, end to end, and how many there are."""
        dictionaries = [self._dictionary(f"place.{element}") for element in PLACE_ELEMENTS]
        codes = [self._codes(dictionary) for dictionary in dictionaries]
        place, first = group(codes)
        texts = _texts(dictionaries, codes, first)
        self._write_rows("places", texts)
        county, counties = group(each[first] for each in codes[:3])
        self._out.array(f"{self._layer}.county", county)
        held = np.zeros((len(counties), len(ELEMENT)), bool)
        rows, elements = np.nonzero(self._joined("place.held"))
        held[county[place[rows]], elements] = True
        names = np.array(list(ELEMENT), object)
        self._out.json(f"{self._layer}.held", [names[row].tolist() for row in held])
        return place.astype(narrow_type(len(first))), len(first)

    def _localities(self, places: Array) -> None:
        place = self._recoded("locality.place", places, "place")
        dictionaries = [self._dictionary(f"locality.{key}") for key in POSTAL]
        codes = [self._codes(dictionary) for dictionary in dictionaries]
        localities = Groups([place, *codes])
        records = np.bincount(localities.of_row, self._joined("locality.records")).astype(np.int64)
        texts = _texts(dictionaries, codes, localities.first)
        self._write_rows("localities", [place[localities.first].tolist(), records.tolist(), *texts])
        self._write_pieces("locality", localities)

    def _streets(self, places: Array, count: int) -> tuple[Groups, Array]:
        """The segments' streets as pieces of those of the whole, and by street its place."""
        out, name = self._out, f"{self._layer}.street"
        place = self._recoded("street.place", places, "place")
        dictionaries = {e: self._dictionary(f"street.{e}") for e in STREET_ORDER}
        codes = {element: self._codes(each) for element, each in dictionaries.items()}
        streets = Groups([codes["RD"], place, *(codes[e] for e in codes if e != "RD")])
        codes = {element: streets.firsts(each) for element, each in codes.items()}
        for element, each in dictionaries.items():
            each.write(out, f"{name}.{element}")
            out.column(f"{name}.{element}", codes[element])
        keys, place = dictionaries["RD"].texts("keys"), streets.firsts(place)
        write_lines(out, f"{self._layer}.RD", keys)
        starts = codes["RD"].searchsorted(np.arange(len(keys) + 1, dtype=codes["RD"].dtype))
        out.array(f"{name}.name_starts", starts.astype(np.int32))
        out.array(f"{name}.place", place)
        for time, (extreme, _) in STREET_TIMES.items():
            out.column(f"{name}.{time}", streets.extreme(extreme, self._joined(f"street.{time}")))
        by_place = _by_place(place).astype(np.int32)
        out.runs(f"{self._layer}.place.streets", starts_by(place, count), by_place)
        self._write_pieces("street", streets)
        return streets, place

    def _spans(self, streets: Groups, by: str) -> None:
        """Where each street's rows are. Those in several segments are listed here, in order."""
        segments = self._segments
        edges = [segment.array("street.starts") for segment in segments]
        starts = self._starts["street"]
        owner = np.arange(len(edges), dtype=narrow_type(len(edges))).repeat(np.diff(starts))
        start, end = (
            np.concatenate([each[part] for each in edges], dtype=np.int32)
            for part in np.s_[:-1, 1:]
        )
        shared = np.unique(streets.later[1])
        pieces = np.sort(np.r_[streets.first[shared], streets.later[0]])
        bases = starts_of(each[-1] for each in edges)
        found = [np.empty((4, 0), np.int64)]
        for at, own in enumerate(split(pieces, pieces.searchsorted(starts))):
            if len(own):
                piece, row = expand(start[own], end[own])
                keys = (segments[at].array(name)[row] for name in ("details", by))
                found.append(np.array([bases[at] + row, *keys, streets.of_row[own][piece]]))
        rows, _, numbers, street = (table := np.hstack(found))[:, np.lexsort(table)]
        spans = [*map(streets.firsts, (owner, start, end))]
        spans[0][shared] = len(segments)
        spans[1][shared] = street.searchsorted(shared)
        spans[2][shared] = street.searchsorted(shared, "right")
        self._out.interleaved(f"{self._layer}.street.spans", spans)
        self._out.array(f"{self._layer}.shared.rows", rows.astype(np.int32))
        self._out.array(f"{self._layer}.shared.numbers", numbers.astype(np.int32))

    def _names(self, streets: Array, places: Array, identity: Array, count: int) -> None:
        """What lost_server.index.names reads."""
        aliases, files = self._aliases, [*self._segments, *self._aliases]
        keys, affixes = self._dictionary("names"), self._dictionary("names.affixes")
        key = _recoded(files, "names.key", keys.recodes, np.dtype(np.int32))
        narrow = np.min_scalar_type(len(affixes))
        words = (
            _recoded(files, f"names.{w}", affixes.recodes, narrow) for w in ("before", "after")
        )
        columns = [key, *words, *(_joined(files, f"names.{c}") for c in ("kind", "low", "high"))]
        street = self._recoded("names.street", streets, "street")
        # A street in two segments has its names twice. An alias stays apart for each range.
        own, apart = len(street), []
        if aliases:
            alias, aliased = _matches(_joined(aliases, "names.street"), identity)
            street = np.concatenate([street, aliased], dtype=np.int32)
            columns = [np.concatenate([each[:own], each[own + alias]]) for each in columns]
            ranges, _ = group(each[own:].astype(np.int64) + 1 for each in columns[-2:])
            apart = [np.concatenate([np.zeros(own, np.int32), ranges])]
        key, before, after, kind, low, high = columns
        place = places.take(street)
        named = Groups([key, place, kind, street, before, after, *apart])
        key, place = named.firsts(key), named.firsts(place)
        is_new = is_unlike_last(key)  # an alias of no street of this layer leaves no key
        starts = np.flatnonzero(is_new)

        out, name = self._out, f"{self._layer}.names"
        write_lines(out, f"{name}.keys", keys.texts("keys").take(key[starts]))
        write_lines(out, f"{name}.affixes", affixes.texts("keys"))
        out.array(f"{name}.starts", np.append(starts, len(key)).astype(np.int32))
        out.array(f"{name}.place", place)
        is_pair = is_new | is_unlike_last(place)
        key = np.arange(len(starts), dtype=np.int32).repeat(np.diff(starts, append=len(key)))
        key, place = key[is_pair], place[is_pair]
        out.runs(f"{name}.place.keys", starts_by(place, count), key.take(_by_place(place)))
        found = [*map(named.firsts, (street, before, after)), named.firsts(kind) != OWN]
        found += [named.extreme(np.minimum, low), named.extreme(np.maximum, high)]
        out.interleaved(f"{name}.entries", found)

    def _dictionary(self, name: str) -> Dictionary:
        return Dictionary(self._dictionaries, name)

    def _codes(self, dictionary: Dictionary) -> Array:
        """The column itself, for one that all segments have."""
        if len(dictionary) == 1:  # as for most
            count = self._starts[dictionary.name.partition(".")[0]][-1]
            return np.broadcast_to(np.uint8(0), count)
        recodes = dictionary.recodes[: len(self._segments)]
        narrow = np.min_scalar_type(len(dictionary))
        return _recoded(self._segments, dictionary.name, recodes, narrow)

    def _write_rows(self, name: str, columns: list[list[Any]]) -> None:
        """As JSON. A state has so many that the standard library is too slow."""
        content = TypeAdapter(list[Any]).dump_json(list(zip(*columns, strict=True)))
        self._out.array(f"{self._layer}.{name}", np.frombuffer(content, np.uint8))

    def _write_pieces(self, what: str, whole: Groups) -> None:
        """From each segment's streets or localities to those of the whole, and back."""
        out, name = self._out, f"{self._layer}.{what}"
        out.runs(f"{name}.recodes", self._starts[what], whole.of_row)
        out.array(f"{name}.pieces.starts", whole.starts())
        out.array(f"{name}.pieces", whole.order.astype(np.int32))

    def _joined(self, name: str) -> Array:
        return _joined(self._segments, name)

    def _recoded(self, name: str, whole: Array, kind: str) -> Array:
        """Positions in each segment's rows of a `kind`, as what `whole` has for them."""
        return _recoded(self._segments, name, split(whole, self._starts[kind]), whole.dtype)


def twins(roads: Array, points: Array) -> Array:
    """For each street of the roads, the street of the points that has its identity, or -1."""
    both = np.concatenate([roads, points]).view(np.uint64)
    # By as many bits as one fast sort takes. That seldom gives a street another's twin.
    alike = Groups([(both >> len(both).bit_length() + 1).view(np.int64)])
    last = alike.order[np.append(alike.is_first[1:], True)[: len(both)]]
    found = last.take(alike.of_row[: len(roads)])
    twin: Array = np.maximum(found - len(roads), -1).astype(np.int32)
    mistaken = np.flatnonzero(both.take(found) != both[: len(roads)])
    if len(mistaken):
        among = np.flatnonzero(np.isin(points, roads[mistaken]))
        road, point = _matches(roads[mistaken], points[among])
        twin[mistaken] = -1
        np.maximum.at(twin, mistaken[road], among[point])
    return twin


def _by_place(place: Array) -> Array:
    """The stable order. For up to 16 bits NumPy has a radix sort."""
    return np.argsort(place, kind="stable") if place.itemsize <= 2 else Groups([place]).order


def _matches(wanted: Array, among: Array) -> tuple[Array, Array]:
    """Every pair of positions that hold the same value."""
    if not len(wanted):
        return wanted, wanted
    order, asked = np.argsort(among), np.argsort(wanted)  # in order, the search is much faster
    ranked, values = among[order], wanted[asked]
    which, at = expand(ranked.searchsorted(values), ranked.searchsorted(values, "right"))
    return asked[which], order[at]


def _recoded(
    files: Sequence[ArrayReader], name: str, recodes: list[Array], dtype: np.dtype[Any]
) -> Array:
    pairs = zip(recodes, (file.array(name) for file in files), strict=True)
    return np.concatenate([each.take(own) for each, own in pairs], dtype=dtype, casting="unsafe")


def _joined(files: Sequence[ArrayReader], name: str) -> Array:
    arrays = [file.array(name) for file in files]
    if all(is_constant(each) and each[0] == arrays[0][0] for each in arrays):
        return np.broadcast_to(arrays[0][0], sum(map(len, arrays)))
    return np.concatenate(arrays)


def _texts(dictionaries: list[Dictionary], codes: list[Array], rows: Array) -> list[list[str]]:
    pairs = zip(dictionaries, codes, strict=True)
    values = ((each.texts("values").to_numpy(zero_copy_only=False), own) for each, own in pairs)
    return [texts[own[rows]].tolist() for texts, own in values]
