"""Small data sets, written inline. A place is (x, y) in steps of 0.001 degree from -90, 44."""

import json
import tempfile
from pathlib import Path

import shapely

from lost_server.model.answers import Failure, Found
from lost_server.model.civic import CivicAddress
from lost_server.model.queries import FindService
from lost_server.model.services import PSAP, SOS
from lost_server.model.shapes import Point
from lost_server.model.times import parse_time
from tests.support.routers import open_router

NOW = parse_time("2035-01-01")
COUNTY = {"country": "US", "A1": "WI", "A2": "Lake County"}


def at(x, y):
    return Point(44 + y / 1000, -90 + x / 1000)


def box(west, south, east, north):
    return shapely.box(west, south, east, north)


class Town:
    def __init__(self, folder, settings="", degrees=False):
        self.folder = Path(tempfile.mkdtemp(dir=folder))
        self._settings = settings
        self._degrees = degrees
        self._layers = {}

    def boundary(self, name, geometry, urn=PSAP, **fields):
        uri = f"sip:{name.lower()}@example.org"
        own = {"DsplayName": name, "ServiceURN": urn, "ServiceURI": uri}
        return self._add("ServiceBoundaryPolygon", geometry, own | fields)

    def provisioning(self, geometry):
        return self._add("ProvisioningPolygon", geometry, {"DiscrpAgID": "example.org"})

    def coverage(self, server, geometry, **fields):
        return self._add("coverage", geometry, {"Server": server} | fields)

    def point(self, number, street, x, y, **fields):
        own = {"Country": "US", "A1": "WI", "A2": "Lake County", "A3": "Ash", "Add_Number": number}
        return self._add(
            "SiteStructureAddressPoint", shapely.Point(x, y), own | _street(street) | fields
        )

    def road(self, street, line, left, right, **fields):
        own = {"Country": "US", "A1": "WI", "A2": "Lake County", "A3": fields.pop("A3", "Ash")}
        own = {f"{name}_{side}": value for name, value in own.items() for side in "LR"}
        for side, (start, end, parity) in (("L", left), ("R", right)):
            own |= {f"FromAddr_{side}": start, f"ToAddr_{side}": end, f"Parity_{side}": parity}
        return self._add("RoadCenterLine", shapely.LineString(line), own | _street(street) | fields)

    def write(self):
        sources = ""
        for name, features in self._layers.items():
            collection = {"type": "FeatureCollection", "features": features}
            (self.folder / f"{name}.geojson").write_text(json.dumps(collection))
            sources += f'[[source]]\npath = "{name}.geojson"\n'
            sources += 'kind = "coverage"\n' if name == "coverage" else ""
        (self.folder / "lost.toml").write_text(f"{self._settings}\n{sources}")
        return self.folder

    def router(self):
        return open_router(self.write())

    def _add(self, layer, geometry, fields):
        features = self._layers.setdefault(layer, [])
        if geometry is not None and not self._degrees:
            geometry = shapely.transform(geometry, lambda xy: xy / 1000 + (-90, 44))
        features.append(
            {
                "type": "Feature",
                "properties": {"NGUID": f"{layer}-{len(features) + 1}"} | fields,
                "geometry": geometry and geometry.__geo_interface__,
            }
        )
        return self


def _street(text):
    """Written as "North|Main|Street", or with only a name and a type as "Main Street"."""
    parts = text.split("|") if "|" in text else ["", *text.rsplit(" ", 1), ""][:3]
    return dict(zip(("St_PreDir", "St_Name", "St_PosTyp"), parts, strict=True))


def civic(**elements):
    """In Ash, Lake County, but for the elements given. None leaves one out."""
    values = COUNTY | {"A3": "Ash"} | elements
    return CivicAddress({name: str(value) for name, value in values.items() if value is not None})


def find(router, location, service=SOS, now=NOW, **options):
    return router.answer(FindService(location, service, **options), now)


def outcome(router, location, service=SOS, **options):
    """The agencies' names and then the warnings, or the error, or the server redirected to."""
    answer = find(router, location, service, **options)
    # Asked again, a query may take the short way, which must agree.
    assert find(router, location, service, **options) == answer
    if isinstance(answer, Found):
        names = [mapping.display_name for mapping in answer.mappings]
        return " ".join([*names, *(warning.name for warning in answer.warnings)])
    return answer.name if isinstance(answer, Failure) else f"to {answer.target}"


def verdict(router, address, time=NOW):
    """The three lists as "valid / invalid / unchecked"."""
    validation = router.validate(address, time)
    return " / ".join(" ".join(names) or "-" for names in validation[:3])
