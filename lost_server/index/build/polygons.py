"""Writes what lost_server.index.polygons reads."""

import hashlib
from collections.abc import Iterator

import geopandas as gpd
import numpy as np
import shapely

from lost_server.address.text import fold
from lost_server.gis.layers import AREA_FIELDS
from lost_server.index.arrays import Array, ArrayWriter
from lost_server.index.build.grid import build_grid
from lost_server.index.build.grouping import instants, starts_by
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


def write_layer(out: ArrayWriter, name: str, layer: gpd.GeoDataFrame) -> None:
    """`Index` says what the agencies of each kind of layer hold."""
    if name == "coverage":
        out.json("civic", list(_civic_areas(layer)))
        layer = layer[layer.geometry.notna()]
    is_service = name.startswith(SERVICE)
    fields = _AGENCY_FIELDS[SERVICE if is_service else name]
    columns = (layer[field] if field else [""] * len(layer) for field in fields)
    agencies = [Agency(*values) for values in zip(*columns, strict=True)]
    if agencies:
        _write_polygons(out, layer, agencies, fine=name not in ("municipalities", "zones"))


def _civic_areas(coverage: gpd.GeoDataFrame) -> Iterator[CivicArea]:
    for record in coverage.to_dict("records"):
        pairs = zip(PLACE_ELEMENTS, AREA_FIELDS, strict=False)
        if values := {element: record[field] for element, field in pairs if record[field]}:
            yield CivicArea(values, record["Server"], record["Effective"], record["Expire"])


def _write_polygons(
    out: ArrayWriter, layer: gpd.GeoDataFrame, agencies: list[Agency], fine: bool
) -> None:
    """`agencies` has one entry a feature."""
    parts, feature = shapely.get_parts(layer.geometry.to_numpy(), return_index=True)
    parts = shapely.normalize(parts)  # so that the digest ignores where a ring starts
    shapely.prepare(parts)
    shapes = shapely.to_wkb(parts, byte_order=1).tolist()
    effective, expire = layer.Effective.to_numpy()[feature], layer.Expire.to_numpy()[feature]
    distinct, agency = _merge(agencies)

    out.json("agencies", distinct)
    out.array("agency", agency[feature])
    if "Origin" in layer:  # which of the delivered layers each part came from
        out.array("origin", layer.Origin.to_numpy()[feature])
    out.array("area", square_metres(parts))
    out.array("bounds", shapely.bounds(parts))
    out.array("effective", effective)
    out.array("expire", expire)
    out.array("updated", layer.DateUpdate.to_numpy()[feature])
    out.array("changes", instants(effective, expire))
    out.blobs("ids", [nguid.encode() for nguid in layer.NGUID.to_numpy()[feature]])
    out.blobs("shapes", shapes)
    out.blobs("digests", [hashlib.sha256(shape).digest() for shape in shapes])
    first, second = _overlapping_pairs(parts, agency[feature])
    out.runs("overlaps", starts_by(first, len(parts)), second)

    built = build_grid(parts, fine)
    out.json("frame", built.frame)
    out.array("cells", built.cells)
    out.lists("inside", [inside for inside, _ in built.leaves])
    out.lists("crossing", [crossing for _, crossing in built.leaves])


def _merge(agencies: list[Agency]) -> tuple[list[Agency], Array]:
    """Number the agencies in the order of their content, which settles ties alike everywhere."""
    keys = [(a.service.lower(), a.uri, fold(a.name)) for a in agencies]
    # The last spelling wins: mixed case over capitals, and a service number over none.
    chosen = dict(sorted(zip(keys, agencies, strict=True)))
    number = {key: position for position, key in enumerate(chosen)}
    return list(chosen.values()), np.array([number[key] for key in keys], np.int32)


def _overlapping_pairs(parts: Array, agency: Array) -> tuple[Array, Array]:
    first, second = shapely.STRtree(parts).query(parts, predicate="intersects")
    rivals = agency[first] < agency[second]
    first, second = first[rivals], second[rivals]
    shared = ~shapely.touches(parts[first], parts[second])
    first, second = np.r_[first[shared], second[shared]], np.r_[second[shared], first[shared]]
    order = np.lexsort((second, first))
    return first[order], second[order].astype(np.int32)
