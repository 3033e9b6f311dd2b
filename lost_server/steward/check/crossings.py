"""Roads that run across the border of an agency, a zone or a town."""

import numpy as np
import pandas as pd
import shapely

from lost_server.steward.check.lifetimes import groups, meeting
from lost_server.steward.check.plane import TOLERANCE
from lost_server.steward.check.polygon_sets import PolygonSet
from lost_server.steward.check.survey import Scope


def crossings(data: Scope, polygon_set: PolygonSet) -> pd.DataFrame:
    """The roads that are well inside an owner's area and well outside it."""
    key, results = (crossings, id(polygon_set)), data.all.results
    if key not in results:
        results[key] = _crossings(data, polygon_set)
    return results[key]


def _crossings(data: Scope, polygon_set: PolygonSet) -> pd.DataFrame:
    roads, tree = data.all.roads, data.all.road_tree
    merged = [
        (rows[0].owner, rows[0].name, rows[0].start, rows[0].end, [row.shape for row in rows])
        for rows in groups(polygon_set.polygons, ["owner", "start", "end"])
    ]
    areas = pd.DataFrame(merged, columns=["owner", "name", "start", "end", "parts"])
    shapes = np.array([shapely.union_all(parts) for parts in areas.parts], object)
    grown = shapely.buffer(shapes, TOLERANCE, quad_segs=2)
    shapely.prepare(grown)
    area, road = tree.query(shapely.buffer(shapes, -TOLERANCE, quad_segs=2), "intersects")
    at = meeting(areas.iloc[area], roads.iloc[road])
    leaves = ~np.isnan(at) & ~shapely.covers(grown[area], roads["shape"].to_numpy()[road])
    if not leaves.any():
        return roads[:0].assign(at=0.0, border="", edge=None, critical=False, backdrop="")
    found = areas.iloc[area[leaves]].assign(area=area[leaves], road=road[leaves], at=at[leaves])
    pairs = found.merge(found, on="road", suffixes=("", "_beyond"))
    at = np.maximum(pairs["at"], pairs.at_beyond)
    other = (pairs.owner < pairs.owner_beyond) & (at < np.minimum(pairs.end, pairs.end_beyond))
    pairs = pairs.assign(at=at)[other]
    # Where a layer need not fill the county, its edge is a border too, but for the county's own.
    if polygon_set.fills or polygon_set.kind == "provisioning":
        found = pairs
    else:
        if extent := data.all.extent:
            county = shapely.buffer(extent.union(data.all.now), TOLERANCE, quad_segs=2)
            shapely.prepare(county)
            found = found[shapely.covers(county, roads["shape"].to_numpy()[found.road])]
        found = pd.concat([pairs, found.assign(name_beyond="")])
    found = found.sort_values("at", kind="stable").drop_duplicates("road")
    borders = [
        f"{polygon_set.label} boundary " + (f"between {one} and {two}" if two else f"of {one}")
        for one, two in zip(found.name, found.name_beyond, strict=True)
    ]
    return roads.iloc[found.road].assign(
        at=found["at"].to_numpy(),
        border=borders,
        backdrop=polygon_set.key,
        edge=shapely.boundary(shapes)[found.area],
        critical=polygon_set.kind == "provisioning" or polygon_set.routes_calls,
    )
