"""Reads one layer by its plan, and gives its canonical records."""

import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import partial

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from lost_server.address.text import fold
from lost_server.gis.aggregation.references import GLOBAL_ID
from lost_server.gis.cleaning import roads
from lost_server.gis.cleaning.addresses import read_addresses, read_codes
from lost_server.gis.cleaning.agencies import Agencies
from lost_server.gis.cleaning.boundaries import read_boundaries
from lost_server.gis.cleaning.coded_values import CodedColumns
from lost_server.gis.cleaning.dates import read_times, time_zone
from lost_server.gis.cleaning.geometry import place
from lost_server.gis.cleaning.records import Records
from lost_server.gis.layers import AREA_FIELDS
from lost_server.gis.models.fields import readable_fields
from lost_server.gis.models.in_use import status_key
from lost_server.gis.models.inference.unread import note_unread, suspect_columns
from lost_server.gis.models.plan import Plan
from lost_server.gis.models.profile import Filter, LayerModel
from lost_server.gis.sources.history import history, history_columns
from lost_server.gis.sources.source_layer import SourceLayer, as_shown, read_stored
from lost_server.gis.templates import fill, template_columns
from lost_server.gis.text import Array, Text, joined
from lost_server.model.uris import is_server_name

_ColumnsFor = Callable[[str, Sequence[str]], dict[str, Text]]  # of a field and its templates


def convert(
    plan: Plan,
    model: LayerModel,
    agencies: Agencies,
    progress: Callable[[str], None],
    audit: bool,
) -> list[Records]:
    """The layer's records, then any that they give of other kinds, such as a road's aliases.

    With `audit`, every column is read, and its delivered values are kept in `plan.table`.
    """
    table, layer = plan.table, plan.layer
    zone = time_zone(plan.source.timezone, layer.title)
    suspects = suspect_columns(plan)
    names = list(table.types) if audit else _needed_columns(plan, model, suspects)
    count, columns, shapes, fids = read_stored(layer, names, progress)
    table.count, table.several_services = count, bool(model.services)
    unread = as_shown(layer, list(suspects), columns)[0] if suspects else {}
    coded = CodedColumns(layer, columns)
    seen_by = partial(_columns_for, model, agencies, coded)

    records = _mapped(plan, model, seen_by, audit)
    if audit:
        table.values, table.mapped = _frame(columns, count), _frame(records.texts, count)
        table.longitude = table.latitude = np.full(count, np.nan)
    for hidden in history(layer, columns):
        if hidden.is_fault:
            records.leave_out(hidden.where, "date", hidden.reason)
        else:
            records.withhold(hidden.where, "marked", hidden.reason)
    withheld_sides = _filter(records, plan, model, coded)
    _decode(records, model)
    _identify(records, model, partial(_row_numbers, records, layer, columns, fids), audit)
    columns |= _service_columns(plan, model, seen_by)
    if not model.services:
        columns.clear()  # a state's columns and shapes are large, so each goes once it is used
    if model.kind not in ("aliases", "landmarks"):
        place(records, plan, shapes, audit)
    del shapes
    read_times(records, zone)

    places = [name for name in readable_fields(model.kind) if name[:2] in ("A1", "A2", "A3")]
    if model.kind in ("addresses", "roads") and count and not records.any_filled(*places).any():
        records.note("It names no state, county or town. Give A1 and A2 under [fields].")
    if found := _cleaned(records, plan, model, columns, withheld_sides):
        note_unread(plan, found[0], unread)
    return found


def _columns_for(
    model: LayerModel, agencies: Agencies, coded: CodedColumns, field: str, templates: Sequence[str]
) -> dict[str, Text]:
    """A code that the profile or the agency table explains must stay a code."""
    known = {fold(code) for code in model.codes.get(field, ())}
    known |= agencies.names if field == "DsplayName" else set()
    return coded.for_field(field, templates, known)


def _mapped(plan: Plan, model: LayerModel, seen_by: _ColumnsFor, audit: bool) -> Records:
    """Each field as its templates fill it, or else as [fields] does."""
    table = plan.table

    def field(name: str, templates: Sequence[str]) -> Text:
        return fill(templates, seen_by(name, templates), table.count)

    wanted = table.fields.keys() if audit else table.fields.keys() & readable_fields(model.kind)
    texts = {name: field(name, table.fields[name]) for name in sorted(wanted)}
    records = Records(model.kind, table, np.ones(table.count, bool), texts)
    for name, template in plan.defaults.items():
        if not records[name].filled().any():
            records[name] = field(name, [template])
            table.fields[name] = [template]
    return records


def _service_columns(plan: Plan, model: LayerModel, seen_by: _ColumnsFor) -> dict[str, Text]:
    columns: dict[str, Text] = {}
    for service in model.services.values():
        # A column that gives both a name and a URI keeps its codes, as the URI needs them.
        for name in sorted(service.fields, key=lambda name: name != "DsplayName"):
            columns |= seen_by(name, plan.bind(service.fields[name]))
    return columns


def _cleaned(
    records: Records,
    plan: Plan,
    model: LayerModel,
    columns: Mapping[str, Text],
    withheld_sides: list[tuple[str, Array]],
) -> list[Records]:
    """The steps that only one kind of layer has."""
    match model.kind:
        case "addresses":
            read_addresses(records)
            if model.geometry == "polygon":
                records.spare = np.ones(len(records), bool)
                records.spare_reason = "an address point has the same address"
        case "roads":
            for side, where in withheld_sides:  # before its range can count as a fault
                roads.blank_side(records, side, where)
            return [records, *roads.read_roads(records)]
        case "aliases":
            roads.read_aliases(records)
        case "landmarks":
            roads.read_landmarks(records)
        case "coverage":
            _read_coverage(records)
        case "boundaries":
            return read_boundaries(records, plan, model, columns)
        case "zones":
            read_codes(records, "Post_Code", "ESN", "Country")
            if model.services:
                return [records, *read_boundaries(records, plan, model, columns)]
    return [records]


def _needed_columns(plan: Plan, model: LayerModel, suspects: Iterable[str]) -> list[str]:
    fields = plan.table.fields
    templates = [t for name in readable_fields(model.kind) for t in fields.get(name, ())]
    templates += plan.defaults.values()
    for service in model.services.values():
        templates += [text for value in service.fields.values() for text in plan.bind(value)]
    names = {name for template in templates for name in template_columns(template)}
    marks = {plan.find(each.column) for each in model.filters.values()}
    names |= {*suspects, *history_columns(plan.layer), _key_column(plan.layer)}
    return [name for name in plan.table.types if name in names or name in marks]


def _frame(columns: Mapping[str, Text], count: int) -> pd.DataFrame:
    data = {name: text.categorical() for name, text in columns.items()}
    return pd.DataFrame(data, index=pd.RangeIndex(count), copy=False)


def _filter(
    records: Records, plan: Plan, model: LayerModel, coded: CodedColumns
) -> list[tuple[str, Array]]:
    """Returns the road sides to blank."""
    sides: list[tuple[str, Array]] = []
    for each in model.filters.values():
        if (column := plan.find(each.column)) is None:
            continue
        verdicts = [text.apply(partial(_is_marked, each)) for text in coded.spellings(column)]
        marked = np.logical_or.reduce(verdicts) if each.values else np.logical_and.reduce(verdicts)
        if each.side:
            reason = f"one side only: {each.reason}"
            records.report(marked, "marked", "withheld", reason, f"FromAddr_{each.side}")
            sides.append((each.side, marked))
        elif each.if_twin:
            records.spare, records.spare_reason = marked, each.reason
        else:
            records.withhold(marked, "marked", each.reason)
    return sides


def _is_marked(rule: Filter, text: str) -> bool:
    codes = set(map(status_key, re.split(rule.separator, text) if rule.separator else [text]))
    if rule.values:
        return not codes.isdisjoint(map(status_key, rule.values))
    return bool(text) and codes.isdisjoint(map(status_key, rule.unless))


def _decode(records: Records, model: LayerModel) -> None:
    before = records["St_Name"].filled()
    for name in model.codes.keys() & records.texts.keys():
        meanings = {fold(code): meaning for code, meaning in model.codes[name].items()}
        records[name] = records[name].map(lambda text: meanings.get(fold(text), text))  # noqa: B023
    unnamed = before & ~records["St_Name"].filled()
    if model.kind == "roads":
        records.withhold(unnamed, "marked", "marked as a road with no name")
    for name in ("FullStreetName", "FullAddress", "LSt_Name") if unnamed.any() else ():
        records[name] = records[name].blank(unnamed)


def _key_column(layer: SourceLayer) -> str:
    return layer.primary_key or layer.column("OBJECTID") or ""


def _row_numbers(
    records: Records, layer: SourceLayer, columns: Mapping[str, Text], fids: Array | None
) -> tuple[str, pa.Array]:
    """What ArcGIS and QGIS show for each row, and its name."""
    # A shapefile's OBJECTID is only what an export left behind, but GeoJSON has no other.
    if (key := _key_column(layer)) and (fids is None or layer.is_json):
        keys = columns[key]
        if keys.filled().all() and keys.strings()[records.kept].is_unique:
            return key, keys.arrow()
    if fids is not None and pd.Index(fids).is_unique:
        return "FID or OBJECTID", pa.array(fids)
    return "position", pa.array(np.arange(1, len(records) + 1))


def _identify(
    records: Records, model: LayerModel, numbers: Callable[[], tuple[str, pa.Array]], audit: bool
) -> None:
    ids = records["NGUID"]
    # Where a number is the id, 0 on several records means that none was given yet.
    zero = ids.spread(pc.match_substring_regex(ids.values, "^0(@|$)").to_numpy(False))
    missing = ~ids.filled() | (zero & (zero.sum() > 1))
    if missing.any():
        name, shown = numbers()
        if not missing.all():
            records.repaired(missing, "id-missing", f"no id, so its {name} is used", "NGUID")
        rows = np.flatnonzero(missing)
        made = joined(f"{records.table.layer}#", Text.plain(shown.take(rows))).tidy()
        ids = records["NGUID"] = made if missing.all() else ids.put(rows, made)
    if audit:
        records.table.ids = ids.strings()
    if model.local_ids:
        for name in records.texts.keys() & {"NGUID", "RCL_NGUID", "SSAP_NGUID"}:
            records[name] = _qualified(records[name], records["DiscrpAgID"])


def _qualified(ids: Text, agency: Text) -> Text:
    """id@agency, unless the id is global already."""
    is_global = pc.match_substring_regex(ids.values, f"{GLOBAL_ID}|^$")
    local = ids.spread(~is_global.to_numpy(zero_copy_only=False)) & agency.filled()
    if not local.any():
        return ids
    whole = joined(ids, "@", agency.map(str.lower))
    return whole if local.all() else Text.plain(pc.if_else(local, whole.arrow(), ids.arrow()))


def _read_coverage(records: Records) -> None:
    reason = "Server is not a name such as ecrf.example.org"
    records.leave_out(~records["Server"].apply(is_server_name), "value", reason, "Server")
    nowhere = pd.isna(records.arrays["geometry"]) & ~records.any_filled(*AREA_FIELDS)
    records.leave_out(nowhere, "geometry-missing", "no geometry and no civic area")
