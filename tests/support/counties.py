"""A hand-built state: counties in a row, each a folder of GeoJSON files with ids of its own.

County n covers longitude -90 + n / 10 to a tenth more, and latitude 44 to 44.1. It has a north and
a south PSAP, and one fire district. Its Main Street runs north, with numbers 1 to 20 in the south
and 21 to 40 in the north. Both counties on a border draw the whole of the road along it.
"""

import json
from dataclasses import dataclass, replace

from lost_server.model.civic import CivicAddress
from lost_server.model.services import FIRE, SOS
from lost_server.model.shapes import Point
from tests.server.towns import box, layer, put

NAMES = ("Ash", "Birch", "Cedar", "Dogwood")


@dataclass(frozen=True)
class County:
    number: int
    host: str = "a.example"
    divide: float = 44.05  # the latitude at which its PSAPs meet
    houses: int = 40
    has_north: bool = True
    draws_borders: bool = True
    alias: str = "Old Mill"
    shouts: bool = False  # its street names are in capitals
    annexes: int = 0  # houses on the Main Street of the county to its east, which it also lists

    def but(self, **changes):
        return replace(self, **changes)

    @property
    def name(self):
        return NAMES[self.number]

    @property
    def west(self):
        return round(-90 + self.number / 10, 1)

    def place(self, side=""):
        return {f"A1{side}": "WI", f"A2{side}": f"{self.name} County", f"A3{side}": self.name}

    def uri(self, agency):
        return f"sip:{agency}@{self.name.lower()}.{self.host}"

    def spot(self, number):
        return Point(round(44 + (number - 0.5) / 400, 6), round(self.west + 0.05, 6))

    def address(self, number, street="Main", kind="Street"):
        values = {"country": "US", **self.place(), "RD": street, "STS": kind, "HNO": str(number)}
        return CivicAddress(values)

    def layers(self):
        west, east = self.west, round(self.west + 0.1, 1)

        def agency(name, service, south, north):
            fields = {"ServiceURN": service, "ServiceURI": self.uri(name.lower())}
            return {"DsplayName": f"{self.name} {name}", **fields}, box(west, south, east, north)

        psaps = [agency("South", SOS, 44, self.divide), agency("North", SOS, self.divide, 44.1)]
        main = {"St_Name": "MAIN" if self.shouts else "Main", "St_PosTyp": "Street"}
        houses = [(self, number) for number in range(1, self.houses + 1)]
        houses += [(County(self.number + 1), 41 - n) for n in range(1, self.annexes + 1)]
        points = [
            (
                {"Add_Number": number, "Unit": "" if own is self else "2", **main, **own.place()},
                {"type": "Point", "coordinates": own.spot(number)[::-1]},
            )
            for own, number in houses
        ]
        roads = [self._road(main, round(west + 0.0501, 4), self, self)]
        if self.draws_borders:
            for left in range(max(self.number - 1, 0), min(self.number + 1, len(NAMES) - 1)):
                name = {"St_Name": f"{NAMES[left]} Line", "St_PosTyp": "Road"}
                roads.append(
                    self._road(name, County(left + 1).west, County(left), County(left + 1))
                )
        return {
            "PsapPolygon": psaps if self.has_north else psaps[:1],
            "FirePolygon": [agency("Fire", FIRE, 44, 44.1)],
            "SiteStructureAddressPoint": points,
            "RoadCenterLine": roads,
            "StreetNameAliasTable": [
                (
                    {
                        "NGUID": self.name,
                        "RCL_NGUID": "1",
                        "St_Name": self.alias,
                        "St_PosTyp": "Road",
                    },
                    None,
                )
            ],
        }

    def _road(self, name, longitude, left, right):
        """Each county's own drawing runs to 100 + its number, which tells whose is used."""
        last = 100 + 2 * self.number
        ranges = {"FromAddr_L": 1, "ToAddr_L": last - 1, "FromAddr_R": 2, "ToAddr_R": last}
        line = {"type": "LineString", "coordinates": [[longitude, 44], [longitude, 44.1]]}
        return {**name, **ranges, **left.place("_L"), **right.place("_R")}, line

    def file(self, state, name):
        return state / self.name.lower() / f"{name}.geojson"

    def deliver(self, state):
        """Writes the files that differ."""
        for name, features in self.layers().items():
            path = self.file(state, name)
            path.parent.mkdir(parents=True, exist_ok=True)
            numbered = [({"NGUID": str(n), **p}, g) for n, (p, g) in enumerate(features, 1)]
            content = json.dumps(json.loads(layer(numbered)) | {"name": name})
            if not path.exists() or path.read_text() != content:
                put(path, content)
        return self
