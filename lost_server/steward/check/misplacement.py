"""Points and sides of roads that name another municipality or ESN than the polygon they lie in."""

from functools import partial

import numpy as np
import pandas as pd
import shapely

from lost_server.address.equality import loose_form
from lost_server.index.arrays import Array
from lost_server.steward.check.keys import derived, place_key
from lost_server.steward.check.lifetimes import alive
from lost_server.steward.check.plane import beside, near
from lost_server.steward.check.polygon_sets import PolygonSet
from lost_server.steward.check.survey import Layer, Scope

ZONE_FIELDS = {"municipalities": "A3", "zones": "ESN"}
_ZONE_BUFFER = 10  # metres by which a record may miss the polygon that it names
_FRONTAGE = 15  # metres from a centerline to the properties that a side describes


def misplaced_points(data: Scope) -> pd.DataFrame:
    probes = data.all.probes
    if extent := data.all.extent:
        probes = probes[data.all.holders(extent) >= 0]
    found = [probes[:0].assign(field="", claimed="", actual="")]
    for polygon_set, field in _zone_polygon_sets(data, "points"):
        claimed = data.all.point_values(field).iloc[probes.record]
        holder = data.all.holders(polygon_set)[probes.index]
        found.append(_misplaced(polygon_set, field, probes, claimed, holder))
    return pd.concat(found).drop_duplicates(["record", "field"])


def misplaced_sides(data: Scope) -> pd.DataFrame:
    sides = data.all.sides
    found = [sides[:0].assign(field="", claimed="", actual="", at=0.0)]
    for polygon_set, field in _zone_polygon_sets(data, "sides"):
        probes = data.all.probed(sides[sides.described], [polygon_set])
        # A side that is right anywhere only needs a split, which another check asks for.
        lines = probes["shape"].to_numpy()
        for fraction in (0.1, 0.9, 0.5):
            spots = beside(
                probes["shape"].to_numpy(), fraction, probes.leftward.to_numpy() * _FRONTAGE
            )
            holder = polygon_set.holders(shapely.STRtree(spots), probes["at"].to_numpy())
            claimed = data.all.side_values(field).iloc[probes.position]
            marked = probes.assign(shape=spots, line=lines[probes.index])
            probes = _misplaced(polygon_set, field, marked, claimed, holder)
            probes = probes.assign(shape=probes.line)
        found.append(probes.drop(columns="line"))
    return pd.concat(found).drop_duplicates(["position", "field"])


def _zone_polygon_sets(data: Scope, layer: Layer) -> list[tuple[PolygonSet, str]]:
    """A field that is empty everywhere claims nothing."""
    zones = [(s, ZONE_FIELDS[s.kind]) for s in data.all.polygon_sets if s.kind in ZONE_FIELDS]
    return [
        (polygon_set, field) for polygon_set, field in zones if data.all.is_filled(layer, field)
    ]


def _misplaced(
    polygon_set: PolygonSet, field: str, probes: pd.DataFrame, claimed: pd.Series, holder: Array
) -> pd.DataFrame:
    """The probes whose claim no polygon near them bears out."""
    names = polygon_set.polygons.name.to_numpy()
    keys = np.array([place_key(field, name) for name in names] + [""], object)
    claim = derived([claimed], partial(_named, field, set(keys)))
    # Outside every polygon, a name that no polygon has may be that of a town with none.
    wrong = (claim != keys[holder]) & ((holder >= 0) | pd.Series(claim).isin(keys).to_numpy())
    wrong &= np.append(polygon_set.polygons.named, True)[holder]
    if field == "ESN":
        wrong &= (claim != "") & (holder >= 0)
    suspects = np.flatnonzero(wrong)
    tree = shapely.STRtree(probes["shape"].to_numpy()[suspects])
    # The name of no polygon is borne out at the edge of the polygon that holds the probe.
    polygon, probe = near(shapely.boundary(polygon_set.shapes), tree, _ZONE_BUFFER)
    probe = suspects[probe]
    unnamed = ~pd.Series(claim[probe]).isin(keys[:-1]).to_numpy()
    near_enough = alive(polygon_set.polygons, probes["at"].to_numpy()[probe], polygon)
    wrong[probe[near_enough & (unnamed | (keys[polygon] == claim[probe]))]] = False
    actual = np.append(names, "")[holder[wrong]]
    return probes[wrong].assign(field=field, claimed=claimed.to_numpy()[wrong], actual=actual)


def _named(field: str, known: set[str], value: str) -> str:
    """Alder is the City of Alder, but the Town of Alder is not."""
    key = place_key(field, value)
    if key in known or field == "ESN":
        return key
    loose = loose_form(field, key)
    alike = [name for name in known if loose_form(field, name) == loose]
    untyped = len(alike) == 1 and not (" of " in key and " of " in alike[0])
    return alike[0] if untyped else key
