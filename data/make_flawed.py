"""Writes Sample County with faults planted in it: `python data/make_flawed.py [FOLDER]`.

FAULTS plants one fault for each check. Places are in the steps of make_sample.py.
"""

import json
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

import shapely
from shapely import LineString, MultiPoint, Point, Polygon, box

DATA = Path(__file__).parent
Feature = dict[str, Any]


class County:
    def __init__(self) -> None:
        paths = sorted((DATA / "sample").glob("*.geojson"))
        self.layers = {p.stem: json.loads(p.read_text(encoding="utf-8"))["features"] for p in paths}

    def find(self, name: str) -> tuple[list[Feature], Feature]:
        """By the middle of its NGUID, such as RCL:1-2."""
        return next(
            (features, feature)
            for features in self.layers.values()
            for feature in features
            if f":gis:{name}:" in feature["properties"]["NGUID"]
        )

    def edit(self, name: str, shape: Any = None, **fields: object) -> None:
        feature = self.find(name)[1]
        feature["properties"].update(fields)
        if shape is not None:
            placed = shapely.transform(shape, lambda xy: (xy / 1000 + (-90.2, 44)).round(7))
            feature["geometry"] = placed.__geo_interface__

    def copy(self, name: str, new: str, shape: Any = None, **fields: object) -> None:
        features, feature = self.find(name)
        nguid = feature["properties"]["NGUID"].replace(name, new)
        features.append(feature | {"properties": feature["properties"] | {"NGUID": nguid}})
        self.edit(new, shape, **fields)

    def shape(self, name: str) -> Any:
        shape = shapely.geometry.shape(self.find(name)[1]["geometry"])
        return shapely.transform(shape, lambda xy: ((xy - (-90.2, 44)) * 1000).round(4))

    def lane(self, new: str, name: str, line: list[tuple[float, float]], **fields: object) -> None:
        """A new road outside the towns, with no addresses."""
        blank = {f"{f}_{side}": 0 for f in ("FromAddr", "ToAddr") for side in "LR"}
        blank |= {"Parity_L": "Z", "Parity_R": "Z", "St_Name": name, "LSt_Name": name.upper()}
        self.copy("RCL:32-1", new, LineString(line), **blank | fields)

    def write(self, folder: Path) -> None:
        folder.mkdir(parents=True, exist_ok=True)
        for name, features in self.layers.items():
            lines = ",\n".join(map(json.dumps, features))
            text = f'{{"type": "FeatureCollection", "name": "{name}", "features": [\n{lines}\n]}}\n'
            (folder / f"{name}.geojson").write_text(text, encoding="utf-8", newline="\n")


def field_missing(county: County) -> None:
    for feature in county.layers["ProvisioningPolygon"]:
        del feature["properties"]["DateUpdate"]


def boundary_gap(county: County) -> None:
    county.edit("Fire:south", county.shape("Fire:south") - box(60, 23, 85, 25))


def boundary_overlap(county: County) -> None:
    county.edit("Ems:county", county.shape("Ems:county") | box(120, 10, 124, 30))


def boundary_coverage(county: County) -> None:
    county.edit("Fire:birch", county.shape("Fire:birch") - box(190, 70, 200, 90))


def road_direction(county: County) -> None:
    county.edit("RCL:3-2", county.shape("RCL:3-2").reverse())


def road_one_way(county: County) -> None:
    for part, way in enumerate(("FT", "TF", "FT", "FT"), 1):
        county.edit(f"RCL:2-{part}", OneWay=way)


BOW_TIE = Polygon([(22, 56), (33, 56), (33, 66), (22, 64), (22, 66), (24, 63), (22, 62)])

FAULTS: dict[str, Callable[[County], None]] = {
    "field-missing": field_missing,
    "field-format": lambda c: c.edit("RCL:16-1", ESN_L="3222-A"),
    "value-missing": lambda c: c.edit("SSAP:17-310", A1=None),
    "value-domain": lambda c: c.edit("RCL:18-1", RoadClass="Gravel"),
    "id-duplicate": lambda c: c.edit("SSAP:16-311", NGUID=nguid("SSAP:16-310")),
    "id-format": lambda c: c.edit("SSAP:16-350", NGUID="SSAP350@sample.example"),
    "geometry-invalid": lambda c: c.edit("Pol:campus", BOW_TIE),
    "date-order": lambda c: c.edit("SSAP:14-110-2040", Effective="2040-02-01T00:00:00Z"),
    "alias-orphan": lambda c: c.edit("StrNA:1-1", RCL_NGUID=nguid("RCL:gone")),
    "boundary-gap": boundary_gap,
    "boundary-overlap": boundary_overlap,
    "boundary-coverage": boundary_coverage,
    "boundary-no-uri": lambda c: c.edit("Pol:birch", ServiceURI=None),
    "address-duplicate": lambda c: c.copy("SSAP:1-451", "SSAP:1-451-again", Point(38, 50.3)),
    "address-outside": lambda c: c.edit("SSAP:26-10751", Point(44.7, 100.8)),
    "address-multipart": lambda c: c.edit("SSAP:5-151", MultiPoint([(24.7, 42.5), (24.5, 42.6)])),
    "address-full-text": lambda c: c.edit("SSAP:1-210", FullAddress="201 Main Street"),
    "address-zone": lambda c: c.edit("SSAP:12-110", A3="Alder"),
    "range-overlap": lambda c: c.edit("RCL:15-1", ToAddr_L=309, ToAddr_R=308),
    "range-reversed": lambda c: c.edit("RCL:21-1", FromAddr_L=399, ToAddr_L=101),
    "range-gap": lambda c: c.edit("RCL:6-3", FromAddr_L=341, FromAddr_R=340),
    "range-parity": lambda c: c.edit("RCL:20-1", Parity_L="E", Parity_R="O"),
    "range-zero": lambda c: c.edit("RCL:7-1", FromAddr_R=0),
    "road-outside": lambda c: c.lane("RCL:quarry", "Gravel Pit", [(185, 80), (185, 96)]),
    "road-crosses-boundary": lambda c: c.lane("RCL:ford", "Ford", [(94, 90), (108, 92)]),
    "road-full-text": lambda c: c.edit("RCL:8-1", FullStreetName="Forth Avenue"),
    "road-unsnapped": lambda c: c.lane("RCL:spur", "Spur", [(110, 74), (110, 79.98)]),
    "road-stacked": lambda c: c.lane("RCL:timber", "Timber", [(130, 80), (140, 80)]),
    "road-direction": road_direction,
    "road-one-way": road_one_way,
    "road-zone": lambda c: c.edit("RCL:13-1", A3_R="Alder"),
    "match-street": lambda c: c.edit("SSAP:3-810", St_Name="Mapel"),
    "match-zone": lambda c: c.edit("SSAP:28-110", A2="Example County"),
    "match-range": lambda c: c.edit("SSAP:18-250", Add_Number=2500),
    "match-block": lambda c: c.edit("SSAP:17-350", Point(157, 44.7)),
    "match-side": lambda c: c.edit("SSAP:1-851", Point(57.5, 49.7)),
    "match-route": lambda c: c.edit("SSAP:29-1350", Point(100.5, 17.5)),
}


def nguid(name: str) -> str:
    return f"urn:emergency:uid:gis:{name}:sample.example"


def main(folder: Path) -> None:
    county = County()
    for plant in FAULTS.values():
        plant(county)
    county.write(folder)


if __name__ == "__main__":
    main(Path(sys.argv[1]) if len(sys.argv) > 1 else DATA / "flawed")
