"""Edited copies of the sample county. data/README.md has its layout."""

import json

from lost_server.settings.packaged import SAMPLE

POINTS, ROADS, PSAPS = "SiteStructureAddressPoint", "RoadCenterLine", "PsapPolygon"


def position(x, y):
    """Longitude and latitude of a place on the county's grid."""
    return [round(-90.2 + x / 1000, 7), round(44 + y / 1000, 7)]


def rectangle(west, south, east, north):
    corners = [(west, south), (east, south), (east, north), (west, north), (west, south)]
    return {"type": "Polygon", "coordinates": [[position(*corner) for corner in corners]]}


class County:
    def __init__(self):
        self.layers = {
            path.stem: json.loads(path.read_text(encoding="utf-8"))["features"]
            for path in SAMPLE.glob("*.geojson")
        }

    def find(self, layer, **fields):
        found = [f for f in self.layers[layer] if fields.items() <= f["properties"].items()]
        assert found, f"{layer} has no {fields}"
        return found

    def update(self, layer, where, **fields):
        for feature in self.find(layer, **where):
            feature["properties"].update(fields)

    def remove(self, layer, **fields):
        gone = self.find(layer, **fields)
        self.layers[layer] = [feature for feature in self.layers[layer] if feature not in gone]

    def copy(self, layer, feature, geometry=None, **fields):
        nguid = f"urn:emergency:uid:gis:New:{len(self.layers[layer])}:sample.example"
        properties = feature["properties"] | {"NGUID": nguid} | fields
        twin = feature | {"properties": properties, "geometry": geometry or feature["geometry"]}
        self.layers[layer].append(twin)
        return twin

    def write(self, folder):
        folder.mkdir(exist_ok=True)
        for name, features in self.layers.items():
            collection = {"type": "FeatureCollection", "name": name, "features": features}
            (folder / f"{name}.geojson").write_text(json.dumps(collection), encoding="utf-8")
        return folder
