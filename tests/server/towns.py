"""A hand-built town to serve: two PSAPs side by side, a fire district, and one street.

West covers longitude -90.1 to -90 and East -90 to -89.9, both from latitude 44 to 44.1.
Main Street has the numbers 1 to 10 in West and 11 to 20 in East.
"""

import json
import math

from lost_server.model.civic import CivicAddress
from lost_server.model.queries import FindService
from lost_server.model.services import FIRE, POLICE, SOS
from lost_server.model.shapes import Point

WEST, EAST, ELSEWHERE = Point(44.05, -90.05), Point(44.05, -89.95), Point(10, 10)
PLACE = {"A1": "WI", "A2": "Test County", "A3": "Testville"}
QUICK = "[server.reload]\nsettle = 0.05\n"


def address(number):
    street = {"RD": "Main", "STS": "Street", "HNO": str(number)}
    return CivicAddress({"country": "US", **PLACE, **street})


def validation(number):
    return FindService(address(number), validate=True)


def box(west, south, east, north):
    ring = [[west, south], [east, south], [east, north], [west, north], [west, south]]
    return {"type": "Polygon", "coordinates": [ring]}


def disc(centre, degrees, vertices):
    """As (latitude, longitude), closed."""
    angles = [2 * math.pi * n / vertices for n in (*range(vertices), 0)]
    latitude, longitude = centre
    return tuple(
        (latitude + degrees * math.sin(a), longitude + degrees * math.cos(a)) for a in angles
    )


def boundary(name, geometry, service=SOS, host="town.example"):
    uri = f"sip:{name.lower()}@{host}"
    return {"NGUID": name, "DsplayName": name, "ServiceURN": service, "ServiceURI": uri}, geometry


def layer(features):
    features = [{"type": "Feature", "properties": p, "geometry": g} for p, g in features]
    return json.dumps({"type": "FeatureCollection", "features": features})


def put(path, content):
    """As a careful publisher does: the file is never seen half written."""
    draft = path.with_name(".draft")
    draft.write_bytes(content.encode() if isinstance(content, str) else content)
    draft.replace(path)


def deliver_boundaries(folder, host="town.example", fire=True):
    features = [
        boundary("West", box(-90.1, 44, -90, 44.1), host=host),
        boundary("East", box(-90, 44, -89.9, 44.1), host=host),
    ]
    if fire:
        features.append(boundary("Fire", box(-90.1, 44, -89.9, 44.1), FIRE, host))
    put(folder / "boundaries.geojson", layer(features))


def deliver_addresses(folder, count=20):
    street = {"Country": "US", **PLACE, "St_Name": "Main", "St_PosTyp": "Street"}
    features = [
        (
            {"NGUID": f"point-{number}", "Add_Number": number, **street},
            {"type": "Point", "coordinates": [-90 + (number - 10.5) / 1000, 44.05]},
        )
        for number in range(1, count + 1)
    ]
    put(folder / "addresses.geojson", layer(features))


def large_police(folder):
    """Writes a boundary that takes over 5 MB as XML, and returns its part of the settings."""
    ring = [position[::-1] for position in disc(WEST, 0.01, 100_000)]
    police = boundary("Police", {"type": "Polygon", "coordinates": [ring]}, POLICE)
    put(folder / "police.geojson", layer([police]))
    return '[[source]]\npath = "police.geojson"\nkind = "boundaries"\n'


def configure(folder, settings="", kinds=("boundaries", "addresses")):
    sources = "".join(f'\n[[source]]\npath = "{k}.geojson"\nkind = "{k}"\n' for k in kinds)
    put(folder / "lost.toml", settings + sources)
    return folder / "lost.toml"


def town(folder, settings="", host="town.example"):
    """Writes it, and returns its lost.toml."""
    folder.mkdir(exist_ok=True)
    deliver_boundaries(folder, host)
    deliver_addresses(folder)
    return configure(folder, settings)


def uri(server, location, service=SOS):
    return server.ask(FindService(location, service)).mappings[0].uri
