"""A proposed mapping tests itself: the layer is loaded by it, and asked for its own addresses."""

import dataclasses
import tempfile
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import NamedTuple

import geopandas as gpd
import numpy as np
import pandas as pd

from lost_server.address.display import address_text
from lost_server.address.number import number_text, split_number
from lost_server.gis.cleaning.agencies import Agencies
from lost_server.gis.layers import STREET_FIELDS, Layers
from lost_server.gis.load import load_plans
from lost_server.gis.models.in_use import is_not_in_use
from lost_server.gis.models.inference.wholes import words
from lost_server.gis.models.plan import NO_PROFILE, Plan, plan_layer
from lost_server.gis.models.proposal import Proposal
from lost_server.gis.sources.table_files import names_degrees
from lost_server.index.build.writing import write_index
from lost_server.index.store import Index
from lost_server.model.errors import InputError
from lost_server.model.summary import UNREAD
from lost_server.routing.router import Router
from lost_server.settings.document import Settings
from lost_server.settings.sources import Source

NEEDS_CRS = "It will not load until crs gives its coordinate system."
_ASKED = 300
_GOOD = 0.98
_EXAMPLES = 3
_ANY_PROJECTION = "EPSG:3857"


class Trial(NamedTuple):
    source: Source  # as it is to be written
    remarks: list[str]  # what is wrong or unsure, the gravest first
    asked: int = 0
    valid: int = 0
    examples: tuple[str, ...] = ()  # addresses as they were assembled
    boundaries: gpd.GeoDataFrame | None = None

    @property
    def result(self) -> str:
        return (
            f"{self.valid:,} of {self.asked:,} of its own addresses validate" if self.asked else ""
        )


def try_proposal(plan: Plan, proposal: Proposal, progress: Callable[[str], None]) -> Trial:
    update = {"kind": proposal.likely_kind, "fields": plan.source.fields | proposal.fields}
    source = plan.source.model_copy(
        update=update | {"crs": plan.source.crs or proposal.crs or None}
    )
    layer = dataclasses.replace(plan.layer, notes=[])
    remarks = []
    try:
        if not plan.model and plan_layer(source, layer).table.profile:
            source = source.model_copy(update={"profile": NO_PROFILE})
        if not proposal.kind:
            return Trial(source, proposal.remarks)
        own = plan_layer(source, layer)
        latitude = "".join(own.table.fields.get("Latitude", ()))
        if not (source.crs or layer.crs or names_degrees(latitude)):
            remarks.append(NEEDS_CRS)
            own = dataclasses.replace(
                own, source=source.model_copy(update={"crs": _ANY_PROJECTION})
            )
        layers = load_plans([own], Agencies(None), progress).layers
    except InputError as error:
        return Trial(
            source, [f"It does not load as proposed: {error}", *remarks, *proposal.remarks]
        )
    remarks += [note for note in own.table.notes if UNREAD in note]
    summary = layers.summary[0]
    if summary.loaded < 0.9 * summary.read:
        why = max(summary.left_out, key=summary.left_out.__getitem__, default="")
        remarks.append(f"Only {summary.loaded:,} of its {summary.read:,} records load: {why}.")
    trial = Trial(source, [*remarks, *proposal.remarks], boundaries=layers.boundaries)
    if proposal.kind not in ("addresses", "roads"):
        return trial
    progress(f"Trying the addresses of {layer.title}")
    return _validated(trial, layers, list(_own_addresses(proposal)))


def _validated(trial: Trial, layers: Layers, lines: list[str]) -> Trial:
    if not lines:
        return trial._replace(remarks=["It has no address in effect to try.", *trial.remarks])
    if not (len(layers.addresses) or len(layers.roads)):
        return trial._replace(remarks=["None of its own addresses validates.", *trial.remarks])
    with tempfile.TemporaryDirectory(prefix="lost-server-", ignore_cleanup_errors=True) as folder:
        write_index(_on_streets_of(lines, layers), Path(folder), "")
        index = Index(Path(folder))
        try:
            router, now = Router(index, Settings()), time.time()
            results = (
                [router.validate_line(line, now) for line in lines]
                if router.gazetteer.layers
                else []
            )
        finally:
            index.close()
    whole = [address_text(each.complete) for each in results if each.complete]
    valid = sum(not each.invalid for each in results)
    remarks = trial.remarks
    if valid < _GOOD * len(lines):
        failed = [f'"{t}": {r.reason}' for t, r in zip(lines, results, strict=False) if r.invalid]
        example = f" One that does not is {failed[len(failed) // 2]}" if failed else ""
        share = (
            f"Only {valid * 100 // len(lines)}% of its own addresses validate with this mapping."
        )
        remarks = [share + example, *remarks]
    examples = tuple(whole[:: len(whole) // _EXAMPLES + 1])
    return trial._replace(remarks=remarks, asked=len(lines), valid=valid, examples=examples)


def _own_addresses(proposal: Proposal) -> Iterator[str]:
    """From the column of whole addresses or streets, if any: it owes nothing to the parts."""
    columns = proposal.columns | ({"whole": proposal.whole} if proposal.whole else {})
    count = len(next(iter(columns.values())).text)
    rows = np.arange(count)[:: count // (2 * _ASKED) + 1]
    table = pd.DataFrame({field: column.at(rows) for field, column in columns.items()})
    lines = []
    for row in table.to_dict("records"):
        is_retired = row.get("Expire") or is_not_in_use(row.get("Submit", ""))
        line = _road_line(row) if proposal.kind == "roads" else _point_line(row)
        number = split_number(line.partition(" ")[0].replace(",", ""))
        if number and number[1] and line.partition(" ")[2].strip(" ,") and not is_retired:
            lines.append(line)
    yield from lines[:: len(lines) // (_ASKED + 1) + 1]


def _point_line(row: dict[str, str]) -> str:
    get = row.get
    number = number_text(get("AddNum_Pre", ""), get("Add_Number", ""), get("AddNum_Suf", ""))
    line = get("whole") or get("FullAddress") or f"{number} {_street(row)}"
    if "," in line:
        return line
    details = (("Building", "Structure"), ("Floor", "Floor"), ("Unit", "Unit"), ("Room", "Room"))
    for label, field in (*details, ("Unit", "UnitValue")):
        value = get(field, "")
        if value and words(value)[-1:] != words(line)[-1:]:
            line += f", {value}" if " " in value else f", {label} {value.lstrip('#')}"
    town = get("A3") or get("Post_Comm") or get("LastLine", "")
    return _in_place(line, town, get("Post_Code", ""))


def _road_line(row: dict[str, str]) -> str:
    get = row.get
    side = "_L" if get("ToAddr_L", "")[:1] not in ("", "0", "-") else "_R"
    line = f"{get('AdNumPre' + side, '')}{get('ToAddr' + side, '')} {get('whole') or _street(row)}"
    towns = (get(name) for name in (f"A3{side}", f"PostComm{side}", "A3", "Post_Comm"))
    return _in_place(line, next(filter(None, towns), ""), get(f"PostCode{side}", ""))


def _street(row: dict[str, str]) -> str:
    name = row.get("St_Name") or row.get("FullStreetName", "")
    parts = (name if field == "St_Name" else row.get(field) for field in STREET_FIELDS)
    return " ".join(filter(None, parts)) if row.get("St_Name") or not name else name


def _in_place(line: str, town: str, code: str) -> str:
    is_new = (
        town
        and town.lower() != "unincorporated"
        and town.lower() not in line.lower()[-len(town) - 9 :]
    )
    has_code = len(code) == 5 and code.isdecimal() and code not in line
    return line + f", {town}" * bool(is_new) + f" {code}" * has_code


def _on_streets_of(lines: list[str], layers: Layers) -> Layers:
    """A state's layer need not be indexed whole for so few."""
    asked = {word for line in lines for word in words(line)}

    def narrowed(frame: pd.DataFrame) -> pd.DataFrame:
        if len(frame) < 50_000:
            return frame
        names = [name for name in frame.St_Name.cat.categories if asked.issuperset(words(name))]
        return frame[frame.St_Name.isin(names)].reset_index(drop=True)

    return dataclasses.replace(
        layers, addresses=narrowed(layers.addresses), roads=narrowed(layers.roads)
    )
