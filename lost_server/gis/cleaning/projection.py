"""From a layer's coordinate system to WGS 84, saying how and how well."""

import re
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
import pyproj
from pyproj.aoi import AreaOfInterest
from pyproj.exceptions import ProjError
from pyproj.transformer import TransformerGroup

from lost_server.gis.delivery import DeliveredTable
from lost_server.gis.text import Array
from lost_server.model.errors import InputError

Transform = Callable[[Array], Array]

WGS84 = "EPSG:4326"
_NOTABLE_ERROR = 5  # metres
# PROJ knows no shift for NAD83 in some places, nor for the county systems of Minnesota and
# Wisconsin, which have NAD83's latitudes and longitudes on an enlarged ellipsoid.
_NAD83 = re.compile(r"NAD_?(19)?83|North.American.(Datum.)?1983", re.I)
_HOW = 'Give the right one in lost.toml, such as crs = "EPSG:26913".'


def to_wgs84(
    table: DeliveredTable, title: str, own: str | None, given: str | None, sample: Array
) -> Transform | None:
    """A function of x and y in two columns, or None if they are in WGS 84 already."""
    crs = _crs(title, own, given)
    code = crs.to_authority()
    table.crs = f"{crs.name} ({':'.join(code) if code else crs.axis_info[0].unit_name})"
    if own and given and not _same(crs, own):
        table.notes.append(f"It was read as {crs.name}, as lost.toml says, not as the file says.")
    if _same(crs, WGS84):
        table.transformation = "none needed"
        return None
    try:
        transformer = _transformer(crs, sample)
    except ProjError:
        raise InputError(f"{title}: {crs.name} cannot be turned into WGS 84. {_HOW}") from None
    steps = [step.name for step in transformer.operations or () if "axis order" not in step.name]
    table.transformation = " + ".join(steps) or transformer.description
    if transformer.accuracy >= 0:
        table.transformation += f", accurate to {transformer.accuracy:g} m"
    unshifted = "allpark" in transformer.description
    if transformer.accuracy > _NOTABLE_ERROR:
        table.notes.append(
            f"{crs.name} was shifted to WGS 84 with an accuracy of {transformer.accuracy:g} m. "
            "For better, project it in your GIS, or install PROJ's grid files."
        )
    elif unshifted and crs.datum and _NAD83.search(crs.datum.name):
        steps = [step for step in steps if "allpark" not in step]
        table.transformation = " + ".join([*steps, "NAD83 taken as WGS 84, accurate to 4 m"])
    elif unshifted:
        table.notes.append(
            f"No shift from the datum of {crs.name} to WGS 84 is known here, so none was made. "
            f"Places may be off by 100 m or more. {_HOW}"
        )
    return lambda xy: np.column_stack(transformer.transform(xy[:, 0], xy[:, 1]))


def _crs(title: str, own: str | None, given: str | None) -> pyproj.CRS:
    try:
        crs = pyproj.CRS(given or own).to_2d() if given or own else None
    except ProjError:
        raise InputError(f"{title}: {given or own!r} is not a coordinate system. {_HOW}") from None
    # A GeoPackage with none says "Undefined geographic SRS".
    if crs is None or crs.name.lower().startswith("undefined") or crs.is_engineering:
        raise InputError(
            f"{title} has no coordinate system. Restore its .prj file if it is a shapefile, "
            'or give one in lost.toml, such as crs = "EPSG:26913".'
        )
    return crs


def _same(crs: pyproj.CRS, other: str) -> bool:
    try:
        return crs.equals(pyproj.CRS(other).to_2d(), ignore_axis_order=True)
    except ProjError:
        return False


def _transformer(crs: pyproj.CRS, sample: Array) -> pyproj.Transformer:
    """One operation for the whole layer, chosen for where its middle is."""
    rough = pyproj.Transformer.from_crs(crs, crs.geodetic_crs, always_xy=True)
    x, y = rough.transform(*np.median(sample, axis=0)) if len(sample) else (np.inf, np.inf)
    area: Any = AreaOfInterest(x, y, x, y) if abs(x) <= 180 and abs(y) <= 90 else None
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # that a grid file would do better
        found = TransformerGroup(crs, WGS84, always_xy=True, area_of_interest=area).transformers
    if not found:
        raise ProjError("no operation")
    return min(found, key=lambda each: each.accuracy if each.accuracy >= 0 else np.inf)
