"""Ids, dates and references of the records in any layer."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from lost_server.gis.layers import FIELDS
from lost_server.model.times import format_day
from lost_server.steward.check.keys import combined
from lost_server.steward.check.lifetimes import HORIZON, contemporaries, groups
from lost_server.steward.check.plane import gathered
from lost_server.steward.check.registry import Fault, check
from lost_server.steward.check.row_faults import about, spots_of, unused
from lost_server.steward.check.survey import Scope
from lost_server.steward.check.uncovered import lapsed
from lost_server.steward.check.wording import counted, listed, quoted


@check("id-duplicate", "critical")
def duplicate_ids(data: Scope) -> Iterator[Fault]:
    """One id on several records at the same time: in one layer, or in any if ids are global."""
    records = data.subject(data.once(_every_record))
    records = records[records.id.duplicated(keep=False) & (records.start < records.end)]
    # Every record may have a date of its own, but those in effect now all meet now.
    start, now = records.start, data.all.now
    records = records.assign(start=start.mask((start < now) & (records.end > now), now))
    local = ~records.id.str.lower().str.startswith("urn:").astype(bool)
    local &= ~records.table.isin([table.number for table in data.all.tables if table.global_ids])
    records = records.assign(
        scope=records.table.where(local, -1), owner=records.owner.where(local, "")
    )
    records = contemporaries(
        records.assign(key=combined(records, ["id", "scope", "owner"])), ["key"]
    )
    for rows in groups(records[records.duplicated(["key", "at"], keep=False)], ["key", "at"]):
        first = rows[0]
        layers = listed(data.all.tables[row.table].name for row in rows)
        message = (
            f"The id {quoted(first.id)} is on {len(rows):,} records of {layers}. "
            "Give each record an id of its own."
        )
        spots = [spots_of(data, data.all.tables[row.table], np.array([row.row])) for row in rows]
        yield Fault(first.table, [first.id], message, gathered(spots), first.at)


@check("date-order", "critical")
def date_order(data: Scope) -> Iterator[Fault]:
    """A record expires before it or its successor takes effect, or a boundary has no successor."""
    records = data.subject(data.once(_every_record))
    for rows in groups(records[records.end <= records.start], ["table", "start", "end"]):
        first = rows[0]
        message = (
            f"{counted(len(rows), 'record')} can never be in effect: Expire "
            f"{format_day(first.end)} is not after Effective {format_day(first.start)}. "
            "Correct one of the dates."
        )
        table, numbers = data.all.tables[first.table], np.array([row.row for row in rows])
        yield unused(data, table, numbers, message)._replace(rule="never")

    yield from (fault._replace(harm="misroute") for fault in lapsed(data))

    tables = data.all.tables
    holes: dict[tuple[int, float, float], dict[int, tuple[int, int]]] = {}
    for (table, row), successor, start, end in data.all.holes:
        holes.setdefault((table, start, end), {})[row] = successor
    for (table, start, end), successors in holes.items():
        if len(retiring := data.subject_rows(tables[table], np.array([*successors]))):
            message = (
                f"Nothing stands in for {counted(len(retiring), 'record')} between Expire "
                f"{format_day(start)} and the successor's Effective {format_day(end)}. "
                "Make the two equal."
            )
            fault = about(data, tables[table], retiring, message)
            later = [
                tables[n].delivered.ids.iat[row] for n, row in (successors[r] for r in retiring)
            ]
            yield fault._replace(
                features=[*fault.features, *later], cause=(start, end), rule="hole"
            )


@check("alias-orphan", "warning")
def orphans(data: Scope) -> Iterator[Fault]:
    """An alias, or an address point's reference, that names a record which is not there."""
    tables = data.all.tables
    roads = [table.delivered.ids for table in tables if table.kind == "roads"]
    for table in tables:
        if table.kind == "aliases" and table.profile and not roads:
            continue  # the layer is missing
        issues = [i for i in table.delivered.issues if i.topic == "reference"]
        dangling = {issue.field: issue.rows for issue in issues if issue.action == "left out"}
        if table.kind == "addresses" and roads and "RCL_NGUID" in table.delivered.mapped:
            named = table.mapped("RCL_NGUID").cat
            known = named.categories.isin(pd.concat([*roads, pd.Series(["", "NO_MATCH"])]))
            dangling["RCL_NGUID"] = np.flatnonzero(~known[named.codes] & table.submitted())
        for field, rows in dangling.items():
            # An empty reference is a missing value.
            rows = rows[(table.mapped(field).iloc[rows] != "") | (not table.requires(field))]
            if len(rows := data.subject_rows(table, rows)):
                values = listed(map(quoted, table.mapped(field).iloc[rows]), 3)
                message = (
                    f"{listed(table.sources(field)) or field} of {counted(len(rows), 'record')} "
                    f"names no {'road' if field == 'RCL_NGUID' else 'address point'}: {values}. "
                    "Correct the id, or remove what refers to it."
                )
                yield about(data, table, rows, message)._replace(rule=field)

    # An alias must follow its road to the successor's id.
    layers, never = data.all.layers, data.all.now + HORIZON
    last = layers.roads.Expire.groupby(layers.roads.NGUID).max()
    aliases = data.all.records(layers.aliases)
    aliases["at"] = last.reindex(layers.aliases.RCL_NGUID).clip(lower=data.all.now).to_numpy(float)
    outliving = data.subject(aliases[aliases["at"] < aliases.end.clip(upper=never)])
    for found in groups(outliving, ["table", "at"]):
        first = found[0]
        if tables[first.table].kind == "aliases":
            message = (
                f"The road of {counted(len(found), 'alias record')} has expired. "
                "Let the alias expire too, and give the road's successor one of its own."
            )
            yield Fault(first.table, [row.id for row in found], message, None, first.at)


def _every_record(data: Scope) -> pd.DataFrame:
    """Once each, though a zone gives several boundaries. Expired records are among them."""
    layers = [*(getattr(data.all.layers, kind) for kind in FIELDS), data.all.zones]
    layers += [] if data.all.unused is None else [data.all.unused]
    records = pd.concat(
        data.all.records(layer).assign(owner=layer.DiscrpAgID.to_numpy(object)) for layer in layers
    )
    local = [table.number for table in data.all.tables if table.model and table.model.local_ids]
    records["owner"] = records.owner.where(records.table.isin(local), "")
    return records.drop_duplicates(["table", "row"], ignore_index=True)
