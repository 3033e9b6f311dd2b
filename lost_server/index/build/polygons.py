"""Writes what lost_server.index.polygons reads."""

import hashlib

import geopandas as gpd
import numpy as np
import shapely

from lost_server.address.text import fold
from lost_server.index.arrays import Array, ArrayWriter
from lost_server.index.build.grid import BuiltGrid, build_grid
from lost_server.index.build.grouping import instants, starts_by
from lost_server.index.earth import square_metres
from lost_server.index.polygons import Agency


def write_polygons(
    out: ArrayWriter, name: str, layer: gpd.GeoDataFrame, agencies: list[Agency], fine: bool = True
) -> tuple[Array, BuiltGrid]:
    """`agencies` has one entry a feature. Returns the parts and their grid."""
    parts, feature = shapely.get_parts(layer.geometry.to_numpy(), return_index=True)
    parts = shapely.normalize(parts)  # so that the digest ignores where a ring starts
    shapely.prepare(parts)
    shapes = shapely.to_wkb(parts, byte_order=1).tolist()
    effective, expire = layer.Effective.to_numpy()[feature], layer.Expire.to_numpy()[feature]
    distinct, agency = _merge(agencies)

    out.json(f"{name}.agencies", distinct)
    out.array(f"{name}.agency", agency[feature])
    out.array(f"{name}.area", square_metres(parts))
    out.array(f"{name}.bounds", shapely.bounds(parts))
    out.array(f"{name}.effective", effective)
    out.array(f"{name}.expire", expire)
    out.array(f"{name}.updated", layer.DateUpdate.to_numpy()[feature])
    out.array(f"{name}.changes", instants(effective, expire))
    out.blobs(f"{name}.ids", [nguid.encode() for nguid in layer.NGUID.to_numpy()[feature]])
    out.blobs(f"{name}.shapes", shapes)
    out.blobs(f"{name}.digests", [hashlib.sha256(shape).digest() for shape in shapes])
    first, second = _overlapping_pairs(parts, agency[feature])
    out.runs(f"{name}.overlaps", starts_by(first, len(parts)), second)

    built = build_grid(parts, fine)
    out.json(f"{name}.frame", built.frame)
    out.array(f"{name}.cells", built.cells)
    out.lists(f"{name}.inside", [inside for inside, _ in built.leaves])
    out.lists(f"{name}.crossing", [crossing for _, crossing in built.leaves])
    return parts, built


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
