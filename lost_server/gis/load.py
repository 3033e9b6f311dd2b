"""Loads every source of the settings into one set of canonical layers."""

import time
from collections.abc import Callable, Sequence
from contextlib import ExitStack

import geopandas as gpd
import numpy as np
import pandas as pd
import pyarrow as pa

from lost_server.gis.aggregation.parts import Part
from lost_server.gis.aggregation.reconciling import reconcile
from lost_server.gis.cleaning.agencies import Agencies
from lost_server.gis.cleaning.conversion import convert
from lost_server.gis.cleaning.projection import WGS84
from lost_server.gis.cleaning.records import Records
from lost_server.gis.delivery import DeliveredTable, Delivery
from lost_server.gis.layers import FIELDS, TIME_FIELDS, Layers
from lost_server.gis.models.fields import CARRIED, KIND_FIELDS
from lost_server.gis.models.plan import Plan
from lost_server.gis.models.source_plans import make_plans
from lost_server.gis.text import Array, Text
from lost_server.model.errors import InputError
from lost_server.model.summary import LayerSummary
from lost_server.settings.document import Settings

Progress = Callable[[str], None]

_NUMBERS = {
    **dict.fromkeys((*TIME_FIELDS, "Longitude", "Latitude"), np.float64),
    **dict.fromkeys(("Add_Number", "FromAddr_L", "FromAddr_R", "ToAddr_L", "ToAddr_R"), np.int32),
}
_TABLES = ("addresses", "aliases", "landmarks")  # the kinds that have no geometry column


def load(settings: Settings, progress: Progress = lambda _: None) -> Layers:
    """Raises InputError for a source that cannot be read. A bad record is only counted."""
    return _load(settings, progress, audit=False).layers


def load_delivery(settings: Settings, progress: Progress = lambda _: None) -> Delivery:
    """The same layers, with the account that delivery.py describes."""
    return _load(settings, progress, audit=True)


def load_plans(
    plans: Sequence[Plan],
    agencies: Agencies,
    progress: Progress,
    audit: bool = False,
    tolerant: bool = False,
) -> Delivery:
    """With `tolerant`, a layer that cannot be read has its `error` set, and the load goes on."""
    parts: list[Records] = []
    for plan in plans:
        try:
            parts += read_plan(plan, agencies, progress, audit)
        except InputError as error:
            if not tolerant:
                raise
            plan.table.error, plan.table.count, plan.table.issues = str(error), 0, []
    progress("Merging the layers")
    of_agencies = reconcile([Part(records) for records in parts], agencies)
    tables = [plan.table for plan in plans]
    summary = [summary_of(table, [p for p in parts if p.table is table]) for table in tables]
    origins = {id(table): at for at, table in enumerate(tables)} if audit else None
    frames = {
        kind: frame_of(kind, [part for part in parts if part.kind == kind], origins)
        for kind in (*FIELDS, "zones")
    }
    unused = [part for part in parts if part.kind == "unused"]
    others = frame_of("unused", unused, origins) if unused else None
    pa.default_memory_pool().release_unused()
    return Delivery(Layers(**frames, summary=summary + of_agencies), tables, others)


def read_plan(
    plan: Plan, agencies: Agencies, progress: Progress, audit: bool = False
) -> list[Records]:
    """One layer's records, before they are reconciled with any other's."""
    if not plan.model or (plan.model.kind == "unused" and not (audit and plan.model.columns)):
        return []
    found = convert(plan, plan.model, agencies, progress, audit)
    pa.default_memory_pool().release_unused()
    return found


def check_some_use(plans: Sequence[Plan]) -> None:
    if plans and not any(plan.model for plan in plans):
        reasons = "".join(f"\n  {p.layer.title}: {p.table.notes[0]}" for p in plans[:20])
        raise InputError(f"No layer can be used.{reasons}")


def _load(settings: Settings, progress: Progress, audit: bool) -> Delivery:
    agencies = Agencies(settings.routing.agencies)
    with ExitStack() as stack:
        progress("Looking for layers")
        plans = make_plans(settings, stack)
        check_some_use(plans)
        return load_plans(plans, agencies, progress, audit)


def frame_of(kind: str, parts: list[Records], origins: dict[int, int] | None) -> pd.DataFrame:
    """Takes the columns out of the parts as it goes, so that none is held twice."""
    rows = [None if part.kept.all() else np.flatnonzero(part.kept) for part in parts]

    def array(name: str, dtype: type) -> Array:
        whole = (part.arrays.pop(name) for part in parts)
        kept = [a if at is None else a[at] for a, at in zip(whole, rows, strict=True)]
        return np.asarray(
            kept[0] if len(kept) == 1 else np.concatenate(kept or [np.empty(0)]), dtype
        )

    def text(name: str) -> Text:
        whole = [part[name] for part in parts]
        for part in parts:
            part.texts.pop(name, None)
        return Text.concat(
            [t if at is None else t.take(at) for t, at in zip(whole, rows, strict=True)]
        )

    data: dict[str, object] = {}
    for name in KIND_FIELDS[kind]:
        if name in _NUMBERS:
            data[name] = array(name, _NUMBERS[name])
        else:
            data[name] = text(name).strings() if name == "NGUID" else text(name).categorical()
    if origins is not None:
        data |= {name: text(name).categorical() for name in CARRIED.get(kind, ())}
        for part in parts:
            part.arrays["Origin"] = np.full(len(part), origins[id(part.table)])
            part.arrays["OriginRow"] = np.arange(len(part))
        data |= {name: array(name, np.int32) for name in ("Origin", "OriginRow")}
    frame = pd.DataFrame(data, copy=False)
    if kind in _TABLES:
        return frame
    return gpd.GeoDataFrame(
        frame, geometry=gpd.array.from_shapely(array("geometry", object), WGS84)
    )


def summary_of(table: DeliveredTable, parts: list[Records]) -> LayerSummary:
    loaded = np.zeros(table.count, bool)
    for part in parts:
        loaded |= part.kept
    left_out: dict[str, Array] = {}
    repaired: dict[str, Array] = {}
    for issue in table.issues:
        counts = repaired if issue.action == "repaired" else left_out
        counts.setdefault(issue.reason, np.zeros(table.count, bool))[issue.rows] = True
    if table.published_as:
        table.notes.append("Routing does not use it. publish keeps it for the call taker's map.")
    elif table.kind == "unused":
        table.notes.append("It is part of its data model, but routing does not use it.")
    elif loaded.any():
        times, now = parts[0].arrays, time.time()
        if not (loaded & (times["Effective"] <= now) & (times["Expire"] > now)).any():
            table.notes.append("None of its records is in effect now, by Effective and Expire.")
    return LayerSummary(
        table.source,
        table.layer,
        "" if table.kind == "unused" else table.kind,
        table.profile.name if table.profile else "lost.toml" if table.kind else "",
        table.count,
        int(loaded.sum()),
        {reason: int(rows.sum()) for reason, rows in left_out.items()},
        {reason: n for reason, rows in repaired.items() if (n := int((rows & loaded).sum()))},
        table.notes,
    )
