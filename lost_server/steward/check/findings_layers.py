"""Findings as a GeoPackage, to lay over the data in a GIS and fix from."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import pyogrio
import shapely

from lost_server.files.output import replacing
from lost_server.gis.geopackage_output import within_reach, writing_geopackage
from lost_server.model.errors import InputError
from lost_server.steward.findings import Finding, worst_first

# A GIS wants one kind of geometry in a layer. These are by dimension.
_SHAPE_LAYERS = (
    ("finding_points", "MultiPoint", shapely.multipoints),
    ("finding_lines", "MultiLineString", shapely.multilinestrings),
    ("finding_areas", "MultiPolygon", shapely.multipolygons),
)
LAYER_NAMES = ("findings", *(name for name, _, _ in _SHAPE_LAYERS), "finding_features")


def check_replaceable(path: Path) -> None:
    """Only earlier findings may be overwritten: any other GeoPackage is somebody's data."""
    if not path.exists() or not path.stat().st_size:
        return
    try:
        ours = set(pyogrio.list_layers(path)[:, 0]) <= set(LAYER_NAMES)
    except pyogrio.errors.DataSourceError:
        ours = False
    if not ours:
        raise InputError(f"{path} holds other data, which would be lost. Choose another name.")


def write_findings_layers(path: Path, findings: Sequence[Finding]) -> None:
    """`findings` has a marker for each. The other layers hold what it is about, by its number."""
    findings = worst_first(findings)
    texts = {
        "check_id": [finding.check for finding in findings],  # CHECK is a word of SQL
        "severity": [finding.severity for finding in findings],
        "layer": [finding.layer for finding in findings],
        "features": [finding.some_features() for finding in findings],
        "message": [finding.message for finding in findings],
    }
    table = pd.DataFrame(texts, dtype="str")
    table.insert(0, "finding", np.arange(1, len(findings) + 1, dtype=np.int32))
    table["addresses"] = np.array([finding.addresses for finding in findings], np.int32)
    markers = [shapely.Point(f.location[::-1]) if f.location else None for f in findings]
    parts, owner = _single_parts(np.array([finding.geometry for finding in findings], object))
    features = table[["finding", "check_id", "layer"]].assign(
        feature=[list(finding.features) for finding in findings]
    )
    with replacing(path) as beside, within_reach(beside) as draft, writing_geopackage(draft):
        _write(draft, "findings", table, markers, "Point")
        for dimension, (name, kind, gather) in enumerate(_SHAPE_LAYERS):
            chosen = shapely.get_dimensions(parts) == dimension
            rows, indices = np.unique(owner[chosen], return_inverse=True)
            if len(rows):
                _write(draft, name, table.iloc[rows], gather(parts[chosen], indices=indices), kind)
        features = features.explode("feature").dropna().astype({"feature": "str"})
        pyogrio.write_dataframe(features, draft, layer="finding_features", driver="GPKG")


def _single_parts(shapes: Any) -> tuple[Any, Any]:
    members, owner = shapely.get_parts(shapes, return_index=True)
    parts, member = shapely.get_parts(members, return_index=True)
    kept = ~shapely.is_empty(parts)
    return parts[kept], owner[member][kept]


def _write(path: Path, name: str, table: pd.DataFrame, shapes: Any, kind: str) -> None:
    frame = gpd.GeoDataFrame(table, geometry=gpd.array.from_shapely(shapes), crs="EPSG:4326")
    # Older ArcGIS and QGIS warn about version 1.4.
    version = {} if path.exists() else {"VERSION": "1.2"}
    pyogrio.write_dataframe(
        frame, path, layer=name, driver="GPKG", geometry_type=kind, dataset_options=version
    )
