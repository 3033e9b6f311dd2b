"""A layer's shapes into WGS 84, valid and of the right type."""

import numpy as np
import shapely
import shapely.affinity

from lost_server.gis.cleaning.projection import WGS84, Transform, to_wgs84
from lost_server.gis.cleaning.records import Records
from lost_server.gis.models.plan import Plan
from lost_server.gis.sources.source_layer import as_geometries
from lost_server.gis.sources.table_files import coordinates, names_degrees
from lost_server.gis.text import Array
from lost_server.model.errors import InputError

_SAMPLE = 2000
_CHUNK = 50_000


def place(records: Records, plan: Plan, shapes: Array | None, audit: bool) -> None:
    """Sets Longitude and Latitude for addresses, and geometry for the other kinds."""
    own, table = plan.layer.crs, records.table
    if shapes is None and "Longitude" in records.texts:
        shapes = np.column_stack([coordinates(records[n]) for n in ("Longitude", "Latitude")])
        in_degrees = any(
            map(names_degrees, [*table.fields.get("Latitude", ()), *plan.source.fields])
        )
        own = WGS84 if in_degrees and not plan.source.crs else None
    if shapes is None:
        shapes = np.full(len(records), None, object)
    is_points = records.kind == "addresses" or bool(plan.model and plan.model.geometry == "point")
    if not is_points:
        shapes = as_geometries(shapes)
    corners = shapes if shapes.ndim == 2 else shapely.bounds(shapes)[:, :2]
    zero = ~corners.any(axis=1) & (shapes.ndim == 2)  # a point that was never placed
    sample = corners[np.isfinite(corners).all(axis=1) & ~zero]
    if len(sample) or own:
        sample = sample[:: len(sample) // _SAMPLE + 1]
        transform = to_wgs84(table, plan.layer.title, own, plan.source.crs, sample)
        if transform and shapes.ndim == 2:
            shapes = np.where(np.isnan(shapes), np.nan, transform(shapes))
        elif transform:
            for start in range(0, len(shapes), _CHUNK):
                part = shapes[start : start + _CHUNK]
                part[:] = shapely.transform(part, _keeping_rings(transform))

    bounds = np.tile(shapes, 2) if shapes.ndim == 2 else shapely.bounds(shapes)
    absent = np.isnan(bounds).any(axis=1) | zero
    if records.kind != "coverage":
        records.leave_out(absent, "geometry-missing", "no geometry")
    astray = _astray(records, plan.layer.title, bounds, absent)
    del bounds
    if shapes.ndim == 1:
        shapes[absent | astray] = None
    else:
        shapes[absent | astray] = np.nan
    if audit:
        table.geometry = shapes.copy() if shapes.ndim == 1 else None
    if shapes.ndim == 1 and not is_points:
        records.arrays["geometry"] = _mended(records, shapes, 1 if records.kind == "roads" else 2)
    if is_points or audit:
        x, y = _points(shapes).T
        x = np.where(np.abs(x) > 180, x - 360 * np.sign(x), x)
        if is_points:
            records.leave_out(np.isnan(x), "geometry-missing", "no geometry")
        if records.kind == "addresses":
            records.arrays |= {"Longitude": x, "Latitude": y.copy()}
        elif is_points:
            records.arrays["geometry"] = shapely.points(x, y)
            if shapes.ndim == 1:
                several = shapely.get_num_coordinates(shapes) > 1
                records.repaired(several, "coordinates", "not one point, so one stands for it")
        if audit:
            table.longitude, table.latitude = x, y


def _keeping_rings(transform: Transform) -> Transform:
    """A ring that ends in NaN is not closed, and GEOS would refuse the whole layer."""
    return lambda xy: np.nan_to_num(transform(xy), nan=1e9, posinf=1e9, neginf=-1e9)


def _astray(records: Records, title: str, bounds: Array, absent: Array) -> Array:
    west, south, east, north = bounds.T
    # North America with its axes swapped lies beyond the pole, or in and around Antarctica.
    swapped = (south >= -180) & (north < -52) & (west > 13) & (east < 84)
    swapped |= (np.abs(south) > 90) & (np.abs(south) <= 180) & (np.abs(west) <= 90)
    # Data of the Aleutians may run on past the 180th meridian.
    off = ~absent & ~swapped & ~((west >= -190) & (east <= 190) & (south >= -90) & (north <= 90))
    half = np.count_nonzero(~absent) / 2
    if np.count_nonzero(swapped) > half:
        raise InputError(
            f"{title} has latitude and longitude swapped: it has longitude {west[swapped][0]:g} "
            f"and latitude {south[swapped][0]:g}. Swap them back."
        )
    if np.count_nonzero(off) > half:
        x, y = west[off][0], south[off][0]
        example = f", such as {x:.10g}, {y:.10g}" if max(abs(x), abs(y)) < 1e9 else ""
        raise InputError(
            f"{title} has coordinates that are not numbers in its coordinate system, "
            f"{records.table.crs or 'WGS 84'}{example}. Write them as plain numbers, "
            'or give the right system in lost.toml, such as crs = "EPSG:26913".'
        )
    records.leave_out(swapped, "coordinates", "latitude and longitude are swapped")
    records.leave_out(off, "coordinates", "its coordinates are not a place on the earth")
    return swapped | off  # type: ignore[no-any-return]


def _points(shapes: Array) -> Array:
    if shapes.ndim == 2:
        return shapes
    points = shapely.point_on_surface(shapes)
    lines = np.isin(shapely.get_type_id(shapes), (1, 5))
    points[lines] = shapely.line_interpolate_point(shapes[lines], 0.5, normalized=True)
    return shapely.bounds(points)[:, :2]  # type: ignore[no-any-return]


def _mended(records: Records, shapes: Array, dimension: int) -> Array:
    present = ~shapely.is_missing(shapes)
    for row in np.flatnonzero(shapely.get_type_id(shapes) == 7):  # collections
        shapes[row] = _only(shapes[row], dimension)
    wrong = present & (shapely.get_dimensions(shapes) != dimension)
    records.leave_out(wrong, "geometry-missing", f"not a {'line' if dimension == 1 else 'polygon'}")
    shapes[wrong] = None

    west, _, east, _ = shapely.bounds(shapes).T
    for row in np.flatnonzero((east - west > 180) | (east > 180) | (west < -180)):
        shapes[row] = _split_at_meridian(shapes[row], dimension)
    invalid = present & ~wrong & ~shapely.is_valid(shapes)
    shapes[invalid] = _valid(shapes[invalid])
    nothing = "no length" if dimension == 1 else "no area"
    records.leave_out(shapely.is_empty(shapes), "geometry-missing", nothing)
    records.repaired(invalid, "geometry-invalid", "invalid geometry, such as a ring that crosses")
    return shapes


def _valid(shapes: Array) -> Array:
    return shapely.make_valid(shapes, method="structure", keep_collapsed=False)  # type: ignore[no-any-return]


def _only(shape: shapely.Geometry, dimension: int) -> shapely.Geometry:
    parts = shapely.get_parts(shapely.get_parts(shape))
    parts = parts[shapely.get_dimensions(parts) == dimension]
    if not len(parts):
        return None
    return shapely.multilinestrings(parts) if dimension == 1 else shapely.multipolygons(parts)


def _split_at_meridian(shape: shapely.Geometry, dimension: int) -> shapely.Geometry:
    pieces = []
    for part in shapely.get_parts(shape):
        x = shapely.get_coordinates(part)[:, 0]
        steps = np.abs(np.diff(x))
        if ((steps > 180) & (steps < 360)).any():
            part = shapely.transform(part, lambda xy: xy + (xy[:, :1] < 0) * [360, 0])
        elif (np.abs(x) <= 180).all():
            pieces.append(part)
            continue
        for turn in (-360, 0, 360):
            piece = shapely.intersection(_valid(part), shapely.box(turn - 180, -90, turn + 180, 90))
            pieces += [] if piece.is_empty else [shapely.affinity.translate(piece, -turn)]
    return _only(shapely.GeometryCollection(pieces), dimension) or shapely.Polygon()
