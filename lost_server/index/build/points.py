"""Writes a segment of address points, and the other names of its landmarks."""

from collections import defaultdict

import numpy as np
import pandas as pd

from lost_server.address.equality import loose_form
from lost_server.address.unit import split_unit
from lost_server.gis.layers import LEGACY_STREET_FIELDS
from lost_server.index.arrays import Array, ArrayReader, ArrayWriter
from lost_server.index.build.columns import Coded
from lost_server.index.build.names import write_names
from lost_server.index.build.records import Table, write_boxes, write_records
from lost_server.index.build.strings import read_strings, write_strings
from lost_server.index.spatial import packed_tree
from lost_server.model.civic import ELEMENTS, Part

_AXES = ("Longitude", "Latitude")


def write_points(out: ArrayWriter, points: pd.DataFrame) -> None:
    columns = _columns(points)
    number = points.Add_Number.to_numpy(np.int32)
    table = Table(columns, number, number, points.Effective.to_numpy(), points.Expire.to_numpy())
    details = np.zeros(len(points), np.uint8)
    for element in ELEMENTS:
        if element.part in (Part.NUMBER, Part.SUBADDRESS) and element.name in columns:
            details += columns[element.name].codes != 0
    streets = write_records(out, table, details)
    order = streets.order

    out.array("number", number[order])
    out.array("feature_of", order.astype(np.int32))
    write_strings(out, "ids", points.NGUID)
    write_strings(out, "data_uris", points.AddDataURI.array.categories.tolist())
    out.array("data_uri_of", points.AddDataURI.array.codes[order])
    out.json("landmarks", _landmarks(columns, order))
    write_names(out, table, streets)
    positions = np.column_stack([points[axis].to_numpy()[order] for axis in _AXES])
    out.array("x", positions[:, 0])
    out.array("y", positions[:, 1])
    write_boxes(out, streets, [*positions.T] * 2)
    out.array("tree", packed_tree(positions, positions))


def write_landmarks(out: ArrayWriter, names: pd.DataFrame, segments: list[ArrayReader]) -> None:
    """For each of these segments, the rows that a landmark table names, by the name's key."""
    found = []
    for segment in segments:
        ids = pd.array(read_strings(segment, "ids"), dtype="str")
        points = pd.DataFrame({"SSAP_NGUID": ids, "row": np.argsort(segment.array("feature_of"))})
        known = names.astype({"SSAP_NGUID": str}).merge(points)
        pairs = zip(known.LandmkName, known.row.tolist(), strict=True)
        found.append([(key, row) for name, row in pairs if (key := loose_form("LMK", name))])
    out.json("landmarks", found)


def _columns(points: pd.DataFrame) -> dict[str, Coded]:
    fields = {e.name: e.point_field for e in ELEMENTS if e.name not in ("HNO", "HNC")}
    fields |= {field: field for field in (*LEGACY_STREET_FIELDS, "ESN", "MSAGComm")}
    columns = {key: Coded.of(points[field]) for key, field in fields.items() if field}

    # Clients and data each come in both versions of CLDXF, so each form stands in for the other.
    unit = (columns["UNIT"], columns["UNIT_PRETYPE"], columns["UNIT_VALUE"])
    columns["UNIT"] = Coded.derived(lambda whole, *parts: whole or " ".join(parts).strip(), *unit)
    columns["UNIT_PRETYPE"] = Coded.derived(lambda *values: _unit_parts(*values)[0], *unit)
    columns["UNIT_VALUE"] = Coded.derived(lambda *values: _unit_parts(*values)[1], *unit)
    site, landmark = columns["SITE"], columns["LMK"]
    columns["SITE"] = Coded.derived(lambda own, other: own or other, site, landmark)
    columns["LMK"] = Coded.derived(lambda own, other: own or other, landmark, site)
    return columns


def _unit_parts(whole: str, pretype: str, value: str) -> tuple[str, str]:
    return (pretype, value) if pretype or value or not whole else split_unit(whole)


def _landmarks(columns: dict[str, Coded], order: Array) -> dict[str, list[int]]:
    """Sorted rows by each name of a landmark."""
    rows = defaultdict(set)
    for element in ("SITE", "LMK"):
        column = columns[element].take(order)
        keys = [loose_form("LMK", value) for value in column.values]
        named = np.flatnonzero(column.codes)
        for row, code in zip(named.tolist(), column.codes[named].tolist(), strict=True):
            rows[keys[code]].add(row)
    return {key: sorted(found) for key, found in rows.items() if key}
