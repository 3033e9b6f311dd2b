"""Makes the places, streets and names of a whole layer from those of its segments.

No row is read, but for those of a street that two segments share. So replacing one county costs
little, however many addresses the others have.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from lost_server.index.arrays import Array, ArrayReader, ArrayWriter, starts_of
from lost_server.index.build.grouping import expand, group, starts_by
from lost_server.index.build.names import OWN
from lost_server.index.build.records import POSTAL, STREET_TIMES, extreme_by
from lost_server.index.build.strings import in_order, joined_strings, write_lines, write_strings
from lost_server.index.places import PLACE_ELEMENTS
from lost_server.model.civic import ELEMENT, STREET_ORDER


class _Dictionary(NamedTuple):
    """The values of one column in all the segments that have it."""

    files: list[ArrayReader]
    name: str
    recodes: list[Array]  # by segment: for each code of its own, that of the whole
    keys: pa.Array
    chosen: Array  # by code, which of the segments' spellings is shown

    def texts(self, kind: str = "values") -> pa.Array:
        return joined_strings(self.files, f"{self.name}.{kind}").take(self.chosen)

    def codes(self) -> Array:
        """The column itself, for one that all segments have."""
        pairs = zip(self.recodes, self.files, strict=True)
        return np.concatenate([recode[file.array(self.name)] for recode, file in pairs])

    def write(self, out: ArrayWriter, name: str) -> None:
        write_strings(out, f"{name}.values", self.texts())
        for kind in ("exact", "loose"):
            if f"{self.name}.{kind}" in self.files[0]:
                write_lines(out, f"{name}.{kind}", self.texts(kind))


class Merger:
    def __init__(self, out: ArrayWriter, layer: str, segments: Sequence[ArrayReader]) -> None:
        self._out, self._layer, self._segments = out, layer, segments

    def write(self, aliases: Sequence[ArrayReader], by: str) -> Array:
        """Gives each street's identity. A street's rows are sorted `by` that column."""
        places, count = self._places()
        self._localities(places)
        street, first, place = self._streets(places, count)
        self._spans(street, first, by)
        identity: Array = self._joined("street.identity")[first]
        self._names(street, place, identity, aliases, count)
        used = {name for segment in self._segments for name in segment.json("columns")}
        columns = [name for name in ELEMENT if name in used]
        self._out.json(f"{self._layer}.columns", columns)
        for name in columns:
            dictionary = self._dictionary(name)
            dictionary.write(self._out, f"{self._layer}.{name}")
            recodes = dictionary.recodes
            starts = starts_of(map(len, recodes))
            self._out.runs(f"{self._layer}.{name}.recodes", starts, np.concatenate(recodes))
        self._out.array(f"{self._layer}.changes", np.unique(self._joined("changes")))
        return identity

    def _places(self) -> tuple[Array, int]:
        """The place in the whole of each segment's places, end to end, and how many there are."""
        dictionaries = [self._dictionary(f"place.{element}") for element in PLACE_ELEMENTS]
        codes = [dictionary.codes() for dictionary in dictionaries]
        place, first = group(codes)
        texts = _texts(dictionaries, codes, first)
        self._out.json(f"{self._layer}.places", list(zip(*texts, strict=True)))
        county, counties = group(each[first] for each in codes[:3])
        self._out.array(f"{self._layer}.county", county)
        held = np.zeros((len(counties), len(ELEMENT)), bool)
        rows, elements = np.nonzero(self._joined("place.held"))
        held[county[place[rows]], elements] = True
        names = np.array(list(ELEMENT), object)
        self._out.json(f"{self._layer}.held", [names[row].tolist() for row in held])
        return place, len(first)

    def _localities(self, places: Array) -> None:
        place = places[self._through("locality.place", "place.held")]
        dictionaries = [self._dictionary(f"locality.{key}") for key in POSTAL]
        codes = [dictionary.codes() for dictionary in dictionaries]
        locality, first = group([place, *codes])
        records = np.bincount(locality, self._joined("locality.records")).astype(np.int64)
        texts = _texts(dictionaries, codes, first)
        rows = zip(place[first].tolist(), records.tolist(), *texts, strict=True)
        self._out.json(f"{self._layer}.localities", list(rows))
        self._write_pieces("locality", locality, len(first))

    def _streets(self, places: Array, count: int) -> tuple[Array, Array, Array]:
        """The street of each piece of a street, and by street its first piece and its place."""
        out, name = self._out, f"{self._layer}.street"
        place = places[self._through("street.place", "place.held")]
        dictionaries = {e: self._dictionary(f"street.{e}") for e in STREET_ORDER}
        codes = {element: each.codes() for element, each in dictionaries.items()}
        street, first = group([codes["RD"], place, *(codes[e] for e in codes if e != "RD")])
        for element, each in dictionaries.items():
            each.write(out, f"{name}.{element}")
            narrow = np.min_scalar_type(len(each.keys))
            out.array(f"{name}.{element}", codes[element][first].astype(narrow))
        keys, place = dictionaries["RD"].keys, place[first]
        write_lines(out, f"{self._layer}.RD", keys)
        out.array(f"{name}.name_starts", starts_by(codes["RD"][first], len(keys)))
        out.array(f"{name}.place", place)
        for time in STREET_TIMES:
            values = self._joined(f"street.{time}")
            out.array(f"{name}.{time}", extreme_by(time, street, len(first), values))
        by_place = np.argsort(place, kind="stable").astype(np.int32)
        out.runs(f"{self._layer}.place.streets", starts_by(place, count), by_place)
        self._write_pieces("street", street, len(first))
        return street, first, place

    def _spans(self, street: Array, first: Array, by: str) -> None:
        """Where each street's rows are. Those in several segments are listed here, in order."""
        segments = self._segments
        edges = [segment.array("street.starts") for segment in segments]
        owner = np.repeat(np.arange(len(segments)), [len(each) - 1 for each in edges])
        start, end = (np.concatenate([e[part] for e in edges]) for part in np.s_[:-1, 1:])
        spans = np.column_stack([owner[first], start[first], end[first]]).astype(np.int32)
        is_shared = np.bincount(street, minlength=len(first)) > 1
        pieces = np.flatnonzero(is_shared[street])
        bases = starts_of(each[-1] for each in edges)
        found = [np.empty((4, 0), np.int64)]
        for at in np.unique(owner[pieces]).tolist():
            own = pieces[owner[pieces] == at]
            piece, row = expand(start[own], end[own])
            keys = (segments[at].array(name)[row] for name in ("details", by))
            found.append(np.array([bases[at] + row, *keys, street[own][piece]]))
        rows, _, numbers, streets = (table := np.hstack(found))[:, np.lexsort(table)]
        shared = np.flatnonzero(is_shared)
        spans[shared, 0] = len(segments)
        spans[shared, 1] = streets.searchsorted(shared)
        spans[shared, 2] = streets.searchsorted(shared, "right")
        self._out.array(f"{self._layer}.street.spans", spans.ravel())
        self._out.array(f"{self._layer}.shared.rows", rows.astype(np.int32))
        self._out.array(f"{self._layer}.shared.numbers", numbers.astype(np.int32))

    def _names(
        self,
        streets: Array,
        places: Array,
        identity: Array,
        aliases: Sequence[ArrayReader],
        count: int,
    ) -> None:
        """What lost_server.index.names reads."""
        files = [*self._segments, *aliases]
        key_of, keys = in_order(joined_strings(files, "names.keys"))
        affix_of, affixes = in_order(joined_strings(files, "names.affixes"))
        tables = [file.array("names") for file in files]
        sizes = [len(table) for table in tables]
        key, before, after, street, kind, low, high = (
            np.concatenate([table[:, at] for table in tables]) for at in range(7)
        )
        key = key_of[key + _bases(files, "names.keys.starts", sizes, less=1)]
        bases = _bases(files, "names.affixes.starts", sizes, less=1)
        before, after = affix_of[before + bases], affix_of[after + bases]
        own = sum(sizes[: len(self._segments)])
        bases = _bases(self._segments, "street.place", sizes[: len(self._segments)])
        alias, named = _matches(street[own:], identity)
        street = np.r_[streets[street[:own] + bases], named]
        rows = np.r_[np.arange(own), own + alias]
        key, before, after, kind, low, high = (
            each[rows] for each in (key, before, after, kind, low, high)
        )
        # A street in two segments has its names twice. An alias stays apart for each range.
        apart = np.zeros(len(rows), np.int64)
        if len(alias):
            apart[own:] = group([low[own:] + 1, high[own:] + 1])[0]
        entry, first = group([key, places[street], kind, street, before, after, apart])
        least, greatest = low[first], high[first]
        np.minimum.at(least, entry, low)
        np.maximum.at(greatest, entry, high)
        key, street = key[first], street[first]
        is_new = np.diff(key, prepend=-1) != 0  # an alias of no street of this layer leaves no key
        keys, key, place = keys.take(key[is_new]), np.cumsum(is_new) - 1, places[street]

        out, name = self._out, f"{self._layer}.names"
        write_lines(out, f"{name}.keys", keys)
        write_lines(out, f"{name}.affixes", affixes)
        out.array(f"{name}.starts", starts_by(key, len(keys)))
        out.array(f"{name}.place", place.astype(np.int32))
        _, pair = group([place, key])
        out.runs(f"{name}.place.keys", starts_by(place[pair], count), key[pair].astype(np.int32))
        columns = (street, before[first], after[first], kind[first] != OWN, least, greatest)
        out.array(f"{name}.entries", np.stack(columns, axis=1, dtype=np.int32).ravel())

    def _dictionary(self, name: str) -> _Dictionary:
        files = [segment for segment in self._segments if name in segment]
        code, keys = in_order(joined_strings(files, f"{name}.keys"))
        chosen = np.empty(len(keys), np.int64)
        chosen[code] = np.arange(len(code))
        values = joined_strings(files, f"{name}.values")
        differs = pc.not_equal(values, values.take(chosen[code])).to_numpy(zero_copy_only=False)
        if differs.any():  # of several spellings, show the one that `Coded` would
            rivals = np.flatnonzero(np.isin(code, code[differs]))
            mixed = np.concatenate([file.array(f"{name}.mixed") for file in files])[rivals]
            rivals = rivals[np.lexsort((in_order(values.take(rivals))[0], mixed))]
            np.put(chosen, code[rivals], rivals)
        ends = np.cumsum([len(file.array(f"{name}.mixed")) for file in files])
        own = iter(np.split(code, ends[:-1]))
        recodes = [next(own) if name in each else np.zeros(1, np.int32) for each in self._segments]
        return _Dictionary(files, name, recodes, keys, chosen)

    def _write_pieces(self, what: str, whole: Array, count: int) -> None:
        """From each segment's streets or localities to those of the whole, and back."""
        sizes = (len(segment.array(f"{what}.place")) for segment in self._segments)
        self._out.runs(f"{self._layer}.{what}.recodes", starts_of(sizes), whole)
        pieces = np.argsort(whole, kind="stable").astype(np.int32)
        self._out.runs(f"{self._layer}.{what}.pieces", starts_by(whole, count), pieces)

    def _joined(self, name: str) -> Array:
        return np.concatenate([segment.array(name) for segment in self._segments])

    def _through(self, name: str, counted: str) -> Array:
        """A column of positions in each segment's `counted`, as positions in them all."""
        sizes = [len(segment.array(name)) for segment in self._segments]
        positions: Array = self._joined(name) + _bases(self._segments, counted, sizes)
        return positions


def twins(roads: Array, points: Array) -> Array:
    """For each street of the roads, the street of the points that has its identity, or -1."""
    twin = np.full(len(roads), -1, np.int32)
    np.maximum.at(twin, *_matches(roads, points))
    return twin


def _matches(wanted: Array, among: Array) -> tuple[Array, Array]:
    """Every pair of positions that hold the same value."""
    if not len(wanted):
        return wanted, wanted
    order, asked = np.argsort(among), np.argsort(wanted)  # in order, the search is much faster
    ranked, values = among[order], wanted[asked]
    which, at = expand(ranked.searchsorted(values), ranked.searchsorted(values, "right"))
    return asked[which], order[at]


def _bases(files: Sequence[ArrayReader], counted: str, sizes: list[int], less: int = 0) -> Array:
    return np.repeat(starts_of(len(file.array(counted)) - less for file in files)[:-1], sizes)


def _texts(dictionaries: list[_Dictionary], codes: list[Array], rows: Array) -> list[list[str]]:
    pairs = zip(dictionaries, codes, strict=True)
    return [dictionary.texts().take(own[rows]).to_pylist() for dictionary, own in pairs]
