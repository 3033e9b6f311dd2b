"""Writes the address points."""

from collections import defaultdict

import numpy as np
import pandas as pd

from lost_server.address.forms import loose_form
from lost_server.address.unit import split_unit
from lost_server.gis.layers import LEGACY_STREET_FIELDS, Layers
from lost_server.index.arrays import Array, ArrayWriter
from lost_server.index.build.columns import Coded
from lost_server.index.build.names import Aliases, Identity, write_names
from lost_server.index.build.records import Table, write_records, write_texts
from lost_server.index.build.samples import Sampler
from lost_server.index.spatial import SpatialIndex
from lost_server.model.civic import ELEMENTS, Part


def write_points(
    out: ArrayWriter, layers: Layers, aliases: Aliases, sampler: Sampler
) -> list[Identity]:
    """Gives each street's identity."""
    points = layers.addresses
    columns = _columns(points)
    number = points.Add_Number.to_numpy(np.int32)
    effective, expire = points.Effective.to_numpy(), points.Expire.to_numpy()
    table = Table("points", columns, number, number, effective, expire)
    details = np.zeros(len(points), np.uint8)
    for element in ELEMENTS:
        if element.part in (Part.NUMBER, Part.SUBADDRESS) and element.name in columns:
            details += columns[element.name].codes != 0
    streets = write_records(out, table, [details])
    order = streets.order

    x, y = points.Longitude.to_numpy(), points.Latitude.to_numpy()
    out.array("points.number", number[order])
    out.array("points.feature_of", order.astype(np.int32))
    write_texts(out, "points.ids", points.NGUID)
    write_texts(out, "points.data_uris", points.AddDataURI.array.categories)
    out.array("points.data_uri_of", points.AddDataURI.array.codes[order])
    out.json("points.landmarks", _landmarks(layers, columns, order))
    identities = write_names(out, table, streets, aliases)
    sampler.write(out, table, streets, np.arange(len(points)), x, y)
    positions = np.column_stack([x[order], y[order]])
    out.array("points.x", positions[:, 0])
    out.array("points.y", positions[:, 1])
    SpatialIndex(out.folder / "points").write(positions, positions)
    return identities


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


def _landmarks(layers: Layers, columns: dict[str, Coded], order: Array) -> dict[str, list[int]]:
    """Sorted rows by each name of a landmark."""
    rows = defaultdict(set)
    for element in ("SITE", "LMK"):
        column = columns[element].take(order)
        keys = [loose_form("LMK", value) for value in column.values]
        named = np.flatnonzero(column.codes)
        for row, code in zip(named.tolist(), column.codes[named].tolist(), strict=True):
            rows[keys[code]].add(row)
    if len(layers.landmarks):
        ids = pd.DataFrame({"SSAP_NGUID": layers.addresses.NGUID, "row": np.argsort(order)})
        known = layers.landmarks.astype({"SSAP_NGUID": str}).merge(ids)
        for name, row in zip(known.LandmkName, known.row.tolist(), strict=True):
            rows[loose_form("LMK", name)].add(row)
    return {key: sorted(found) for key, found in rows.items() if key}
