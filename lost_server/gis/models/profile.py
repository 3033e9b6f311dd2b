"""A data model, as its TOML file in profiles/ describes it.

Names of layers and columns are compared by their letters and digits alone, in any case. A column
also matches its name cut to ten characters, as a shapefile has it. Values are compared without
regard to case and spacing.

`extends` starts a profile from another, and `like` starts a layer from another of the same
profile. Tables merge key by key, and any other value replaces the one inherited. A table's entry
set to `false` is removed, and a table that holds `inherit = false` starts empty.
"""

from typing import Literal, Self

from pydantic import Field, model_validator

from lost_server.settings.section import Section, Uri

Geometry = Literal["point", "line", "polygon", "none"]
ColumnType = Literal["text", "integer", "real", "date"]
ZoneField = Literal["A1", "A2", "A3", "A4", "MSAGComm", "ESN"]
LayerKind = Literal[
    "boundaries",
    "addresses",
    "roads",
    "aliases",
    "landmarks",
    "provisioning",
    "municipalities",
    "coverage",
    "zones",  # emergency service zones: polygons with an ESN
    "unused",  # part of the standard, and of no use in routing
]
Supplemental = Literal[  # published.toml has their columns
    "HydrantPoint",
    "GatePoint",
    "BridgePoint",
    "CellSitePoint",
    "CellSectorCentroid",
    "ParcelPolygon",
    "UtilityPolygon",
]

# "{COLUMN}" or "{COLUMN:slug}" within any text. It gives nothing when a column that it names is
# empty or absent. Of a list, each record takes the first that gives something.
Templates = str | list[str]


class Column(Section):
    """What the standard asks of a column. It serves to recognise the layer, and for `check`."""

    type: ColumnType = "text"
    width: int | None = Field(default=None, gt=0)
    required: bool = False  # every record needs a value
    present: bool = False  # the column must exist, even if it may be empty
    domain: str | None = None  # a key of Profile.domains
    code_width: int = 0  # a value no longer than this is a code, which the domain does not list
    minimum: float | None = None
    maximum: float | None = None
    pattern: str | None = None  # a regular expression for the whole value
    any_case: bool = False  # exempt from the profile's upper_case or mixed_case
    also: list[str] = Field(default_factory=list)  # other names that it goes by


class Filter(Section):
    """Records that the steward marked as not for routing. They are counted, and are no fault.

    With `values`, those that hold one of them. With `unless`, those that hold anything else but
    nothing. With `side`, the road stays and that side is blanked. With `if_twin`, an address
    point goes only when an unmarked one has the same address.
    """

    column: str
    values: list[str] = Field(default_factory=list)
    unless: list[str] = Field(default_factory=list)
    separator: str | None = None  # a regular expression, where one cell holds several codes
    side: Literal["L", "R"] | None = None
    if_twin: bool = False
    reason: str  # finishes "left out: ...", such as "SUBMIT is N"

    @model_validator(mode="after")
    def _one_test(self) -> Self:
        if bool(self.values) == bool(self.unless):
            raise ValueError("give either values or unless")
        return self


class Service(Section):
    """One of several sets of boundaries that a polygon layer gives."""

    urn: Uri
    # DsplayName at least. The layer's own URN, URI and Agency_ID are not inherited.
    fields: dict[str, Templates]
    optional: bool = False  # a polygon that names no agency is then no fault


class LayerModel(Section):
    """One layer of a standard."""

    kind: LayerKind
    geometry: Geometry
    # The standard's name first. * is any text. A file may add words: Albany_RoadCenterLine_2024.
    names: list[str] = Field(min_length=1)
    # Columns that together identify the layer under any name. With none, only its name does.
    signature: list[str] = Field(default_factory=list)
    required: bool = False  # a delivery must have this layer, or another that serves its purpose
    unless_layers: list[str] = Field(default_factory=list)  # unread; older profiles have it
    fills: bool = False  # its polygons must fill the provisioning boundary
    columns: dict[str, Column] = Field(default_factory=dict)
    # A layer of kind "unused" with this is supplemental: `publish` keeps it for the map.
    published_as: Supplemental | None = None

    # Canonical field (see layers.py) = templates. A field that is not here takes the column of
    # its own name, and "" stops that. A road field without _L or _R sets both sides.
    # FullStreetName and FullAddress are split where the parts are empty. FullAlias is another
    # whole name of the road, or several with ; between them. Exception holds exception flags.
    # The landmark table gives LandmkName, or its parts as LMNamePart, LMNP_Order and CLNA_NGUID.
    fields: dict[str, Templates] = Field(default_factory=dict)
    # Canonical field = {delivered value = what it means}, such as St_Name = {DRVW = ""}.
    codes: dict[str, dict[str, str]] = Field(default_factory=dict)
    filters: dict[str, Filter] = Field(default_factory=dict)
    # Ids are unique only within an agency, so id becomes id@DiscrpAgID, in references too.
    local_ids: bool = False

    urn: Uri | None = None  # of a boundary that has no ServiceURN
    # With services, boundaries come from these alone, each with the NGUID id:key. A service none
    # of whose DsplayName columns exists is skipped. A layer of zones gives its zones as well.
    services: dict[str, Service] = Field(default_factory=dict)
    # The service that also answers urn:service:sos, unless the source's `sos` names another.
    sos: str | None = None

    @model_validator(mode="after")
    def _sos_is_a_service(self) -> Self:
        if self.sos is not None and self.sos not in self.services:
            raise ValueError(f"sos names {self.sos!r}, which is not one of the layer's services")
        return self

    @model_validator(mode="after")
    def _supplemental_is_unused(self) -> Self:
        if self.published_as:
            geometry = "polygon" if self.published_as.endswith("Polygon") else "point"
            if (self.kind, self.geometry) != ("unused", geometry) or not self.columns:
                raise ValueError(
                    f'published_as needs kind = "unused", geometry = "{geometry}" and columns'
                )
        return self


class Profile(Section):
    name: str  # the file's name without .toml
    title: str
    upper_case: bool = False  # the standard wants all text in capitals
    mixed_case: bool = False  # or none
    case_exempt: list[str] = Field(default_factory=list)  # values that may be written so anyway
    domains: dict[str, list[str]] = Field(default_factory=dict)
    # Exception flag = the ids of the checks that skip a record with it; "*" is all of them.
    exceptions: dict[str, list[str]] = Field(default_factory=dict)
    # Check id = its severity under this standard, where that is not the usual one.
    severities: dict[str, Literal["critical", "warning", "off"]] = Field(default_factory=dict)
    # The fields within which an address is unique, and within which ranges must not overlap.
    # Without them it is the municipality, or outside one the unincorporated community.
    address_zone: list[ZoneField] = Field(default_factory=list)
    range_zone: list[ZoneField] = Field(default_factory=list)
    layers: dict[str, LayerModel]

    @model_validator(mode="after")
    def _domains_exist(self) -> Self:
        for key, layer in self.layers.items():
            for name, column in layer.columns.items():
                if column.domain is not None and column.domain not in self.domains:
                    raise ValueError(f"{key}.{name} names the unknown domain {column.domain!r}")
        return self
