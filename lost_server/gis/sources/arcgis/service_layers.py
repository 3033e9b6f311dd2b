"""The layers and tables of an ArcGIS service, as layers."""

from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from functools import partial

from lost_server.gis.sources.arcgis.download import Download
from lost_server.gis.sources.arcgis.features import FeatureReader
from lost_server.gis.sources.arcgis.rest import one_line, well_formed
from lost_server.gis.sources.arcgis.service import Service
from lost_server.gis.sources.source_layer import Batch, SourceLayer
from lost_server.model.errors import InputError
from lost_server.settings.sources import Source


def service_layers(source: Source, stack: ExitStack) -> list[SourceLayer]:
    service = Service(source, stack)
    with well_formed(str(service.url)):
        return [_layer(source, service, number) for number in service.names]


def _layer(source: Source, service: Service, number: int) -> SourceLayer:
    named = service.url.layer is not None or source.layer is not None
    layer = SourceLayer(str(service.url), service.names[number], named=named)
    download = service.download(number)
    if not download.has_records:
        kind = one_line(str(download.definition.get("type") or "layer")).lower()
        layer.unused = f"It is a {kind}, with no records of its own."
        if named:
            raise InputError(f"{layer.title}: {layer.unused} Name another, or the whole service.")
        return layer
    # A server that was told of no zone sends its dates as they are stored.
    is_local = not download.definition.get("dateFieldsTimeReference")
    reader = FeatureReader(layer, download.definition, source.timezone, is_local)
    layer.read = partial(_batches, layer, download, reader)
    return layer


def _batches(
    layer: SourceLayer, download: Download, reader: FeatureReader, names: Sequence[str]
) -> Iterator[Batch]:
    with well_formed(layer.title):
        layer.count = len(download.ids())
        for page in download.pages():
            yield reader.batch(page, names)
