"""Writes the made-up Sample County: `python data/make_sample.py [FOLDER]`.

Places are given in steps of 0.001 degree: x eastwards from 90.2 W, y northwards from 44 N.
README.md describes the result.
"""

import csv
import json
import sys
from collections.abc import Iterable, Iterator
from itertools import pairwise
from pathlib import Path
from typing import Any, NamedTuple

import shapely
from shapely import LineString, Point, box

Fields = dict[str, Any]
Feature = tuple[Fields, shapely.Geometry | None]

UPDATED = "2026-01-05T08:00:00Z"
ANNEXATION = "2040-01-01T00:00:00Z"
SETBACK = 0.3  # from a centerline to its address points
RESPONDER = "urn:emergency:service:responder"
PSAP = "urn:emergency:service:sos.psap"

COUNTY = box(0, 0, 200, 100) - box(180, 90, 200, 100)
WEST, SOUTH, EMS_WEST = box(0, 0, 100, 100), box(0, 0, 200, 25), box(0, 0, 120, 100)
CEDAR, BIRCH, DOGWOOD = box(56, 55, 66, 65), box(130, 35, 170, 65), box(40, 5, 52, 15)
AIRPORT, CAMPUS, ORCHARD = box(20, 80, 35, 90), box(22, 56, 33, 66), box(70, 44, 80, 56)
ALDER = (box(20, 30, 70, 70) - CEDAR) | AIRPORT
AREAS = (COUNTY, WEST, SOUTH, EMS_WEST, ALDER, BIRCH, DOGWOOD, CAMPUS, ORCHARD)
BORDERS = shapely.union_all([(area & COUNTY).boundary for area in AREAS])

STREET = ("St_PreDir", "St_PreTyp", "St_PreSep", "St_Name", "St_PosTyp")
SHORT = {"Street": "ST", "Avenue": "AVE", "Road": "RD", "Lane": "LN", "Drive": "DR"}
SHORT |= {"State Highway": "STATE HWY", "County Highway": "COUNTY HWY"}


class Road(NamedTuple):
    """A straight road. Numbers rise from its start: odd on the left, even on the right."""

    name: str  # the parts of STREET, with "|" between them
    start: tuple[int, int]
    end: tuple[int, int]
    first: int
    prefix: str = ""
    per_step: int = 20
    points: tuple[int, ...] = (10, 11, 50, 51)  # the numbers with a point, in each five steps
    sides: str = "LR"  # those that have addresses
    barred: str = ""  # the side that does not validate
    alias: str = ""

    @property
    def line(self) -> LineString:
        return LineString([self.start, self.end])

    def beside(self, along: float, side: str) -> Point:
        (x, y), length = self.start, self.line.length
        east, north = (self.end[0] - x) / length, (self.end[1] - y) / length
        left = SETBACK if side == "L" else -SETBACK
        return Point(x + east * along - north * left, y + north * along + east * left)


HIGHWAY = "|State Highway||99|"
ROADS = (
    Road("|||Main|Street", (20, 50), (70, 50), 100, alias=HIGHWAY),
    Road("|||Oak|Street", (25, 45), (65, 45), 200),
    Road("|||Maple|Street", (25, 40), (65, 40), 200),
    Road("|||College|Avenue", (25, 60), (56, 60), 200, points=(10, 11)),
    Road("|||First|Avenue", (25, 40), (25, 60), 100, points=(50, 51)),
    Road("|||Second|Avenue", (35, 40), (35, 60), 100, points=(50, 51)),
    Road("|||Third|Avenue", (55, 40), (55, 50), 100, points=(50, 51)),
    Road("|||Fourth|Avenue", (65, 40), (65, 50), 100, points=(50, 51)),
    Road("North|||Center|Avenue", (45, 50), (45, 70), 100, points=(50, 51)),
    Road("South|||Center|Avenue", (45, 50), (45, 30), 100, points=(50, 51)),
    Road("|||Airport|Road", (45, 85), (25, 85), 100, points=(50, 51)),
    Road("|||Mill|Street", (56, 60), (65, 60), 100),
    Road("|Avenue|of the|Pines|", (60, 56), (60, 64), 100),
    Road("|||Orchard|Lane", (75, 50), (75, 55), 100),
    Road("|||Main|Street", (130, 50), (170, 50), 100, alias=HIGHWAY),
    Road("|||Lake|Street", (140, 55), (160, 55), 300),
    Road("|||Depot|Street", (140, 45), (160, 45), 300),
    Road("|||Elm|Street", (140, 45), (140, 55), 100, points=(50, 51)),
    Road("|||Park|Street", (150, 45), (150, 65), 100, points=(50, 51)),
    Road("|||Park|Avenue", (160, 45), (160, 55), 100, points=(50, 51)),
    Road("|||Shore|Drive", (150, 60), (165, 60), 100, points=(), sides="L"),
    Road("|||Division|Road", (100, 0), (100, 100), 100, points=(50, 51), alias="|||Town Line|Road"),
    Road(HIGHWAY, (200, 50), (170, 50), 1000, "W", 100, (250,)),
    Road(HIGHWAY, (130, 50), (70, 50), 8000, "W", 100, (250,)),
    Road(HIGHWAY, (20, 50), (0, 50), 19000, "W", 100, (250,)),
    Road("|County Highway||A|", (45, 70), (45, 100), 8000, "N", 100, (251,)),
    Road("|County Highway||B|", (45, 0), (45, 30), 1000, "N", 100, (251,)),
    Road("|||School|Road", (45, 10), (50, 10), 100),
    Road("|||Quarry|Road", (90, 10), (90, 20), 1200, "N", points=(50,)),
    Road("|||Quarry|Road", (110, 20), (90, 20), 1200, "W", points=(50,)),
    Road("|||Ridge|Road", (150, 65), (150, 85), 2000, "W150N", points=(50,)),
    Road("|||Forest|Road", (100, 80), (150, 80), 100, points=()),
    Road("|||Prairie|Road", (45, 20), (90, 20), 100, points=(), barred="R"),
)


def unit(kind: str, value: str, floor: str) -> Fields:
    return {"Floor": floor, "Unit": f"{kind} {value}", "UnitPreTyp": kind, "UnitValue": value}


# By the start of the road, its name and a number: the points that stand in for the plain one.
SPECIAL: dict[tuple[tuple[int, int], str, int], list[Fields]] = {
    ((20, 50), "Main", 450): [
        {
            "Site": "Sample County Courthouse",
            "Place_Type": "government",
            "AddDataURI": "https://adr.sample.example/courthouse",
        }
    ],
    ((25, 60), "College", 310): [{"Site": "Alder College", "Place_Type": "school"}],
    ((45, 85), "Airport", 450): [{"Site": "Alder Airport", "Place_Type": "airport"}],
    ((25, 45), "Oak", 210): [{}, {"AddNum_Suf": "1/2"}],
    ((25, 45), "Oak", 350): [
        {},
        *(unit("Apartment", str(number), str((number + 1) // 2)) for number in (1, 2, 3, 4)),
    ],
    ((25, 40), "Maple", 550): [{"Structure": "Building A"}, {"Structure": "Building B"}],
}


def municipalities(annexed: bool) -> dict[str, shapely.Geometry]:
    return {"Alder": ALDER | ORCHARD if annexed else ALDER, "Birch": BIRCH, "Cedar": CEDAR}


def agencies(annexed: bool) -> dict[str, list[tuple[str, str, str, shapely.Geometry]]]:
    """For each layer: name, display name, service and area."""
    alder, east = municipalities(annexed)["Alder"], COUNTY - WEST
    police, fire, ems = (f"{RESPONDER}.{name}" for name in ("police", "fire", "ems"))
    return {
        "Psap": [
            ("alder", "Alder 911", PSAP, alder),
            ("county", "Sample County 911", PSAP, WEST - alder),
            ("birch", "Birch Area 911", PSAP, east),
        ],
        "Police": [
            ("alder", "Alder Police", police, alder),
            ("birch", "Birch Police", police, BIRCH),
            ("sheriff", "Sample County Sheriff", police, COUNTY - alder - BIRCH),
            ("campus", "Alder College Police", f"{police}.campus", CAMPUS),
        ],
        "Fire": [
            ("alder", "Alder Fire", fire, WEST - SOUTH),
            ("birch", "Birch Fire", fire, east - SOUTH),
            ("south", "South County Fire", fire, SOUTH),
        ],
        "Ems": [
            ("county", "Sample County EMS", ems, EMS_WEST),
            ("birch", "Birch Rescue", ems, COUNTY - EMS_WEST),
            ("air", "Sample Air Ambulance", f"{ems}.air", EMS_WEST),
            ("none", "No air ambulance", f"{ems}.air", COUNTY - EMS_WEST),
        ],
    }


def boundaries(layer: str, annexed: bool) -> Iterator[tuple[str, Feature]]:
    for name, display, service, area in agencies(annexed)[layer]:
        host = f"{layer.lower()}.sample.example"
        uri = "urn:emergency:servicenotimplemented" if name == "none" else f"sip:{name}@{host}"
        fields = {"DsplayName": display, "ServiceURN": service, "ServiceURI": uri}
        fields |= {"ServiceNum": "911", "Agency_ID": f"{name}.{host}"}
        yield name, (fields | {"AVcard_URI": f"https://{host}/{name}.vcf"}, area)


def place(point: Point, annexed: bool) -> Fields:
    town = next((name for name, area in municipalities(annexed).items() if area.covers(point)), "")
    # An ESN's digits number the PSAP, police, fire and EMS agencies there.
    esn = "".join(
        str(next(at for at, agency in enumerate(layer, 1) if agency[3].covers(point)))
        for layer in agencies(annexed).values()
    )
    post, code = ("Alder", "54998") if WEST.covers(point) else ("Birch", "54999")
    fields = {"Country": "US", "A1": "WI", "A2": "Sample County", "A3": town}
    fields |= {"A4": "Dogwood" if DOGWOOD.covers(point) else ""}
    fields |= {"Post_Comm": post, "Post_Code": code}
    return fields | {"MSAGComm": town.upper() or "SAMPLE COUNTY", "ESN": esn}


def street(name: str) -> Fields:
    direction, pre_type, separator, core, post_type = parts = name.split("|")
    legacy = " ".join(filter(None, (SHORT.get(pre_type, pre_type), separator, core)))
    return dict(zip(STREET, parts, strict=True)) | {
        "LSt_PreDir": direction[:1],
        "LSt_Name": legacy.upper(),
        "LSt_Typ": SHORT.get(post_type, ""),
    }


def segments(road: Road) -> list[tuple[int, int]]:
    """Steps along the road, split where it meets another road or a border."""
    others = [other.line for other in ROADS if other is not road]
    meetings = shapely.get_coordinates(shapely.intersection(road.line, [*others, BORDERS]))
    cuts = {round(road.line.project(Point(meeting))) for meeting in meetings}
    return list(pairwise(sorted(cuts | {0, round(road.line.length)})))


def centerlines(annexed: bool) -> Iterator[tuple[str, Feature]]:
    for at, road in enumerate(ROADS, 1):
        for part, (start, end) in enumerate(segments(road), 1):
            fields = street(road.name)
            for side, odd in (("L", 1), ("R", 0)):
                low, high = (road.first + road.per_step * step + odd for step in (start, end))
                own = {"AdNumPre": road.prefix, "FromAddr": low, "ToAddr": high - 2}
                own |= {"Parity": "EO"[odd], "Valid": "N" if side == road.barred else "Y"}
                if side not in road.sides:
                    own |= {"FromAddr": 0, "ToAddr": 0, "Parity": "Z"}
                own |= place(road.beside((start + end) / 2, side), annexed)
                fields |= {f"{k.replace('Post_', 'Post')}_{side}": v for k, v in own.items()}
            fields |= {"RoadClass": "Secondary" if "Highway" in road.name else "Local"}
            line = LineString(shapely.line_interpolate_point(road.line, [start, end]))
            yield f"{at}-{part}", (fields | {"OneWay": "B"}, line)


def aliases() -> Iterator[tuple[str, Feature]]:
    for at, road in enumerate(ROADS, 1):
        for part in range(1, len(segments(road)) + 1) if road.alias else ():
            name = {f"A{field}": street(road.alias)[field] for field in STREET}
            yield f"{at}-{part}", ({"RCL_NGUID": nguid("RCL", f"{at}-{part}")} | name, None)


def addresses(annexed: bool) -> Iterator[tuple[str, Feature]]:
    for at, road in enumerate(ROADS, 1):
        for offset in range(round(road.line.length) * road.per_step):
            if offset % (5 * road.per_step) not in road.points:
                continue
            number = road.first + offset
            point = road.beside(offset // 2 * 2 / road.per_step, "RL"[number % 2])
            fields: Fields = {"AddNum_Pre": road.prefix, "Add_Number": number} | street(road.name)
            fields |= place(point, annexed) | {"Placement": "Structure"}
            key = (road.start, fields["St_Name"], number)
            for count, special in enumerate(SPECIAL.get(key, [{}])):
                name = f"{at}-{number}" + (f"-{count}" if count else "")
                yield name, (fields | special, Point(point.x + 0.04 * count, point.y))
    point = Point(110, 50 + SETBACK)
    fields = {"DistMarker": "Milepost 12"} | street(HIGHWAY) | place(point, annexed)
    yield "milepost-12", (fields | {"Placement": "Site"}, point)


def towns(annexed: bool) -> Iterator[tuple[str, Feature]]:
    for name, area in municipalities(annexed).items():
        yield name.lower(), ({"Country": "US", "A1": "WI", "A2": "Sample County", "A3": name}, area)


def nguid(indicator: str, name: str) -> str:
    return f"urn:emergency:uid:gis:{indicator}:{name}:sample.example"


def records(
    indicator: str, before: Iterable[tuple[str, Feature]], after: Iterable[tuple[str, Feature]] = ()
) -> Iterator[Feature]:
    """A feature that the annexation changes expires then, and has a successor."""
    later = dict(after)
    for name, feature in before:
        versions: list[tuple[str, Feature, Fields]] = [(name, feature, {})]
        if later.get(name, feature) != feature:
            versions = [
                (name, feature, {"Expire": ANNEXATION}),
                (f"{name}-2040", later[name], {"Effective": ANNEXATION}),
            ]
        for key, (fields, shape), life in versions:
            record = {"NGUID": nguid(indicator, key)} | fields | life
            yield record | {"DiscrpAgID": "sample.example", "DateUpdate": UPDATED}, shape


def degrees(positions: Iterable[Iterable[float]]) -> list[list[float]]:
    return [[round(x / 1000 - 90.2, 6), round(y / 1000 + 44, 6)] for x, y in positions]


def ring(line: shapely.LinearRing) -> list[list[float]]:
    """With a vertex wherever borders meet, so that neighbours still fit when reprojected."""
    nodes = {(x, y) for x, y in shapely.get_coordinates(BORDERS).tolist()}
    on_it = sorted(
        (n for n in nodes if line.covers(Point(n))), key=lambda n: line.project(Point(n))
    )
    return degrees([*on_it, on_it[0]])


def geometry(shape: shapely.Geometry | None) -> Fields | None:
    if shape is None:
        return None
    if isinstance(shape, Point):
        return {"type": "Point", "coordinates": degrees(shape.coords)[0]}
    if isinstance(shape, LineString):
        return {"type": "LineString", "coordinates": degrees(shape.coords)}
    parts = shapely.get_parts(shapely.orient_polygons(shape.normalize()))
    rings = [[ring(line) for line in shapely.get_rings(part)] for part in parts]
    return {"type": "MultiPolygon", "coordinates": rings}


def write_layer(folder: Path, name: str, features: Iterable[Feature]) -> None:
    lines = ",\n".join(
        json.dumps(
            {
                "type": "Feature",
                "properties": {field: value for field, value in fields.items() if value != ""},
                "geometry": geometry(shape),
            }
        )
        for fields, shape in features
    )
    text = f'{{"type": "FeatureCollection", "name": "{name}", "features": [\n{lines}\n]}}\n'
    (folder / f"{name}.geojson").write_text(text, encoding="utf-8", newline="\n")


def write_msag(path: Path) -> None:
    """One row for each side of a segment, and a last one for a street that the GIS lacks."""
    with path.open("w", encoding="utf-8", newline="") as file:
        table = csv.writer(file, lineterminator="\n")
        numbers = ["LOW_HOUSE_NUMBER", "HIGH_HOUSE_NUMBER", "ODD_EVEN_INDICATOR"]
        names = ["STREET_PREFIX_DIRECTIONAL", "STREET_NAME", "COMMUNITY_NAME"]
        table.writerow([*numbers, *names, "ESN"])
        for _, (road, _) in centerlines(annexed=False):
            for side in "LR":
                if road[f"Parity_{side}"] != "Z":
                    ends = [road[f"{end}Addr_{side}"] for end in ("From", "To")]
                    row = [f"{road[f'AdNumPre_{side}']}{end}" for end in ends]
                    row += [road[f"Parity_{side}"], road["LSt_PreDir"]]
                    row += [f"{road['LSt_Name']} {road['LSt_Typ']}".strip()]
                    table.writerow([*row, road[f"MSAGComm_{side}"], road[f"ESN_{side}"]])
        table.writerow([100, 199, "B", "", "TANNERY RD", "ALDER", "1111"])


def main(data: Path) -> None:
    sample = data / "sample"
    sample.mkdir(parents=True, exist_ok=True)
    for layer, indicator in (("Psap", "Psap"), ("Police", "Pol"), ("Fire", "Fire"), ("Ems", "Ems")):
        versions = (boundaries(layer, annexed) for annexed in (False, True))
        write_layer(sample, f"{layer}Polygon", records(indicator, *versions))
    write_layer(sample, "ProvisioningPolygon", records("Prov", [("county", ({}, COUNTY))]))
    write_layer(sample, "A3Polygon", records("A3", towns(False), towns(True)))
    write_layer(sample, "RoadCenterLine", records("RCL", centerlines(False), centerlines(True)))
    points = records("SSAP", addresses(False), addresses(True))
    write_layer(sample, "SiteStructureAddressPoint", points)
    write_layer(sample, "StreetNameAliasTable", records("StrNA", aliases()))
    settings = '# Sample County is made up.\n[server]\nname = "ecrf.sample.example"\n'
    (sample / "lost.toml").write_text(settings, encoding="utf-8", newline="\n")
    (data / "examples").mkdir(exist_ok=True)
    write_msag(data / "examples" / "msag.csv")


if __name__ == "__main__":
    main(Path(sys.argv[1]) if len(sys.argv) > 1 else Path(__file__).parent)
