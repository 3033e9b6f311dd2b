"""Writes what address points and road sides have in common in lost_server.index.records."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa

from lost_server.address.text import fold
from lost_server.index.arrays import Array, ArrayWriter
from lost_server.index.build.columns import Coded, texts_at
from lost_server.index.build.grouping import group, instants, starts_by
from lost_server.index.places import PLACE_ELEMENTS
from lost_server.model.civic import ELEMENT, STREET_ORDER, Part


class Table(NamedTuple):
    """Records in their source order."""

    name: str
    columns: dict[str, Coded]  # by element, or by field for those that are no element
    low: Array  # address numbers
    high: Array
    effective: Array
    expire: Array


class Streets(NamedTuple):
    of_record: Array  # in source order
    record: Array  # by street, one of its records
    place: Array  # by street
    order: Array  # the records, sorted
    locality: Array  # by record, in source order


def write_records(out: ArrayWriter, table: Table, tie_breaks: Sequence[Array] = ()) -> Streets:
    name, columns = table.name, table.columns
    place, place_record = group(columns[element].codes for element in PLACE_ELEMENTS)
    affixes = (columns[element].codes for element in STREET_ORDER if element != "RD")
    street, street_record = group([columns["RD"].codes, place, *affixes])
    order = np.lexsort((*tie_breaks, street.astype(np.int64) << 32 | (table.low + 1)))
    locality = _write_localities(out, table, place)
    streets = Streets(street, street_record, place[street_record], order, locality)

    _write_places(out, table, place, place_record)
    _write_streets(out, table, streets, len(place_record))
    stored = [
        key
        for key, column in columns.items()
        if key not in (*PLACE_ELEMENTS, *STREET_ORDER) and (key == "HNP" or column.codes.any())
    ]
    out.json(f"{name}.columns", stored)
    for key in stored:
        searchable = key in ELEMENT and ELEMENT[key].part is not Part.NOTE
        columns[key].take(order).write(out, f"{name}.{key}", key, searchable)
    out.array(
        f"{name}.locality_of", locality[order].astype(np.min_scalar_type(locality.max(initial=0)))
    )
    out.array(f"{name}.street_of", street[order])
    out.array(f"{name}.effective", table.effective[order])
    out.array(f"{name}.expire", table.expire[order])
    out.array(f"{name}.changes", instants(table.effective, table.expire))
    return streets


def write_texts(out: ArrayWriter, name: str, texts: pd.Series | pd.Index) -> None:
    """Strings for `Runs.text`, straight from Arrow's buffers."""
    array = pa.chunked_array(pa.array(texts, pa.large_string())) if len(texts) else None
    if array is None:
        out.blobs(name, [])
        return
    array = array.combine_chunks()
    _, starts, content = array.buffers()
    starts = np.frombuffer(starts, np.int64)[array.offset : array.offset + len(array) + 1]
    out.runs(name, starts, np.frombuffer(content or b"", np.uint8))


def _write_localities(out: ArrayWriter, table: Table, place: Array) -> Array:
    postal = [table.columns[key] for key in ("PC", "PCN", "MSAGComm")]
    locality, first = group([place, *(column.codes for column in postal)])
    rows = zip(
        place[first].tolist(), np.bincount(locality).tolist(), texts_at(postal, first), strict=True
    )
    out.json(f"{table.name}.localities", [(own, count, *texts) for own, count, texts in rows])
    return locality


def _write_places(out: ArrayWriter, table: Table, place: Array, place_record: Array) -> None:
    name, columns = table.name, table.columns
    out.json(f"{name}.places", texts_at((columns[e] for e in PLACE_ELEMENTS), place_record))
    county, counties = group(columns[e].codes[place_record] for e in PLACE_ELEMENTS[:3])
    out.array(f"{name}.county", county)
    held: list[list[str]] = [[] for _ in counties]
    county_of_record = county[place]
    for key, column in columns.items():
        if key in ELEMENT and len(column.values) > 1:
            for each in pd.unique(county_of_record[column.codes != 0]).tolist():
                held[each].append(key)
    out.json(f"{name}.held", held)


def _write_streets(out: ArrayWriter, table: Table, streets: Streets, places: int) -> None:
    name, count = table.name, len(streets.record)
    for element in STREET_ORDER:
        column = table.columns[element].take(streets.record)
        column.write(out, f"{name}.street.{element}", element, searchable=element != "RD")
    names = table.columns["RD"].take(streets.record)
    out.json(f"{name}.RD", [fold(value) for value in names.values])
    out.array(f"{name}.street.name_starts", starts_by(names.codes, len(names.values)))
    out.array(f"{name}.street.place", streets.place)
    out.array(f"{name}.street.starts", starts_by(streets.of_record, count))
    steady_from = np.full(count, np.inf)
    lasting = np.where(table.expire == np.inf, table.effective, np.inf)
    np.minimum.at(steady_from, streets.of_record, lasting)
    out.array(f"{name}.street.steady_from", steady_from)
    whole_from = np.full(count, -np.inf)
    np.maximum.at(whole_from, streets.of_record, lasting)
    out.array(f"{name}.street.whole_from", whole_from)
    last_change = np.full(count, -np.inf)
    latest = np.where(table.expire == np.inf, table.effective, table.expire)
    np.maximum.at(last_change, streets.of_record, latest)
    out.array(f"{name}.street.last_change", last_change)
    by_place = np.argsort(streets.place, kind="stable").astype(np.int32)
    out.runs(f"{name}.place.streets", starts_by(streets.place, places), by_place)
