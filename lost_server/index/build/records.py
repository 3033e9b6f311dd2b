"""Writes what the segments of address points and of road sides have in common."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from lost_server.index.arrays import Array, ArrayWriter
from lost_server.index.build.columns import Coded
from lost_server.index.build.grouping import group, instants, starts_by
from lost_server.index.places import PLACE_ELEMENTS
from lost_server.model.civic import ELEMENT, STREET_ORDER, Part

POSTAL = ("PC", "PCN", "MSAGComm")  # with its place, they make a locality
STREET_TIMES = {
    "steady_from": (np.minimum, np.inf),
    "whole_from": (np.maximum, -np.inf),
    "last_change": (np.maximum, -np.inf),
}


class Table(NamedTuple):
    """Records in their source order."""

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


def write_records(out: ArrayWriter, table: Table, details: Array) -> Streets:
    """Of the records with one number, those with the fewest `details` come first."""
    columns = table.columns
    place, place_record = group(columns[element].codes for element in PLACE_ELEMENTS)
    affixes = (columns[element].codes for element in STREET_ORDER if element != "RD")
    street, street_record = group([columns["RD"].codes, place, *affixes])
    order = np.lexsort((details, street.astype(np.int64) << 32 | (table.low + 1)))
    streets = Streets(street, street_record, place[street_record], order)

    locality = _write_localities(out, table, place)
    _write_places(out, table, place, place_record)
    _write_streets(out, table, streets)
    stored = [
        key
        for key, column in columns.items()
        if key not in (*PLACE_ELEMENTS, *STREET_ORDER) and (key == "HNP" or column.codes.any())
    ]
    out.json("columns", [key for key in stored if key in ELEMENT])
    for key in stored:
        searchable = key in ELEMENT and ELEMENT[key].part is not Part.NOTE
        columns[key].take(order).write(out, key, key if searchable else "")
    out.array("locality_of", locality[order].astype(np.min_scalar_type(locality.max(initial=0))))
    out.array("street_of", street[order])
    out.array("details", details[order])
    out.column("effective", table.effective[order])
    out.column("expire", table.expire[order])
    out.array("changes", instants(table.effective, table.expire))
    return streets


def write_boxes(out: ArrayWriter, streets: Streets, edges: list[Array]) -> None:
    """`edges` are the west, south, east and north of each record, once they are sorted."""
    starts = starts_by(streets.of_record, len(streets.record))[:-1]
    extremes = (np.minimum, np.minimum, np.maximum, np.maximum)
    boxes = np.array([f.reduceat(edge, starts) for f, edge in zip(extremes, edges, strict=True)])
    out.array("street.boxes", boxes)
    out.json("box", [*boxes[:2].min(axis=1), *boxes[2:].max(axis=1)] if len(starts) else None)


def _write_localities(out: ArrayWriter, table: Table, place: Array) -> Array:
    locality, first = group([place, *(table.columns[key].codes for key in POSTAL)])
    out.array("locality.place", place[first])
    out.array("locality.records", np.bincount(locality))
    for key in POSTAL:
        table.columns[key].take(first).write(out, f"locality.{key}")
    return locality


def _write_places(out: ArrayWriter, table: Table, place: Array, place_record: Array) -> None:
    columns = table.columns
    for element in PLACE_ELEMENTS:
        columns[element].take(place_record).write(out, f"place.{element}")
    county, counties = group(columns[e].codes[place_record] for e in PLACE_ELEMENTS[:3])
    county_of_record = county[place]
    held = np.zeros((len(counties), len(ELEMENT)), bool)
    for at, key in enumerate(ELEMENT):
        if key in columns and len(columns[key].values) > 1:
            held[pd.unique(county_of_record[columns[key].codes != 0]), at] = True
    out.array("place.held", held[county])


def _write_streets(out: ArrayWriter, table: Table, streets: Streets) -> None:
    count = len(streets.record)
    for element in STREET_ORDER:
        column = table.columns[element].take(streets.record)
        column.write(out, f"street.{element}", "" if element == "RD" else element)
    out.array("street.place", streets.place)
    out.array("street.starts", starts_by(streets.of_record, count))
    lasting = np.where(table.expire == np.inf, table.effective, np.inf)
    latest = np.where(table.expire == np.inf, table.effective, table.expire)
    for name, values in zip(STREET_TIMES, (lasting, lasting, latest), strict=True):
        extreme, none = STREET_TIMES[name]
        found = np.full(count, none)
        extreme.at(found, streets.of_record, values)
        out.column(f"street.{name}", found)
