"""Small layers for one case. Two PSAPs meet at longitude -90, and roads run north along it."""

import shapely

from tests.support import gis_files as files

WEST, EAST = "sip:west@psap.example", "sip:east@psap.example"
WEST_AREA, EAST_AREA = shapely.box(-90.1, 44, -90, 44.1), shapely.box(-90, 44, -89.9, 44.1)
IN_WEST, IN_EAST = shapely.Point(-90.05, 44.05), shapely.Point(-89.95, 44.05)
BORDER = shapely.LineString([(-90, 44.01), (-90, 44.02)])  # its left is west
PLACE = {"Country": "US", "A1": "WI", "A2": "Sample County"}
STREET = {"St_Name": "Main", "St_PosTyp": "Street"}


def psaps(shapes=(WEST_AREA, EAST_AREA), **columns):
    values = {"DsplayName": ["West", "East"], "ServiceURI": [WEST, EAST], **columns}
    return files.frame(values, shapes)


def points(*rows, at=None):
    rows = [{**PLACE, **STREET, "Add_Number": 10, **row} for row in rows]
    return files.frame(rows, at or [IN_WEST] * len(rows))


def roads(*rows, at=None):
    sides = {f"{name}_{side}": value for name, value in PLACE.items() for side in "LR"}
    ranges = {"FromAddr_L": 101, "ToAddr_L": 199, "FromAddr_R": 100, "ToAddr_R": 198}
    rows = [{**sides, **STREET, **ranges, **row} for row in rows]
    return files.frame(rows, at or [BORDER] * len(rows))


def deliver(folder, **layers):
    """A GeoPackage of these layers, and the two PSAPs unless it has its own."""
    return files.geopackage({"PsapPolygon": psaps(), **layers}, folder)


def load_one(folder, layer, suffix=".gpkg"):
    """The canonical layers of this layer alone, and its summary."""
    layers = files.loaded(files.write(layer, folder / f"layer{suffix}"))
    return layers, layers.summary[0]
