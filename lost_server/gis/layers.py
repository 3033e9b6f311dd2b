"""The canonical layers: NENA-STA-006.3 names, WGS 84, and one form for each kind of value.

Every column of a layer is always there, and the rows are numbered from 0.

- Text is categorical, trimmed, and "" when empty, never null. It is as the steward wrote it:
  `ST` stays `ST`. NGUID is a plain string, never empty.
- Address numbers are int32, NO_NUMBER when there is none. A range may descend. A side has both
  ends or neither. Parity is O, E, B, or Z for a side with no range; Valid is Y or N.
- Times are float64 seconds since 1970. With none, Effective is -inf, Expire +inf, DateUpdate NaN.
- Geometry is 2D, valid and not empty, and is split at the 180th meridian. A road is one
  LineString or MultiLineString. Address points have Longitude and Latitude and no geometry,
  which at a state's size would cost more than all their fields. Only a coverage record, which
  may be a civic area alone, can have None.
- A road side that its source is not authoritative for is blank: no range and no place.
"""

from dataclasses import dataclass

import geopandas as gpd
import pandas as pd

from lost_server.address.msag import LEGACY_STREET
from lost_server.model.civic import ELEMENT, ELEMENTS, STREET_ORDER
from lost_server.model.summary import LayerSummary

SIDES = ("L", "R")

TIME_FIELDS = ("DateUpdate", "Effective", "Expire")
STREET_FIELDS = tuple(ELEMENT[name].point_field for name in STREET_ORDER)
LEGACY_STREET_FIELDS = LEGACY_STREET
AREA_FIELDS = ("Country", "A1", "A2", "A3")
RECORD_FIELDS = ("NGUID", "DiscrpAgID", *TIME_FIELDS)
ZONE_FIELDS = (*RECORD_FIELDS, "ESN")  # emergency service zones, which routing does not use
_SIDE = ("FromAddr_{}", "ToAddr_{}", "Parity_{}", "Valid_{}", "ESN_{}", "MSAGComm_{}")

FIELDS: dict[str, tuple[str, ...]] = {
    "boundaries": (
        *RECORD_FIELDS,
        "Agency_ID",
        "ServiceURN",
        "ServiceURI",
        "ServiceNum",
        "DsplayName",
    ),
    "provisioning": RECORD_FIELDS,
    "municipalities": (*RECORD_FIELDS, *AREA_FIELDS),
    "coverage": (*RECORD_FIELDS, *AREA_FIELDS, "Server"),
    "addresses": (
        *RECORD_FIELDS,
        *(element.point_field for element in ELEMENTS if element.point_field),
        *LEGACY_STREET_FIELDS,
        *("ESN", "MSAGComm", "AddDataURI", "Longitude", "Latitude"),
    ),
    "roads": (
        *RECORD_FIELDS,
        *STREET_FIELDS,
        *LEGACY_STREET_FIELDS,
        *(
            field.format(side)
            for field in (*_SIDE, *(e.road_field for e in ELEMENTS if "{}" in e.road_field))
            for side in SIDES
        ),
    ),
    # Another name of the road whose NGUID is RCL_NGUID.
    "aliases": (*RECORD_FIELDS, "RCL_NGUID", *STREET_FIELDS),
    # Another name of the landmark at the address point whose NGUID is SSAP_NGUID.
    "landmarks": (*RECORD_FIELDS, "SSAP_NGUID", "LandmkName"),
}


@dataclass(frozen=True)
class Layers:
    boundaries: gpd.GeoDataFrame  # ServiceURN and DsplayName are never empty
    provisioning: gpd.GeoDataFrame
    municipalities: gpd.GeoDataFrame
    coverage: gpd.GeoDataFrame
    addresses: pd.DataFrame
    roads: gpd.GeoDataFrame
    aliases: pd.DataFrame
    landmarks: pd.DataFrame
    zones: gpd.GeoDataFrame  # emergency service zones, with ZONE_FIELDS
    summary: list[LayerSummary]
