"""Address points on their own."""

from collections.abc import Iterator

import numpy as np
import shapely

from lost_server.index.arrays import Array
from lost_server.index.build.grouping import group
from lost_server.steward.check.blanks import told_apart
from lost_server.steward.check.keys import combined
from lost_server.steward.check.lifetimes import contemporaries, groups
from lost_server.steward.check.plane import gathered
from lost_server.steward.check.registry import Fault, check
from lost_server.steward.check.survey import Scope
from lost_server.steward.check.wording import amount


@check("address-duplicate", "critical", "misroute")
def duplicates(data: Scope) -> Iterator[Fault]:
    """One address, unit included, on several points of one zone at the same time."""
    points = told_apart(data, data.points, "addresses")
    points = points.assign(key=combined(points, ["zone", "street", "prefix", "number", "rest"]))
    together = contemporaries(points[points.key.duplicated(keep=False)], ["key"])
    for rows in groups(together[together.duplicated(["key", "at"], keep=False)], ["key", "at"]):
        shape = gathered(row.shape for row in rows)
        west, south, east, north = shapely.bounds(shape)
        spread = np.hypot(east - west, north - south)
        apart = f"{amount(spread)} m apart" if spread >= 1 else "in one spot"
        message = (
            f"{data.all.some_addresses(rows[:1])} is on {len(rows):,} points, {apart}. "
            "Keep one, or tell them apart by unit or building."
        )
        agencies = {data.once(_agencies)[row.record] for row in rows}
        ids, harmed = [row.id for row in rows], int(len(agencies) > 1)
        yield Fault(rows[0].table, ids, message, shape, rows[0].at, addresses=harmed)


def _agencies(data: Scope) -> Array:
    """By point, a number that is equal where the same agencies answer."""
    survey = data.all
    owners = [
        np.append(polygon_set.polygons.owner.to_numpy() + 1, 0)[survey.holders(polygon_set)]
        for polygon_set in survey.polygon_sets
        if polygon_set.kind == "boundaries"
    ]
    agencies = group([np.zeros(len(survey.probes), int), *owners])[0]
    first: Array = agencies[np.unique(survey.probes.record, return_index=True)[1]]
    return first


@check("address-multipart", "critical")
def multipart(data: Scope) -> Iterator[Fault]:
    """An address point that is several points."""
    for table in data.all.tables:
        shapes = table.delivered.geometry
        if table.kind != "addresses" or shapes is None:
            continue
        several = (shapely.get_num_geometries(shapes) > 1) & (shapely.get_dimensions(shapes) == 0)
        for row in data.subject_rows(table, np.flatnonzero(several & table.submitted())):
            shape = data.all.plane.from_degrees(shapes[row])
            message = f"The address point has {len(shape.geoms)} parts. Keep one of them."
            yield Fault(table.number, [table.delivered.ids.iat[row]], message, shape)
