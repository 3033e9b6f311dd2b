"""A faultless county of 2 by 1 km in NENA's layers, to plant faults in. Places are in metres.

y
1000 +---------------------------+------------------------+
 800 |- - - - - - - fire border - - - - - - - - - - - - - |
 700 |  +--------oak2--------+   |                        |
     |  | Alder   |          |   |                        |
 500 |  +--main1--+-main2-main3--+---farm2-----           |
 200 |  |        oak1        |   | PSAP border            |
 100 |  +--------------------+   |                        |
   0 +---------------------------+------------------------+
     0 100       400     700 900 1000        1500      2000 x
"""

import json
from datetime import UTC, datetime

import shapely
from pyproj import Geod
from shapely import LineString, Point, box

from lost_server.gis.load import load_delivery
from lost_server.settings.load import load_settings
from lost_server.steward.check.run import run_checks

NOW = datetime(2026, 6, 1, tzinfo=UTC).timestamp()
PAST, PLANNED, LATER = "2026-01-01T00:00:00Z", "2030-01-01T00:00:00Z", "2030-02-01T00:00:00Z"
ROADS, POINTS, ALIASES = "RoadCenterLine", "SiteStructureAddressPoint", "StreetNameAliasTable"
PSAP, POLICE, FIRE, EMS = "PsapPolygon", "PolicePolygon", "FirePolygon", "EmsPolygon"
PROVISIONING, TOWNS = "ProvisioningPolygon", "A3Polygon"
RESPONDER = "urn:emergency:service:responder"
SERVICES = {
    PSAP: "urn:service:sos",
    POLICE: f"{RESPONDER}.police",
    FIRE: f"{RESPONDER}.fire",
    EMS: f"{RESPONDER}.ems",
}
COUNTY = box(0, 0, 2000, 1000)

_WGS84 = Geod(ellps="WGS84")
_DEGREES_PER_METRE = (
    0.001 / _WGS84.inv(-90, 44.0045, -89.999, 44.0045)[2],
    0.001 / _WGS84.inv(-90, 44.004, -90, 44.005)[2],
)


def degrees(shape):
    return shapely.transform(shape, lambda xy: xy * _DEGREES_PER_METRE + (-90, 44))


def nguid(name):
    return f"urn:emergency:uid:gis:X:{name}:county.example"


class Town:
    """`layers` has each layer's records by name, and a record has its fields and its `shape`."""

    def __init__(self, folder):
        self.folder, self.settings, self.layers = folder, "", {}
        self.add(PROVISIONING, "county", COUNTY)
        self.agency(PSAP, "west", box(0, 0, 1000, 1000))
        self.agency(PSAP, "east", box(1000, 0, 2000, 1000))
        self.agency(POLICE, "sheriff", COUNTY)
        self.agency(FIRE, "south", box(0, 0, 2000, 800))
        self.agency(FIRE, "north", box(0, 800, 2000, 1000))
        self.agency(EMS, "medic", COUNTY)
        self.add(TOWNS, "alder", box(100, 100, 900, 700), Country="US", A1="WI", A3="Alder")
        self.road("main1", "Main Street", [(100, 500), (400, 500)], 100)
        self.road("main2", "Main Street", [(400, 500), (700, 500)], 200)
        self.road("main3", "Main Street", [(700, 500), (900, 500)], 300)
        self.road("oak1", "Oak Avenue", [(400, 200), (400, 500)], 100)
        self.road("oak2", "Oak Avenue", [(400, 500), (400, 700)], 200)
        self.road("farm1", "Farm Road", [(900, 500), (1000, 500)], 400, town="")
        self.road("farm2", "Farm Road", [(1000, 500), (1500, 500)], 500, town="")
        self.point("151", "151 Main Street", 250, 520)
        self.point("250", "250 Main Street", 550, 480)
        self.point("550", "550 Farm Road", 1250, 480, town="")
        self.add(ALIASES, "alias", None, RCL_NGUID=nguid("main1"), ASt_Name="Broadway")

    def __getitem__(self, name):
        return next(records[name] for records in self.layers.values() if name in records)

    def add(self, layer, name, shape, **fields):
        record = {"NGUID": nguid(name), "DiscrpAgID": "county.example", "DateUpdate": PAST}
        self.layers.setdefault(layer, {})[name] = record | fields | {"shape": shape}

    def agency(self, layer, name, shape, **fields):
        own = {"DsplayName": name.title(), "Agency_ID": f"{name}.example"}
        own |= {"ServiceURN": SERVICES[layer], "ServiceURI": f"sip:{name}@county.example"}
        self.add(layer, name, shape, **own | {"AVcard_URI": "https://county.example"} | fields)

    def road(self, name, street, line, first, town="Alder", **fields):
        """A hundred numbers from `first`, odd on the left, or none if that is 0."""
        own = dict(zip(("St_Name", "St_PosTyp"), street.split(), strict=True))
        for side, odd in (("L", 1), ("R", 0)):
            values = {"FromAddr": first + odd, "ToAddr": first + 98 + odd, "Parity": "EO"[odd]}
            values = values if first else {"FromAddr": 0, "ToAddr": 0, "Parity": "Z"}
            values |= {"Country": "US", "A1": "WI", "A2": "Pine County", "A3": town}
            own |= {f"{field}_{side}": value for field, value in values.items()}
        self.add(ROADS, name, LineString(line), **own | fields)

    def point(self, name, address, x, y, town="Alder", **fields):
        number, street, kind = address.split()
        own = {"Add_Number": int(number), "St_Name": street, "St_PosTyp": kind}
        own |= {"Country": "US", "A1": "WI", "A2": "Pine County", "A3": town}
        self.add(POINTS, name, Point(x, y), **own | fields)

    def copy(self, name, new, **fields):
        records = next(records for records in self.layers.values() if name in records)
        records[new] = records[name] | {"NGUID": nguid(new)} | fields

    def succeed(self, name, effective=PLANNED, **changes):
        """Retire a record on the planned date, and add `name`-next."""
        self.copy(name, f"{name}-next", Effective=effective, **changes)
        self[name]["Expire"] = PLANNED

    def write(self):
        for layer, records in self.layers.items():
            features = [
                {
                    "type": "Feature",
                    "properties": {k: v for k, v in record.items() if k != "shape"},
                    "geometry": record["shape"] and degrees(record["shape"]).__geo_interface__,
                }
                for record in records.values()
            ]
            document = {"type": "FeatureCollection", "features": features}
            (self.folder / f"{layer}.geojson").write_text(json.dumps(document))
        (self.folder / "lost.toml").write_text(self.settings)
        return self.folder

    def findings(self):
        settings = load_settings([self.write()])
        return run_checks(load_delivery(settings), settings, NOW)

    def found(self):
        """Every finding as its check, its severity and the names of its features."""
        return [brief(finding) for finding in self.findings()]

    def only(self):
        (finding,) = self.findings()
        return finding


def brief(finding):
    names = (id_.split(":")[5] if id_.startswith("urn:") else id_ for id_ in finding.features)
    return " ".join([finding.check, finding.severity, *sorted(names)])
