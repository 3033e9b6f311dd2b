"""A small delivery made from the index: new records, and all that the checks hold them against."""

from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd

from lost_server.address.equality import loose_form
from lost_server.gis.delivery import DeliveredTable, Delivery
from lost_server.gis.layers import FIELDS, ZONE_FIELDS, Layers
from lost_server.gis.models.profile import LayerModel, Profile
from lost_server.gis.models.profile_files import profile_names, read_profile
from lost_server.index.centerlines import LEFT
from lost_server.index.earth import Box, box_around, metres_between
from lost_server.index.polygons import PolygonLayer
from lost_server.index.records import Records
from lost_server.index.sides import RoadSides
from lost_server.index.store import Index
from lost_server.model.civic import ELEMENT, ELEMENTS, NO_NUMBER
from lost_server.model.services import family
from lost_server.routing.router import Router
from lost_server.steward.check.survey import Filled, Survey
from lost_server.steward.validate.new.nearby import NEIGHBOURS, rows_within
from lost_server.steward.validate.new.record import NewRecord

NEW_LAYER = "New addresses"
NEW_TABLE = 0
_HINT_REACH = 300  # metres, within which match-street names a likely road
_MARGIN = 50  # metres around a record, which is more than any check looks for a polygon
_RANGE_FIELDS = ("FromAddr_L", "FromAddr_R", "ToAddr_L", "ToAddr_R")
_NUMBERS: dict[str, Any] = {
    **dict.fromkeys(("Add_Number", *_RANGE_FIELDS), NO_NUMBER),
    **dict.fromkeys(("DateUpdate", "Longitude", "Latitude"), np.nan),
    **{"Effective": -np.inf, "Expire": np.inf, "Origin": 0, "OriginRow": 0},
}
_LEGACY = ("ESN", "MSAGComm")

_Record = dict[str, Any]  # by canonical field


def survey_around(router: Router, records: Sequence[NewRecord], time: float) -> Survey:
    """The new records are its first points, in their order, and make the table NEW_TABLE."""
    index = router.index
    points = _point_rows(index, records) if index.counts["addresses"] else []
    roads = list(_roads(index.sides, records, time)) if index.counts["roads"] else []
    boxes = [box_around(each.at.longitude, each.at.latitude, _MARGIN) for each in records]
    boxes += [_grown(road["geometry"].bounds) for road in roads]
    towns = {loose_form("A3", each.values.get("A3", "")) for each in records}
    delivered = [
        (NEW_LAYER, "addresses", [_new_point(each) for each in records]),
        ("Address points", "addresses", [_point(index, row) for row in points]),
        ("Roads", "roads", roads),
        ("Boundaries", "boundaries", list(_boundaries(index, boxes, time))),
        ("Provisioning", "provisioning", list(_polygons(index.provisioning, boxes, time))),
        ("Towns", "municipalities", list(_polygons(index.municipalities, boxes, time, towns))),
        ("Zones", "zones", list(_polygons(index.zones, boxes, time))),
    ]
    return Survey(_delivery(delivered, _profile(router)), router.settings, time, _filled(router))


def _point_rows(index: Index, records: Sequence[NewRecord]) -> list[int]:
    points = index.points
    streets = {street for each in records for street in each.own_streets(points)}
    rows = {row for street in streets for row in points.rows(street)}
    for record in records:
        rows.update([each.row for each in record.near if each.records is points][:NEIGHBOURS])
    return sorted(rows)


def _roads(sides: RoadSides, records: Sequence[NewRecord], time: float) -> Iterator[_Record]:
    rows: set[int] = set()
    streets: set[int] = set()
    for record in records:
        around = rows_within(sides, record.at, _HINT_REACH)
        rows.update(around, [each.row for each in record.near if each.records is sides][:1])
        streets |= record.own_streets(sides) or _nearest_street(sides, record)
    rows.update(row for street in streets for row in sides.rows(street))
    for feature in sorted({sides.feature_of[row] for row in rows}):
        yield _road(sides, sides.rows_of_feature(feature))


def _nearest_street(sides: RoadSides, record: NewRecord) -> set[int]:
    """Of its name, in some other town."""

    def metres(street: int) -> float:
        row = sides.rows(street)[0]
        return metres_between(record.at[::-1], sides.position(row, sides.low[row]))

    return set(sorted(record.streets[sides], key=metres)[:1])


def _new_point(record: NewRecord) -> _Record:
    own = {"NGUID": record.id, "ESN": record.esn, "MSAGComm": record.msag_community}
    place = {"Longitude": record.at.longitude, "Latitude": record.at.latitude}
    return _point_fields(record.values) | own | place | {"Add_Number": record.number}


def _point(index: Index, row: int) -> _Record:
    points = index.points
    longitude, latitude = points.position(row)
    own = {"Add_Number": points.number[row], "Longitude": longitude, "Latitude": latitude}
    legacy = {name: points.field(row, name) for name in _LEGACY}
    return _point_fields(points.values(row, NO_NUMBER)) | _life(points, row) | own | legacy


def _point_fields(values: dict[str, str]) -> _Record:
    fields = {ELEMENT[name].point_field: value for name, value in values.items()}
    if "UNIT" in values:  # whose two parts say the same
        fields |= {"UnitPreTyp": "", "UnitValue": ""}
    return fields


def _road(sides: RoadSides, rows: list[int]) -> _Record:
    road = _life(sides, rows[0]) | {"geometry": sides.line(rows[0])}
    road |= {"Parity_L": "Z", "Parity_R": "Z"}
    for row in rows:
        side = "L" if sides.side[row] == LEFT else "R"
        values = sides.values(row, NO_NUMBER)
        road |= {ELEMENT[name].road_field.format(side): value for name, value in values.items()}
        road |= {f"{name}_{side}": sides.field(row, name) for name in _LEGACY}
        if sides.high[row] != NO_NUMBER:
            ends = (sides.low[row], sides.high[row])[:: -1 if sides.descends[row] else 1]
            road |= {f"FromAddr_{side}": ends[0], f"ToAddr_{side}": ends[1]}
            road[f"Parity_{side}"] = "EOB"[sides.parity[row]]
    return road


def _life(records: Records, row: int) -> _Record:
    times = {"Effective": records.effective[row], "Expire": records.expire[row]}
    return {"NGUID": records.record_id(row), **times}


def _boundaries(index: Index, boxes: list[Box], time: float) -> Iterator[_Record]:
    for service in dict.fromkeys(map(family, index.services)):
        yield from _polygons(index.boundaries(service), boxes, time)


def _polygons(
    layer: PolygonLayer | None, boxes: list[Box], time: float, towns: Iterable[str] = ()
) -> Iterator[_Record]:
    """Those near the boxes, and those of these towns."""
    if layer is None:
        return
    parts = {part for box in boxes for part in layer.near(box)}
    named = [at for at, each in enumerate(layer.agencies) if loose_form("A3", each.name) in towns]
    parts.update(np.flatnonzero(np.isin(layer.agency, named)).tolist())
    # A spot can only be found outside a layer that is there.
    live = np.flatnonzero((layer.effective <= time) & (time < layer.expire))
    if parts.isdisjoint(live.tolist()):
        parts.update(live[:1].tolist())
    for part in sorted(parts):
        agency = layer.agencies[layer.agency[part]]
        yield {
            "NGUID": layer.ids.text(part),
            "Effective": layer.effective[part],
            "Expire": layer.expire[part],
            "ServiceURN": agency.service,
            "ServiceURI": agency.uri,
            **dict.fromkeys(("DsplayName", "A3", "ESN"), agency.name),
            "geometry": layer.shape(part),
        }


def _grown(bounds: Box) -> Box:
    return (*box_around(*bounds[:2], _MARGIN)[:2], *box_around(*bounds[2:], _MARGIN)[2:])


def _delivery(delivered: list[tuple[str, str, list[_Record]]], profile: Profile | None) -> Delivery:
    tables = []
    by_kind: dict[str, list[_Record]] = {kind: [] for kind in (*FIELDS, "zones")}
    for number, (name, kind, records) in enumerate(delivered):
        table = DeliveredTable("", name, kind, count=len(records))
        table.ids = pd.Series([record["NGUID"] for record in records], dtype=object)
        if kind == "addresses":
            table.latitude = np.array([record["Latitude"] for record in records], float)
            table.profile, table.key = profile, kind
        if kind == "roads":
            ends = {f: [str(each.get(f, "")) for each in records] for f in _RANGE_FIELDS}
            table.mapped = pd.DataFrame(ends, dtype="str").astype("category")
        tables.append(table)
        by_kind[kind] += [r | {"Origin": number, "OriginRow": at} for at, r in enumerate(records)]
    frames = {kind: _frame(kind, records) for kind, records in by_kind.items()}
    return Delivery(Layers(**frames, summary=[]), tables)


def _frame(kind: str, records: list[_Record]) -> pd.DataFrame:
    """In the form that gis/layers.py gives."""
    columns: dict[str, Any] = {}
    blank = pd.Categorical.from_codes(np.zeros(len(records), np.int8), [""])
    for field in (*FIELDS.get(kind, ZONE_FIELDS), "Origin", "OriginRow"):
        empty = _NUMBERS.get(field, "")
        values = [record.get(field, empty) for record in records]
        if field in _NUMBERS:
            columns[field] = np.array(values, type(empty))
        else:
            columns[field] = pd.Categorical(values) if any(values) else blank
    if kind in ("addresses", "aliases", "landmarks"):
        return pd.DataFrame(columns)
    shapes = np.array([record["geometry"] for record in records], object)
    return gpd.GeoDataFrame(columns, geometry=gpd.array.from_shapely(shapes))


def _filled(router: Router) -> Filled:
    def fields(records: Records) -> frozenset[str]:
        held = frozenset().union(*set(records.places.held))
        legacy = (name for name in _LEGACY if name in records.columns)
        return frozenset([*(e.point_field for e in ELEMENTS if e.name in held), *legacy])

    # In data with no points yet, the new ones hold what its roads do.
    layers, sides = router.gazetteer.layers, router.index.sides
    return Filled(fields(layers[0]) | {"ESN"}, fields(sides) if sides in layers else frozenset())


def _profile(router: Router) -> Profile | None:
    """What the points' data model says of checks, if they are all in one."""
    names = {layer.model for layer in router.index.summary if layer.kind == "addresses"}
    files = [str(each.profile_file) for each in router.settings.source if each.profile_file]
    candidates = [*files, *names.intersection(profile_names())] if len(names) == 1 else []
    profile = next((each for each in map(read_profile, candidates) if each.name in names), None)
    # The index keeps no delivered columns, so the model's rules for them cannot apply.
    model = LayerModel(kind="addresses", geometry="point", names=[NEW_LAYER])
    return profile and profile.model_copy(update={"layers": {"addresses": model}})
