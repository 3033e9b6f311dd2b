"""Hydrants, gates and the other layers that are only for the call taker's map.

Their columns, ids and dates are checked with every other layer's.
"""

from collections.abc import Iterator

import numpy as np
import pandas as pd
import shapely

from lost_server.steward.check.plane import TOLERANCE
from lost_server.steward.check.registry import Fault, check
from lost_server.steward.check.row_faults import about
from lost_server.steward.check.survey import Scope
from lost_server.steward.check.wording import counted


@check("supplemental-outside", "warning")
def outside(data: Scope) -> Iterator[Fault]:
    """A supplemental feature that lies, wholly or in part, outside the provisioning boundary."""
    survey = data.all
    tables = [table for table in survey.tables if table.delivered.published_as]
    if not tables or (extent := survey.extent) is None:
        return
    features = survey.shaped(survey.unused)
    features = data.subject(features[features.table.isin([table.number for table in tables])])
    for start, end in extent.periods(survey.now):
        area = shapely.buffer(extent.union(start), TOLERANCE, quad_segs=2)
        shapely.prepare(area)
        present = features[(features.start < end) & (features.end > start)]
        strays = present[~shapely.covers(area, present["shape"].to_numpy())]
        features = features.drop(strays.index)  # reported for the first period only
        for number, own in strays.groupby("table"):
            message = (
                f"The {extent.label} boundary does not hold {counted(len(own), 'record')}. "
                "Move or cut each to fit, or set its SUBMIT to N."
            )
            at = max(start, own.start.min())
            yield about(data, survey.tables[number], own.row.to_numpy(), message)._replace(at=at)


@check("sector-range", "warning")
def sector_range(data: Scope) -> Iterator[Fault]:
    """A cell sector whose range of routing keys has no first number, or ends before it."""
    for table in data.all.tables:
        if table.delivered.published_as != "CellSectorCentroid":
            continue
        first, last = (table.mapped(name).astype("str") for name in ("ESRD", "LASTESRK"))
        backwards = pd.to_numeric(last, errors="coerce") < pd.to_numeric(first, errors="coerce")
        for broken, problem in (
            (backwards, "LASTESRK is below ESRD"),
            ((first == "") & (last != ""), "LASTESRK has no ESRD"),
        ):
            if len(rows := data.subject_rows(table, np.flatnonzero(broken & table.submitted()))):
                message = (
                    f"{problem} in {counted(len(rows), 'record')}. "
                    "Put the first number of the range in ESRD, and the last in LASTESRK."
                )
                yield about(data, table, rows, message)._replace(rule=problem)
