"""What people save from ArcGIS as JSON: a query's reply, a feature set, a feature collection."""

import json
import re
from collections.abc import Iterator, Sequence
from functools import partial
from pathlib import Path

from lost_server.files.text_file import detect_encoding, read_text
from lost_server.gis.sources.arcgis.features import FeatureReader
from lost_server.gis.sources.arcgis.rest import Json, one_line, reported_error, well_formed
from lost_server.gis.sources.source_layer import Batch, SourceLayer
from lost_server.model.errors import InputError
from lost_server.settings.sources import Source

ESRI_JSON_SUFFIXES = (".json", ".geojson", ".esrijson", ".pjson")

_GEOJSON = re.compile(rb'"type"\s*:\s*"Feature(Collection)?"')
_ESRI = re.compile(
    rb'"esri(Geometry|FieldType)\w+"|"(fieldAliases|objectIdFieldName|layerDefinition)"\s*:'
    rb'|"features"\s*:\s*\[\s*\{\s*"(attributes"|geometry"\s*:\s*\{\s*"(x|rings|paths)")'
    rb'|^\W*error"\s*:\s*\{\s*"code"'
)
_CUT_SHORT = re.compile(rb'"exceededTransferLimit"\s*:\s*true')
_USE_THE_URL = (
    "Give the layer's URL, ending as in /FeatureServer/0, in place of the file, or export the "
    "layer to a file geodatabase."
)


def is_esri_json(path: Path) -> bool:
    with path.open("rb") as file:
        start = file.read(1 << 20).replace(b"\0", b"")
    return bool(_ESRI.search(start)) and not _GEOJSON.search(start)


def check_not_cut_short(path: Path, label: str) -> None:
    """ArcGIS marks a partial reply before its records or after them, in GeoJSON too."""
    with path.open("rb") as file:
        end = b""
        while block := file.read(1 << 24):
            text = end + block.replace(b"\0", b"")
            if _CUT_SHORT.search(text):
                raise InputError(
                    f"{label} holds only some of its layer's records: ArcGIS stopped at its limit "
                    f"for one query (exceededTransferLimit). {_USE_THE_URL}"
                )
            end = text[-200:]


def saved_layers(path: Path, label: str, source: Source, named: bool) -> list[SourceLayer]:
    encoding = detect_encoding(path, source.encoding)
    try:
        document = json.loads(read_text(path, encoding), strict=False)
    except (ValueError, RecursionError) as error:
        raise InputError(
            f"{label} cannot be read ({error}). The file may be cut off or damaged. {_USE_THE_URL}"
        ) from None
    with well_formed(label):
        sets = _feature_sets(document) if isinstance(document, dict) else []
        layers = [_layer(path, label, source, each, len(sets) == 1) for each in sets]
    if not layers:
        why = "It holds no records, and may only describe a layer."
        if said := isinstance(document, dict) and reported_error(document):
            why = f"It is ArcGIS's refusal of a download ({one_line(said[1])})."
        if named or path.suffix.lower() == ".geojson":
            raise InputError(f"{label}: {why} {_USE_THE_URL}")
        return [SourceLayer(label, path.stem, path=path, unused=f"{why} {_USE_THE_URL}")]
    for layer in layers if not encoding.startswith("utf-8") else ():
        layer.notes.append(f"It is not UTF-8, and was read as {encoding}.")
    return layers


def _feature_sets(document: Json) -> list[Json]:
    """Each with what the file says of its layer."""
    if "features" in document:
        return [document]
    collection = document.get("featureCollection") or document
    sets = []
    for entry in [*(collection.get("layers") or [collection]), *(collection.get("tables") or [])]:
        if "features" in (own := entry.get("featureSet") or entry):
            sets.append(own | (entry.get("layerDefinition") or {}))
    return sets


def _layer(path: Path, label: str, source: Source, document: Json, alone: bool) -> SourceLayer:
    name = path.stem if alone else one_line(str(document.get("name") or document.get("id")))
    layer = SourceLayer(label, name, path=path, count=len(document["features"]))
    reader = FeatureReader(layer, document, source.timezone)
    key, features = layer.primary_key, document["features"]
    # In the order of a service's records, since a record with no id is known by its position.
    if all(type((each.get("attributes") or {}).get(key)) is int for each in features):
        features.sort(key=lambda each: each["attributes"][key])
    layer.read = partial(_batches, reader.batch(document, list(layer.types)))
    return layer


def _batches(whole: Batch, names: Sequence[str]) -> Iterator[Batch]:
    if whole.size:
        yield whole._replace(columns={name: whole.columns[name] for name in names})
