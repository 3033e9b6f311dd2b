"""A load together with its account: what was delivered, and what became of each record.

`load.load_delivery` runs the very code of `load.load`, and keeps what that throws away.

- Every frame of `Delivery.layers` has two more columns. `Origin` is a
  position in `Delivery.tables`, and `OriginRow` is a position in that table.
  They also have the fields of NENA-STA-006.3 that routing does not use: see `plan.CARRIED`.
- `Delivery.tables` has every layer that was found, used or not, in the order of the summary.
- An `Issue` is one thing that happened to some rows of a table. Rows index the table's `values`,
  `ids`, `longitude`, `latitude` and `geometry` alike.
"""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Literal, NamedTuple

import geopandas as gpd
import numpy as np
import numpy.typing as npt
import pandas as pd

from lost_server.gis.layers import Layers
from lost_server.gis.models.profile import ColumnType, LayerModel, Profile

Array = npt.NDArray[Any]

# "withheld" is left out with no fault: the steward marked it so, or another record stands for it.
Action = Literal["left out", "repaired", "withheld"]
Topic = Literal[
    "geometry-missing",  # none, empty, or of the wrong type
    "geometry-invalid",  # crosses itself
    "coordinates",  # not on the earth, or swapped
    "id-missing",
    "date",
    "number",  # an address number that is no plain integer
    "number-missing",
    "street-missing",
    "range",  # one end only, or not numbers
    "parity",  # missing, unknown, or against both ends
    "side",  # ranges keyed even and odd, whose sides nothing shows
    "swapped",  # left and right, which address points show to be odd and even
    "value",  # a ZIP code or a yes/no that had to be mended
    "agency-missing",
    "urn",
    "uri",
    "reference",  # an alias of a record that is not there
    "marked",  # by a filter of the profile
    "duplicate",  # a twin point, a neighbour's side of a border road, or a copy of a layer
]


class Issue(NamedTuple):
    topic: Topic
    action: Action
    reason: str  # as the load summary has it
    field: str  # the canonical field, such as Parity_L, or "" for the whole record
    rows: Array


@dataclass
class DeliveredTable:
    source: str  # the file's name, or a database address without its password
    layer: str
    kind: str = ""  # a profile.LayerKind, or "" for a layer that was not recognised
    profile: Profile | None = None  # None also for a layer that only lost.toml describes
    key: str = ""  # of its LayerModel in the profile
    geometry_type: str = "none"  # point, line, polygon, none, or unknown when it has no records
    # Delivered column = its type. None where the format has no types, as in CSV.
    types: dict[str, ColumnType | None] = field(default_factory=dict)
    # The standard's name of a column = its delivered name, for those that are there.
    columns: dict[str, str] = field(default_factory=dict)
    # Canonical field = the templates that fill it, over delivered names.
    fields: dict[str, list[str]] = field(default_factory=dict)
    crs: str = ""
    transformation: str = ""
    count: int = 0
    path: Path | None = None
    several_services: bool = False  # each polygon names an agency for each of them
    published: bool = False  # `publish` wrote it
    error: str = ""  # why it could not be read; only `inspect` goes on after that
    issues: list[Issue] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    swapped: Array | None = None  # by row: its even and odd ranges changed sides on loading

    # The rest has a row for each delivered record, and only `load_delivery` fills it.
    # Every column as categorical text: trimmed, "" when empty, 12 for 12.0, dates in ISO 8601.
    values: pd.DataFrame = field(default_factory=pd.DataFrame)
    # `fields` applied to `values`, before any repair. It also has what the profile maps beyond
    # the canonical fields, such as Exception, RCL_NGUID, GeoMSAG_L and FullStreetName.
    mapped: pd.DataFrame = field(default_factory=pd.DataFrame)
    ids: pd.Series = field(default_factory=pd.Series)  # as the steward has them, or layer#number
    longitude: Array = field(default_factory=lambda: np.empty(0))  # on the record, or NaN
    latitude: Array = field(default_factory=lambda: np.empty(0))
    geometry: Array | None = None  # lines and polygons in WGS 84, before any repair

    @property
    def model(self) -> LayerModel | None:
        return self.profile.layers[self.key] if self.profile else None

    @property
    def published_as(self) -> str | None:
        """The published layer that takes its records, if it is supplemental."""
        return self.model.published_as if self.model else None

    def location(self, row: int) -> tuple[float, float] | None:
        """Latitude and longitude."""
        latitude, longitude = float(self.latitude[row]), float(self.longitude[row])
        return None if np.isnan(latitude) else (latitude, longitude)


@dataclass(frozen=True)
class Delivery:
    layers: Layers
    tables: list[DeliveredTable]
    # The records of layers that routing does not use: ids, dates, geometry and origin.
    unused: gpd.GeoDataFrame | None = None

    @property
    def zones(self) -> gpd.GeoDataFrame:
        return self.layers.zones
