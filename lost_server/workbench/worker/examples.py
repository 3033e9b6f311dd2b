"""The records of one loaded layer: a few in words, and all of them for the map."""

from typing import Any

import numpy as np
import shapely

from lost_server.address.display import address_text
from lost_server.address.number import number_text
from lost_server.gis.delivery import Delivery
from lost_server.gis.layers import SIDES, STREET_FIELDS
from lost_server.model.civic import ELEMENTS, NO_NUMBER, CivicAddress
from lost_server.model.services import service_label
from lost_server.web.drawing import extent_of
from lost_server.web.shapes import area_data, road_data

_EXAMPLES = 6


def examples(delivery: Delivery, telling: list[int], whole: str) -> list[list[str]]:
    """Each as it was assembled, and as the column `whole` has it."""
    frame, table = _frame(delivery), delivery.tables[0]
    loaded = set(frame.OriginRow.tolist())
    found: dict[str, str] = {}
    for row in [row for row in telling if row in loaded][: 5 * _EXAMPLES]:
        records = frame[frame.OriginRow == row].to_dict("records")
        text = "; ".join(filter(None, map(_text, records)))
        found.setdefault(text, str(table.values[whole][row]) if whole in table.values else "")
        if len(found) == _EXAMPLES:
            break
    return [[text, own] for text, own in found.items() if text]


def picture(delivery: Delivery) -> dict[str, Any] | None:
    frame = _frame(delivery)
    if not len(frame):
        return None
    if "Longitude" in frame:
        xy = frame[["Longitude", "Latitude"]].to_numpy()
        numbers = ("" if number == NO_NUMBER else str(number) for number in frame.Add_Number)
        points = [[*at, text] for at, text in zip(xy.round(7).tolist(), numbers, strict=True)]
        return {"points": points, "extent": extent_of(np.tile(xy, 2))}
    if "geometry" not in frame:
        return None
    shapes = frame.geometry.to_numpy()
    extent = extent_of(shapely.bounds(shapely.get_parts(shapes)))
    if "St_Name" in frame:
        return {"roads": road_data(frame), "extent": extent}
    names = next((frame[f] for f in ("DsplayName", "A3", "ESN") if f in frame), [""] * len(frame))
    return {"areas": area_data(names, shapes), "extent": extent}


def _frame(delivery: Delivery) -> Any:
    kind = delivery.tables[0].kind
    if kind == "zones":
        return delivery.layers.boundaries if len(delivery.layers.boundaries) else delivery.zones
    return getattr(delivery.layers, kind)


def _text(record: dict[str, Any]) -> str:
    if "Add_Number" in record:
        values = {e.name: str(record[e.point_field]) for e in ELEMENTS if e.point_field}
        values["HNO"] = "" if record["Add_Number"] == NO_NUMBER else values["HNO"]
        return address_text(CivicAddress({name: text for name, text in values.items() if text}))
    if "DsplayName" in record:
        return f"{service_label(record['ServiceURN'])}: {record['DsplayName']}"
    street = " ".join(filter(None, (record.get(field) for field in STREET_FIELDS)))
    if "FromAddr_L" in record:
        sides = (_side(record, side) for side in SIDES)
        return "; ".join(filter(None, (street or "No name", *sides)))
    others = ("LandmkName", "Server", "A3", "ESN")
    return street or next(filter(None, (record.get(field) for field in others)), "")


def _side(record: dict[str, Any], side: str) -> str:
    low, high, prefix = (record[f"{name}_{side}"] for name in ("FromAddr", "ToAddr", "AdNumPre"))
    if low == NO_NUMBER:
        return ""
    ends = " to ".join(number_text(prefix, str(end), "") for end in (low, high))
    town = record[f"A3_{side}"] or record[f"PostComm_{side}"]
    return f"{'left' if side == 'L' else 'right'} {ends}{f' in {town}' * bool(town)}"
