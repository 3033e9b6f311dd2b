"""Writes what lost_server.index.polygons reads.

What has not changed is taken from the layer's last file, so one county's new boundaries cost about
what they would alone.
"""

import hashlib
from collections.abc import Callable, Iterator
from typing import NamedTuple

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from lost_server.address.text import fold
from lost_server.gis.layers import AREA_FIELDS
from lost_server.index.arrays import Array, ArrayReader, ArrayWriter
from lost_server.index.build.grid import BuiltGrid, build_grid, mend_grid
from lost_server.index.build.grouping import expand, instants, starts_by
from lost_server.index.earth import square_metres
from lost_server.index.places import PLACE_ELEMENTS
from lost_server.index.polygons import Agency
from lost_server.index.store import CivicArea

SERVICE = "service "  # and a family of URNs, as the name of a layer
_AGENCY_FIELDS = {
    SERVICE: ("ServiceURN", "ServiceURI", "DsplayName", "ServiceNum"),
    "provisioning": ("", "", "", ""),
    "coverage": ("", "Server", "Server", ""),
    "municipalities": ("A1", "A2", "A3", ""),
    "zones": ("", "", "ESN", ""),
}
_NUMBERS = ("origin", "area", "bounds", "effective", "expire", "updated")
_BLOBS = ("ids", "shapes", "digests")

_Table = dict[str, Array]  # a row for each part: those columns, and its agency as delivered


class Origins(NamedTuple):
    """The delivered layers that make one layer of polygons."""

    keys: list[str]  # equal for equal records
    frame: Callable[[list[int]], pd.DataFrame]  # of those at these positions, each as its Origin


def write_layer(out: ArrayWriter, name: str, origins: Origins, last: ArrayReader | None) -> None:
    """`Index` says what the agencies of each kind of layer hold."""
    # The civic areas of coverage are read from every record.
    if name == "coverage" or (last and "origins" not in last):
        last = None
    now_at = _positions(last.json("origins") if last else [], origins.keys)
    layer = origins.frame(sorted(set(range(len(origins.keys))).difference(now_at)))
    if name == "coverage":
        out.json("civic", list(_civic_areas(layer)))
        layer = layer[layer.geometry.notna()]
    new = _new_parts(layer, _AGENCY_FIELDS[SERVICE if name.startswith(SERVICE) else name])
    old = _stored_parts(last, now_at) if last else {key: new[key][:0] for key in new}
    # In the order of their origins, as if all had been read.
    origin = np.r_[old["origin"], new["origin"]]
    order = np.argsort(origin, kind="stable")[np.count_nonzero(origin < 0) :]
    if not len(order):
        return
    table = {key: np.concatenate([old[key], new[key]])[order] for key in new}
    number = np.full(len(origin), -1)
    number[order] = np.arange(len(order))
    renumbered, added = np.split(number, [len(old["origin"])])

    out.json("origins", origins.keys)
    agency = _write_parts(out, table)
    parts = _Prepared(table["shapes"])
    pairs = _overlapping_pairs(parts, table["bounds"], agency, added)
    if last:
        pairs = np.hstack([pairs, _stored_pairs(last, renumbered)])
    first, second = np.unique(np.hstack([pairs, pairs[::-1]]), axis=1)
    out.runs("overlaps", starts_by(first, len(order)), second.astype(np.int32))

    grid = None
    if last and len(added) < len(order):
        changed = np.r_[old["bounds"][renumbered < 0], new["bounds"]]
        grid = mend_grid(BuiltGrid.read(last), renumbered, changed, table["bounds"], parts.at)
    is_fine = name not in ("municipalities", "zones")
    (grid or build_grid(parts.at(np.arange(len(order))), is_fine)).write(out)


class _Prepared:
    """Geometry is read only for the parts near a change."""

    def __init__(self, shapes: Array) -> None:
        self._shapes = shapes
        self._parts = np.full(len(shapes), None)

    def at(self, wanted: Array) -> Array:
        """By part. Those that nothing has wanted are None."""
        lacking = np.unique(wanted[shapely.is_missing(self._parts[wanted])])
        self._parts[lacking] = shapely.from_wkb(self._shapes[lacking])
        shapely.prepare(self._parts[lacking])
        return self._parts


def _positions(earlier: list[str], keys: list[str]) -> list[int]:
    """Where each earlier origin is now, or -1."""
    position = {key: at for at, key in enumerate(keys)}
    return [position.pop(key, -1) for key in earlier]


def _civic_areas(coverage: gpd.GeoDataFrame) -> Iterator[CivicArea]:
    for record in coverage.to_dict("records"):
        pairs = zip(PLACE_ELEMENTS, AREA_FIELDS, strict=False)
        if values := {element: record[field] for element, field in pairs if record[field]}:
            yield CivicArea(values, record["Server"], record["Effective"], record["Expire"])


def _new_parts(layer: gpd.GeoDataFrame, fields: tuple[str, ...]) -> _Table:
    parts, feature = shapely.get_parts(layer.geometry.to_numpy(), return_index=True)
    parts = shapely.normalize(parts)  # so that the digest ignores where a ring starts
    shapes = shapely.to_wkb(parts, byte_order=1)
    columns = [layer[field].tolist() if field else [""] * len(layer) for field in fields]
    return {
        "delivered": np.array(columns, object).T[feature],
        "origin": layer.Origin.to_numpy(np.int64)[feature],
        "area": square_metres(parts),
        "bounds": shapely.bounds(parts),
        "effective": layer.Effective.to_numpy()[feature],
        "expire": layer.Expire.to_numpy()[feature],
        "updated": layer.DateUpdate.to_numpy()[feature],
        "ids": np.array([nguid.encode() for nguid in layer.NGUID], object)[feature],
        "shapes": shapes,
        "digests": np.array([hashlib.sha256(shape).digest() for shape in shapes], object),
    }


def _stored_parts(file: ArrayReader, now_at: list[int]) -> _Table:
    table = {name: file.array(name) for name in _NUMBERS}
    table["origin"] = np.array(now_at)[table["origin"]]
    table["delivered"] = np.array(file.json("delivered"), object)
    for name in _BLOBS:
        blobs = file.runs(name)
        table[name] = np.array([bytes(blobs[at]) for at in range(len(table["origin"]))], object)
    return table


def _write_parts(out: ArrayWriter, table: _Table) -> Array:
    """Gives the number of each one's agency."""
    delivered = table["delivered"].tolist()
    distinct, agency = _merge([*map(Agency._make, delivered)])
    out.json("delivered", delivered)
    out.json("agencies", distinct)
    out.array("agency", agency)
    for name in _NUMBERS:
        out.array(name, table[name])
    out.array("changes", instants(table["effective"], table["expire"]))
    for name in _BLOBS:
        out.blobs(name, table[name].tolist())
    return agency


def _merge(agencies: list[Agency]) -> tuple[list[Agency], Array]:
    """Number the agencies in the order of their content, which settles ties alike everywhere."""
    keys = [(a.service.lower(), a.uri, fold(a.name)) for a in agencies]
    # The last spelling wins: mixed case over capitals, and a service number over none.
    chosen = dict(sorted(zip(keys, agencies, strict=True)))
    number = {key: position for position, key in enumerate(chosen)}
    return list(chosen.values()), np.array([number[key] for key in keys], np.int32)


def _overlapping_pairs(prepared: _Prepared, bounds: Array, agency: Array, added: Array) -> Array:
    """Parts of different agencies that share ground, of which one at least was added."""
    boxes = shapely.box(*bounds.T)
    at, other = shapely.STRtree(boxes).query(boxes[added])
    own = added[at]
    is_wanted = (agency[own] != agency[other]) & ((own < other) | ~np.isin(other, added))
    pairs = np.array([own, other])[:, is_wanted]
    parts = prepared.at(pairs.ravel())
    pairs = pairs[:, shapely.intersects(*parts[pairs])]
    return pairs[:, ~shapely.touches(*parts[pairs])]


def _stored_pairs(file: ArrayReader, renumbered: Array) -> Array:
    starts = file.array("overlaps.starts")
    first, _ = expand(starts[:-1], starts[1:])
    pairs: Array = renumbered[np.array([first, file.array("overlaps")])]
    return pairs[:, (pairs >= 0).all(axis=0)]
