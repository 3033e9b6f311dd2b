"""Writes the canonical layers as one NENA-STA-006.3 GeoPackage: see docs/published-format.md."""

import re
import warnings
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyogrio
import shapely
from pyogrio.errors import DataLayerError, DataSourceError

from lost_server.address.forms import standard_form
from lost_server.gis.cleaning.projection import WGS84
from lost_server.gis.delivery import Delivery
from lost_server.gis.geopackage_output import writing_geopackage
from lost_server.gis.layers import SIDES, STREET_FIELDS
from lost_server.gis.models.profile import Column, LayerModel
from lost_server.gis.models.profile_files import published_profile
from lost_server.gis.sources.gdal_files import FORMAT_KEY
from lost_server.gis.sources.table_files import coordinates
from lost_server.gis.templates import slug
from lost_server.gis.text import STRING, Text, combined, joined
from lost_server.model.civic import ELEMENTS, NO_NUMBER
from lost_server.model.errors import InputError
from lost_server.model.services import EMS, FIRE, POLICE, SOS, family

# The profile's key of each layer, and the word for it in an NGUID.
_INDICATORS = {
    "psap": "Psap",
    "police": "Pol",
    "fire": "Fire",
    "ems": "Ems",
    "services": "SvcBnd",
    "provisioning": "Prov",
    "roads": "RCL",
    "addresses": "SSAP",
    "municipalities": "A3",
    "aliases": "StrNA",
    "landmark_aliases": "LnmkA",
    "zones": "Esz",
    "coverage": "Cov",
}
_SUPPLEMENTAL_INDICATORS = {
    "hydrants": "Hyd",
    "gates": "Gate",
    "bridges": "Bridge",
    "cell_sites": "CellSite",
    "cell_sectors": "CellSect",
    "parcels": "Parcel",
    "utilities": "Util",
}
_SERVICES = {SOS: "psap", POLICE: "police", FIRE: "fire", EMS: "ems"}
_GEOMETRY_TYPES = {"point": "Point", "line": "MultiLineString", "polygon": "MultiPolygon"}
_ELEMENT_OF = {
    field: element.name
    for element in ELEMENTS
    for field in (element.point_field, *map(element.road_field.format, SIDES))
}
_DOMAIN = r"[\w-]+(?:\.[\w-]+)+"
_NGUID = rf"^urn:emergency:uid:gis:\w+:.+:{_DOMAIN}$"
_BATCH = 50_000


def check_replaceable(path: Path) -> None:
    """Only an earlier published copy may be overwritten: any other file is somebody's data."""
    if not path.is_file() or not path.stat().st_size:
        return
    try:
        ours = FORMAT_KEY in (pyogrio.read_info(path, layer=0)["dataset_metadata"] or {})
    except (DataSourceError, DataLayerError):
        ours = False
    if not ours:
        raise InputError(f"{path} holds other data, which would be lost. Choose another name.")


def write_published(
    delivery: Delivery, path: Path, progress: Callable[[str], None]
) -> dict[str, int]:
    """Returns the number of records in each layer. `path` must not exist. Raises OSError."""
    models = published_profile().layers
    supplemental = _supplemental_frames(delivery)
    # The lowest format that holds the data, so that an older server can still take the file.
    version = 2 if supplemental else 1
    frames = _frames(delivery) | supplemental
    ids = {key: _nguids(frame, key) for key, frame in frames.items()}
    counts = {}
    for key, frame in frames.items():
        model = models[key]
        if not len(frame) and not model.required:
            continue
        progress(f"Writing {model.names[0]}")
        texts = {"NGUID": ids[key], **_spelled_out(frame)}
        if key == "aliases":
            texts |= {f"A{name}": texts[name] for name in STREET_FIELDS}
            texts["RCL_NGUID"] = _renamed(texts["RCL_NGUID"], frames["roads"], ids["roads"])
        elif key == "landmark_aliases":
            texts["CLNAlias"] = texts["LandmkName"]
            points = (frames["addresses"], ids["addresses"])
            texts["SSAP_NGUID"] = _renamed(texts["SSAP_NGUID"], *points)
        elif key == "addresses":  # version 3 calls a landmark a site
            both = texts["Site"].filled()
            texts["Site"] = texts["Site"].otherwise(texts["LandmkName"])
            texts["LandmkName"] = texts["LandmkName"].blank(~both)
        _write(path, model, _columns(key, model), frame, texts, version)
        counts[model.names[0]] = len(frame)
    return counts


def _frames(delivery: Delivery) -> dict[str, pd.DataFrame]:
    layers = delivery.layers
    keys = _text(layers.boundaries.ServiceURN).map(lambda u: _SERVICES.get(family(u), "services"))
    others = {"zones": delivery.zones, "landmark_aliases": layers.landmarks}
    return {
        key: layers.boundaries[keys.apply(key.__eq__)]
        if key in (*_SERVICES.values(), "services")
        else others[key]
        if key in others
        else getattr(layers, key)
        for key in _INDICATORS
    }


def _supplemental_frames(delivery: Delivery) -> dict[str, pd.DataFrame]:
    """Those that have records, each with its own columns as they were delivered."""
    if delivery.unused is None:
        return {}
    frames = {}
    for key in _SUPPLEMENTAL_INDICATORS:
        model, parts = published_profile().layers[key], []
        names = [name for name in model.columns if name != "NGUID"]
        for origin, records in delivery.unused.groupby("Origin"):
            table = delivery.tables[origin]
            if table.published_as == model.names[0]:
                own = table.mapped.iloc[records.OriginRow].set_axis(records.index)
                parts.append(records.assign(**{name: own.get(name, "") for name in names}))
        if parts:
            frame = pd.concat(parts, ignore_index=True)
            frames[key] = frame.astype(dict.fromkeys(("DiscrpAgID", *names), "category"))
    return frames


def _columns(key: str, model: LayerModel) -> dict[str, Column]:
    record = {"DiscrpAgID": Column(width=100)}
    record |= dict.fromkeys(("DateUpdate", "Effective", "Expire"), Column(type="date"))
    extra = {"addresses": ("LandmkName",), "coverage": ("Country", "A1", "A2", "A3")}
    return record | model.columns | dict.fromkeys(extra.get(key, ()), Column())


def _text(column: pd.Series) -> Text:
    if isinstance(column.dtype, pd.CategoricalDtype):
        return Text(column.array.codes, pa.array(column.array.categories.tolist(), STRING))
    return Text.plain(pa.chunked_array(pa.array(column, STRING), STRING).combine_chunks())


def _spelled_out(frame: pd.DataFrame) -> dict[str, Text]:
    texts = {name: _text(frame[name]) for name in frame.select_dtypes("category")}
    for name in texts.keys() & _ELEMENT_OF.keys():
        if name.startswith("A2") and len(frame):
            texts[name] = combined(_county, texts[name], texts[name.replace("A2", "A1")])
        else:
            texts[name] = texts[name].map(partial(standard_form, _ELEMENT_OF[name]))
    return texts


def _county(name: str, state: str) -> str:
    whole = standard_form("A2", name, state)
    return whole.upper() if name.isupper() else whole


def _nguids(frame: pd.DataFrame, key: str) -> Text:
    """Those in version 3's form stay. Others keep their text, as its local part."""
    ids = _text(frame.NGUID).values
    # 12@county.example, perhaps with the service of a zone after it.
    tagged = rf"^(?:urn:emergency:uid:gis:\w+:(.+):|(.+)@)({_DOMAIN})((?::\w+)?)$"
    start = f"urn:emergency:uid:gis:{(_INDICATORS | _SUPPLEMENTAL_INDICATORS)[key]}:"
    owner = _text(frame.DiscrpAgID)
    # The agency goes at the end, so it is not needed after an @ as well.
    after = pc.replace_substring_regex(ids, "^[^@]*@([^:]*).*$", r"\1")
    repeats = pc.equal(after, owner.map(str.lower).arrow())
    local = pc.if_else(repeats, pc.replace_substring_regex(ids, "@[^:]*", ""), ids)
    agency = owner.map(_agency)
    made = pc.if_else(
        pc.match_substring_regex(ids, tagged),
        pc.replace_substring_regex(ids, tagged, rf"{start}\1\2\4:\3"),
        joined(start, Text.plain(pc.replace_substring(local, " ", "_")), ":", agency).arrow(),
    )
    nguids = Text.plain(pc.if_else(pc.match_substring_regex(ids, _NGUID), ids, made))
    if key in ("roads", "addresses"):  # other records refer to these by id
        return nguids
    strings = nguids.strings()
    turns = strings.groupby(strings).cumcount().tolist()
    numbered = zip(nguids.tolist(), turns, strict=True)
    return Text.of(
        [re.sub(":(?=[^:]*$)", f"-{n + 1}:", text) if n else text for text, n in numbered]
    )


def _agency(name: str) -> str:
    if re.fullmatch(_DOMAIN, name, re.ASCII):
        return name.lower()
    return f"{slug(name.encode('ascii', 'ignore').decode()) or 'unknown'}.invalid"


def _renamed(references: Text, targets: pd.DataFrame, nguids: Text) -> Text:
    rows = pc.index_in(references.values, _text(targets.NGUID).values)
    return references.with_values(nguids.arrow().take(rows).fill_null(""))


def _write(
    path: Path,
    model: LayerModel,
    columns: dict[str, Column],
    frame: pd.DataFrame,
    texts: dict[str, Text],
    version: int,
) -> None:
    types = {"text": pa.string(), "integer": pa.int32(), "real": pa.float64()}
    fields = [
        pa.field(
            name,
            types.get(column.type, pa.timestamp("ms", "UTC")),
            metadata={"GDAL:OGR:width": str(column.width or 0)},
        )
        for name, column in columns.items()
    ]
    shape = _GEOMETRY_TYPES.get(model.geometry)
    schema = pa.schema([*fields, *([pa.field("geom", pa.binary())] if shape else [])])

    def batches() -> Iterator[pa.RecordBatch]:
        for start in range(0, len(frame), _BATCH):
            part = frame.iloc[start : start + _BATCH]
            rows = np.arange(start, start + len(part))
            arrays = [
                _cells(field, part, texts[field.name].take(rows) if field.name in texts else None)
                for field in fields
            ]
            yield pa.record_batch([*arrays, *([_wkb(part, shape)] if shape else [])], schema)

    with writing_geopackage(path), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Value of field")  # too wide: it is kept whole
        pyogrio.write_arrow(
            pa.RecordBatchReader.from_batches(schema, batches()),
            path,
            layer=model.names[0],
            driver="GPKG",
            geometry_name="geom" if shape else None,
            geometry_type=shape,
            crs=WGS84 if shape else None,
            dataset_metadata={FORMAT_KEY: str(version)},
            dataset_options={"VERSION": "1.2"},  # older QGIS and ArcGIS warn of later ones
        )


def _cells(field: pa.Field, part: pd.DataFrame, text: Text | None) -> pa.Array:
    if text is not None and field.type == pa.string():
        return pc.if_else(text.filled(), text.arrow(), None).cast(field.type)
    if text is None and field.name not in part:
        return pa.nulls(len(part), field.type)
    numbers = part[field.name].to_numpy(float) if text is None else coordinates(text)
    empty = ~np.isfinite(numbers)
    if pa.types.is_timestamp(field.type):
        return pa.array(
            np.round(np.where(empty, 0, numbers) * 1000).astype(np.int64), field.type, empty
        )
    if field.type == pa.float64():
        return pa.array(numbers, mask=empty)
    empty |= np.abs(numbers) >= 2**31
    if field.name == "Add_Number":
        empty |= numbers == NO_NUMBER
    elif "Addr_" in field.name:  # NENA writes no range as 0 to 0
        numbers = np.maximum(numbers, 0)
    return pa.array(np.round(np.where(empty, 0, numbers)).astype(np.int32), mask=empty)


def _wkb(part: pd.DataFrame, shape: str) -> pa.Array:
    if "geometry" not in part:
        shapes = shapely.points(part.Longitude.to_numpy(), part.Latitude.to_numpy())
    else:
        shapes = part.geometry.to_numpy().copy()
        single = np.isin(shapely.get_type_id(shapes), (1, 3))
        collect = shapely.multipolygons if shape == "MultiPolygon" else shapely.multilinestrings
        if single.any():
            shapes[single] = collect(shapes[single][:, None])
    return pa.array(shapely.to_wkb(shapes), pa.binary())
