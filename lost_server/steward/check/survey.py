"""A delivery in the forms that checks work on, each made once.

Every frame here has a row for each record that is or will be in effect, and these columns:
`id` as the steward has it, `table` and `row` in the delivery, `record` (its position among the
points or the roads), `start`, `end`, and `shape` on the plane. Streets, places and the like are
integers that are equal where their values mean the same.
"""

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from functools import cached_property, partial
from typing import Any, Literal, NamedTuple, TypeVar

import numpy as np
import pandas as pd
import shapely
from pandas.api.types import union_categoricals

from lost_server.address.equality import loose_form, stored_street_key
from lost_server.address.text import fold
from lost_server.gis.delivery import Delivery
from lost_server.gis.layers import SIDES, STREET_FIELDS
from lost_server.index.arrays import Array
from lost_server.model.civic import ELEMENTS
from lost_server.model.services import SOS, family, parent
from lost_server.settings.document import Settings
from lost_server.steward.check import keys
from lost_server.steward.check.keys import SUBADDRESS, derived, joined, numbered
from lost_server.steward.check.lifetimes import HORIZON, alive, changes
from lost_server.steward.check.plane import Plane
from lost_server.steward.check.polygon_sets import PRIMARY_SERVICES, PolygonSet
from lost_server.steward.check.sides import ranges_of, sides_of
from lost_server.steward.check.succession import Hole, bridged
from lost_server.steward.check.tables import Table, mapped
from lost_server.steward.check.wording import listed

Result = TypeVar("Result")
Layer = Literal["points", "sides"]

_PLACE_FIELDS = {"A1": "no state", "A2": "no county", "A3": "unincorporated"}  # when empty
_ROAD_FIELDS = {element.point_field: element.road_field for element in ELEMENTS}
_NODE = 0.05  # metres: ends that round to one multiple of it are one node


class Filled(NamedTuple):
    """The fields that hold a value somewhere in the data, by their names for points."""

    points: frozenset[str]
    sides: frozenset[str]


class Survey:
    def __init__(
        self, delivery: Delivery, settings: Settings, now: float, whole: Filled | None = None
    ) -> None:
        """`whole` is for an extract, which cannot show what a whole layer has or lacks."""
        self.whole = whole
        self.layers, self.zones = delivery.layers, delivery.zones
        self.unused = delivery.unused
        self.settings, self.now = settings, now
        names = Counter(table.layer for table in delivery.tables)
        self.tables = [
            Table(at, t, t.layer if names[t.layer] == 1 else f"{t.layer} ({t.source})")
            for at, t in enumerate(delivery.tables)
        ]
        latitudes = np.concatenate([[], *(table.latitude for table in delivery.tables)])
        latitudes = latitudes[np.isfinite(latitudes)]
        self.plane = Plane(float(np.median(latitudes)) if len(latitudes) else 0)
        self.results: dict[object, Any] = {}
        self._side_values: dict[str, pd.Series] = {}
        self._holders: dict[int, Array] = {}
        # A hole in time is one fault. Other checks see it bridged, so that it causes no more.
        self.holes: list[Hole] = []
        self._addresses = self._current(self.layers.addresses, "addresses")
        self._roads = self._current(self.layers.roads, "roads")
        self.polygon_sets = list(self._polygon_sets())

        # A field that only one of the two layers holds cannot tell them apart.
        held = [
            field
            for field in _PLACE_FIELDS
            if self.is_filled("points", field) and self.is_filled("sides", field)
        ]
        self._place_fields = held or ["A1"]
        places = [
            derived([values(field) for field in self._place_fields], partial(keys.places_key, held))
            for values in (self.point_values, self.side_values)
        ]
        streets = [
            _derived(x, STREET_FIELDS, stored_street_key) for x in (self._addresses, self._roads)
        ]
        prefixes = [self.point_values("AddNum_Pre"), self.side_values("AddNum_Pre")]
        places = numbered(*places)
        streets = [street - 1 for street in numbered(np.array([""], object), *streets)[1:]]
        prefixes = numbered(*(derived([text], partial(loose_form, "HNP")) for text in prefixes))
        self.points = self._points().assign(place=places[0], street=streets[0], prefix=prefixes[0])
        self.roads = self._centerlines().assign(street=streets[1])
        self.sides = self._sides().assign(place=places[1], prefix=prefixes[1])
        self.ranges = ranges_of(self.sides)

    def records(self, layer: pd.DataFrame) -> pd.DataFrame:
        """The columns that every frame has, but `shape`, with lifetimes as they were delivered."""
        table, row = layer.Origin.to_numpy(), layer.OriginRow.to_numpy()
        ids = np.empty(len(layer), object)
        for number in np.unique(table):
            ids[table == number] = self.tables[number].delivered.ids.iloc[row[table == number]]
        times = {"start": layer.Effective.to_numpy(), "end": layer.Expire.to_numpy()}
        columns = {"table": table, "row": row, "record": np.arange(len(layer)), **times}
        return pd.DataFrame({"id": pd.Series(ids, dtype=object), **columns})

    def mapped(self, frame: pd.DataFrame, field: str) -> Array:
        """A field of these records as it was delivered."""
        return mapped(self.tables, frame, field)

    @cached_property
    def road_tree(self) -> Any:
        return shapely.STRtree(self.roads["shape"].to_numpy())

    @cached_property
    def extent(self) -> PolygonSet | None:
        """What the delivery answers for: the provisioning boundary, or else the PSAPs' area."""
        choices = [
            polygon_set for polygon_set in self.polygon_sets if polygon_set.kind == "provisioning"
        ]
        return next(iter(choices or [s for s in self.polygon_sets if s.service == SOS]), None)

    @cached_property
    def distinct_polygon_sets(self) -> list[PolygonSet]:
        """Without those that repeat another's polygons, as the services of one zone layer do."""
        by_polygons: dict[bytes, PolygonSet] = {}
        for polygon_set in sorted(
            self.polygon_sets, key=lambda polygon_set: polygon_set is not self.extent
        ):
            by_polygons.setdefault(
                polygon_set.polygons[["table", "row"]].to_numpy().tobytes(), polygon_set
            )
        return list(by_polygons.values())

    @cached_property
    def probes(self) -> pd.DataFrame:
        """The points, each again for every planned change of its street or a polygon around it."""
        dates = changes(self.roads, self.now)[["street", "at"]].drop_duplicates()
        return self.probed(
            self.points, self.polygon_sets, self.points[["street", "record"]].merge(dates)
        )

    def probed(
        self,
        frame: pd.DataFrame,
        polygon_sets: Sequence[PolygonSet],
        more: pd.DataFrame | None = None,
    ) -> pd.DataFrame:
        """Records when they start, and when one of these polygons changes around them."""
        found = [pd.DataFrame({"record": np.arange(len(frame)), "at": frame.start.to_numpy()})]
        changing = [
            changes(polygon_set.polygons, self.now)
            for polygon_set in polygon_sets
            if polygon_set.instants(self.now)[1:]
        ]
        if changing:
            polygons = pd.concat(changing)
            tree = shapely.STRtree(frame["shape"].to_numpy())
            polygon, record = tree.query(polygons["shape"].to_numpy())
            found.append(pd.DataFrame({"record": record, "at": polygons["at"].to_numpy()[polygon]}))
        probes = pd.concat([*found, more]).drop_duplicates(["record", "at"])
        probes = probes[alive(frame, probes["at"].to_numpy(), probes.record.to_numpy())]
        probes = probes.sort_values("at", kind="stable")
        return frame.iloc[probes.record].assign(at=probes["at"].to_numpy()).reset_index(drop=True)

    def holders(self, polygon_set: PolygonSet) -> Array:
        """For each probe, the polygon of this set that holds it, or -1."""
        if id(polygon_set) not in self._holders:
            self._holders[id(polygon_set)] = polygon_set.holders(
                self.probe_tree, self.probes["at"].to_numpy()
            )
        return self._holders[id(polygon_set)]

    def point_values(self, field: str) -> pd.Series:
        return self._addresses[field]

    def road_values(self, field: str) -> pd.Series:
        return self._roads[field]

    def side_values(self, field: str) -> pd.Series:
        """By the name that points have for it: a field of the left sides, then of the right."""
        if field not in self._side_values:
            name = _ROAD_FIELDS.get(field, f"{field}_{{}}")
            both = union_categoricals([self._roads[name.format(side)] for side in SIDES])
            self._side_values[field] = pd.Series(both)
        return self._side_values[field]

    def is_filled(self, layer: Layer, field: str) -> bool:
        if self.whole:
            return field in getattr(self.whole, layer)
        values = self.point_values if layer == "points" else self.side_values
        return bool((values(field) != "").any())

    def _zone_keys(self, frame: pd.DataFrame, layer: Layer) -> Array:
        """What records must share to clash, by their profile's `address_zone` or `range_zone`."""
        values = self.point_values if layer == "points" else self.side_values
        rule = "address_zone" if layer == "points" else "range_zone"
        # With no municipalities, the postal or MSAG community is all that tells towns apart.
        town = next((f for f in ("A3", "MSAGComm", "Post_Comm") if self.is_filled(layer, f)), "A3")
        zones = derived([values(field) for field in ("A1", "A2", town, "A4")], keys.zone_key)
        for table in self.tables:
            fields, own = getattr(table.profile, rule, []), frame.table == table.number
            if fields and (values(fields[-1])[own] != "").any():
                key = partial(keys.places_key, fields)
                zones[own] = derived([values(field)[own] for field in fields], key)
        return numbered(zones)[0]

    def place_text(self, values: Callable[[str], pd.Series], position: int) -> str:
        names = {field: values(field).iat[position] for field in reversed(self._place_fields)}
        return ", ".join(name or _PLACE_FIELDS[field] for field, name in names.items())

    def address_text(self, record: int) -> str:
        number = self._numbers[record]
        prefix, suffix, street, rest = (texts[record] for texts in self._address_texts)
        return joined(f"{prefix}{number}" if number >= 0 else "", suffix, street, rest)

    def street_text(self, record: int) -> str:
        return str(self._address_texts[2][record])

    def some_addresses(self, rows: Sequence[Any]) -> str:
        """12 Main Street, or 12 Main Street and 40 more."""
        if len(rows) > 2:
            return f"{self.address_text(rows[0].record)} and {len(rows) - 1:,} more"
        return listed(self.address_text(row.record) for row in rows)

    @cached_property
    def probe_tree(self) -> Any:
        return shapely.STRtree(self.probes["shape"].to_numpy())

    @cached_property
    def _numbers(self) -> Array:
        numbers: Array = self._addresses.Add_Number.to_numpy()
        return numbers

    @cached_property
    def _address_texts(self) -> list[Array]:
        def rest(milepost: str, building: str, unit: str, kind: str, value: str) -> str:
            text = joined(milepost, building, unit or joined(kind, value))
            return text and f"({text})"

        parts = (("AddNum_Pre",), ("AddNum_Suf",), STREET_FIELDS)
        others = ("DistMarker", "Structure", "Unit", "UnitPreTyp", "UnitValue")
        texts = [_derived(self._addresses, fields, joined) for fields in parts]
        return [*texts, _derived(self._addresses, others, rest)]

    def _current(self, layer: pd.DataFrame, kind: str) -> pd.DataFrame:
        """The records that are or will be in effect, with their lifetimes cut to that."""
        effective, holes = bridged(layer, kind, self.now)
        self.holes += holes
        never = self.now + HORIZON
        start, end = (
            np.maximum(effective, self.now),
            layer.Expire.where(layer.Expire < never, np.inf),
        )
        layer, kept = layer.assign(Effective=start, Expire=end), (start < end) & (start < never)
        return layer if kept.all() else layer[kept].reset_index(drop=True)

    def shaped(self, layer: pd.DataFrame) -> pd.DataFrame:
        shapes = self.plane.from_degrees(layer.geometry.to_numpy())
        return self.records(layer).assign(shape=pd.Series(shapes, dtype=object))

    def _points(self) -> pd.DataFrame:
        layer = self._addresses
        points = self.records(layer)
        xy = layer[["Longitude", "Latitude"]].to_numpy() * self.plane.scale
        rest = _derived(layer, ("AddNum_Suf", *SUBADDRESS), keys.subaddress_key)
        # A landmark's name tells points apart only where they have no number.
        marks = _derived(layer, ("DistMarker", "LandmkName", "Site"), keys.marker_key)
        unnumbered = layer.Add_Number.to_numpy() < 0
        rest[unnumbered] += marks[unnumbered]
        return points.assign(
            shape=pd.Series(shapely.points(xy), dtype=object),
            number=layer.Add_Number.astype(np.int64),
            rest=numbered(rest)[0],
            zone=self._zone_keys(points, "points"),
            on_a_road=self.mapped(points, "RCL_NGUID") != "NO_MATCH",  # Wyoming 3.2.6
        )

    def _centerlines(self) -> pd.DataFrame:
        roads = self.shaped(self._roads)
        ends = shapely.line_interpolate_point(
            roads["shape"].to_numpy(), [[0], [1]], normalized=True
        )
        x, y = np.round(shapely.get_coordinates(ends) / _NODE).T
        head, tail = np.split(pd.factorize(x + 1j * y)[0], 2)
        names = pd.Series(_derived(self._roads, STREET_FIELDS, joined), dtype=object)
        return roads.assign(name=names, head=head, tail=tail)

    def _sides(self) -> pd.DataFrame:
        sides = sides_of(self.roads, self._roads, self.tables)
        counties = derived([self.side_values("A2")], partial(keys.place_key, "A2"))
        return sides.assign(
            parity=self.side_values("Parity"),
            prefix_text=self.side_values("AddNum_Pre"),
            zone=self._zone_keys(sides, "sides"),
            county=numbered(counties)[0],
        )

    def _polygon_sets(self) -> Iterator[PolygonSet]:
        layers = self.layers
        for kind, layer, field in (
            ("provisioning", layers.provisioning, "DiscrpAgID"),
            ("zones", self.zones, "ESN"),
            ("municipalities", layers.municipalities, "A3"),
        ):
            if len(layer := self._current(layer, kind)):
                polygons = self.shaped(layer)
                names = layer[field].to_numpy(object)
                owner = numbered(derived([layer[field]], fold))[0]
                polygons = polygons.assign(named=names != "")
                names = np.where(polygons.named, names, polygons.id)
                yield PolygonSet(
                    kind, "", polygons.assign(name=names, owner=owner), kind == "zones"
                )
        services = derived([layers.boundaries.ServiceURN], family)
        for service in dict.fromkeys(services):
            if len(layer := self._current(layers.boundaries[services == service], "boundaries")):
                layer = layer.reset_index(drop=True)
                # Beats of one agency may differ in name, and still take the same calls.
                owner = _derived(layer, ("ServiceURI", "DsplayName"), lambda u, n: u or fold(n))
                polygons = self.shaped(layer).assign(
                    name=layer.DsplayName.to_numpy(object),
                    uri=layer.ServiceURI.to_numpy(object),
                    owner=numbered(owner)[0],
                )
                models = [self.tables[number].model for number in polygons.table.unique()]
                # A sub-service, such as campus police, leaves the rest to its parent.
                general = parent(service) not in PRIMARY_SERVICES
                fills = general and any(model and model.fills for model in models)
                yield PolygonSet(
                    "boundaries", service, polygons, fills or service in PRIMARY_SERVICES
                )


def _derived(layer: pd.DataFrame, fields: Sequence[str], function: Callable[..., Any]) -> Array:
    return derived([layer[field] for field in fields], function)


class Scope:
    """What one check is given: the survey, and its records less those excused from the check."""

    def __init__(self, survey: Survey, check: str) -> None:
        self.all = survey
        self.check = check

    @property
    def points(self) -> pd.DataFrame:
        return self.subject(self.all.points)

    @property
    def roads(self) -> pd.DataFrame:
        return self.subject(self.all.roads)

    def subject(self, frame: pd.DataFrame) -> pd.DataFrame:
        dropped = np.zeros(len(frame), bool)
        for number, excused in self._excused.items():
            own = frame.table.to_numpy() == number
            dropped[own] = excused[frame.row.to_numpy()[own]]
        return frame[~dropped] if dropped.any() else frame

    def subject_rows(self, table: Table, rows: Array) -> Array:
        excused = self._excused.get(table.number)
        return rows if excused is None else rows[~excused[rows]]

    def once(self, work: Callable[["Scope"], Result]) -> Result:
        """Work that several checks share. It must not depend on which of them asks."""
        if work not in self.all.results:
            self.all.results[work] = work(self)
        result: Result = self.all.results[work]
        return result

    @cached_property
    def _excused(self) -> dict[int, Array]:
        found = {table.number: table.excused(self.check) for table in self.all.tables}
        return {number: rows for number, rows in found.items() if rows is not None and rows.any()}
