"""Writes a whole index: a piece for each portion of the data, and then what spans them."""

import time
from collections import defaultdict
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import shapely

from lost_server.gis.layers import Layers
from lost_server.index.arrays import Array, ArrayReader, ArrayWriter, starts_of, writing
from lost_server.index.build.merging import Merger, twins
from lost_server.index.build.names import write_aliases
from lost_server.index.build.pieces import Pieces, share
from lost_server.index.build.points import write_landmarks, write_points
from lost_server.index.build.polygons import SERVICE, Origins, write_layer
from lost_server.index.build.samples import polygons_around, write_samples
from lost_server.index.build.sides import write_sides
from lost_server.index.polygons import PolygonLayer
from lost_server.index.store import MERGED
from lost_server.model.services import SOS, family
from lost_server.model.summary import LayerSummary

Progress = Callable[[str], None]

COUNTED = ("boundaries", "addresses", "roads", "aliases", "provisioning", "coverage")
OTHER_POLYGONS = ("provisioning", "coverage", "municipalities", "zones")


class Portion(NamedTuple):
    """Canonical records, which are read only if nothing has yet been made for their key."""

    key: str
    frame: Callable[[], pd.DataFrame]
    title: str = ""


class Contents(NamedTuple):
    polygons: dict[str, Origins]  # by the name of a layer
    addresses: list[Portion]  # one at least
    roads: list[Portion]  # one at least
    aliases: list[tuple[Portion, list[Portion]]]  # each with the roads that it names
    landmarks: list[tuple[Portion, list[Portion]]]  # each with the points that it names
    counts: dict[str, int]
    summary: list[LayerSummary]
    deliveries: Sequence[Path] = ()


def write_index(layers: Layers, folder: Path, digest: str) -> None:
    """Of layers that are in memory, sharing nothing."""

    def whole(kind: str) -> Portion:
        return Portion(kind, lambda: getattr(layers, kind))

    def alone(frame: pd.DataFrame) -> Origins:
        return Origins([""], lambda _: frame.assign(Origin=0))

    others = {kind: getattr(layers, kind) for kind in OTHER_POLYGONS}
    polygons = {kind: alone(frame) for kind, frame in others.items() if len(frame)}
    for service in set(map(family, layers.boundaries.ServiceURN)):
        polygons[SERVICE + service] = alone(of_service(layers.boundaries, service))
    points, roads = [whole("addresses")], [whole("roads")]
    named = (
        [(whole(kind), targets)] if len(getattr(layers, kind)) else []
        for kind, targets in (("aliases", roads), ("landmarks", points))
    )
    counts = {kind: len(getattr(layers, kind)) for kind in COUNTED}
    contents = Contents(polygons, points, roads, next(named), next(named), counts, layers.summary)
    write_contents(contents, Pieces(folder), folder, digest, lambda step: None)


def of_service(boundaries: pd.DataFrame, service: str) -> pd.DataFrame:
    return boundaries[np.array([family(urn) == service for urn in boundaries.ServiceURN], bool)]


def polygon_piece(pieces: Pieces, name: str, origins: Origins, progress: Progress) -> ArrayReader:
    def write(out: ArrayWriter, last: ArrayReader | None) -> None:
        progress(f"Indexing the polygons of {name.removeprefix(SERVICE)}")
        write_layer(out, name, origins, last)

    return ArrayReader(pieces.edition("polygons", name, pieces.key(name, origins.keys), write))


def write_contents(
    contents: Contents, pieces: Pieces, folder: Path, digest: str, progress: Progress
) -> None:
    now = time.time()
    polygons = {
        name: polygon_piece(pieces, name, origins, progress)
        for name, origins in sorted(contents.polygons.items())
    }
    services = {n: PolygonLayer(file) for n, file in polygons.items() if n.startswith(SERVICE)}
    aliases = [ArrayReader(_aliases(pieces, *each)) for each in contents.aliases]
    about = {
        "digest": digest,
        "built": now,
        "counts": contents.counts,
        **_about_services(services, now),
        "polygons": {name: file.path.name for name, file in polygons.items()},
        "deliveries": [share(path, folder) for path in contents.deliveries],
    }
    # Merging is the one step that grows with the whole state. It needs little of Python, so each
    # layer's goes on beside the rest of the work.
    with writing(folder / MERGED, in_steps=True) as out, ThreadPoolExecutor(2) as beside:

        def merge(layer: str, segments: list[ArrayReader], by: str) -> Array:
            return Merger(pieces, layer, segments, aliases, out).write(by)

        roads = [_segment(pieces, progress, "sides", write_sides, p) for p in contents.roads]
        of_roads = beside.submit(merge, "sides", roads, "low")
        points = [_segment(pieces, progress, "points", write_points, p) for p in contents.addresses]
        of_points = beside.submit(merge, "points", points, "number")

        progress("Merging the streets")
        files = [file.path for file in polygons.values()]
        for layer, segments in (("sides", roads), ("points", points)):
            records = [segment.path for segment in segments]
            samples = [_samples(pieces, each, list(services.values()), now) for each in segments]
            about[layer] = [[path.name for path in paths] for paths in (records, samples)]
            files += records + samples
        out.json("about", about | {"pieces": [share(path, folder) for path in files]})
        out.json("summary", contents.summary)
        out.json("points.landmarks", _landmarks(pieces, contents, points))
        identities = of_roads.result(), of_points.result()
        flushing = beside.submit(out.flush)
        out.array("sides.street.twin", twins(*identities))
        flushing.result()


def _segment(
    pieces: Pieces,
    progress: Progress,
    kind: str,
    write: Callable[[ArrayWriter, pd.DataFrame], None],
    portion: Portion,
) -> ArrayReader:
    def write_records(out: ArrayWriter) -> None:
        progress(f"Indexing {portion.title}")
        write(out, portion.frame())

    return ArrayReader(pieces.file(kind, portion.key, write_records))


def _samples(
    pieces: Pieces, segment: ArrayReader, services: list[PolygonLayer], now: float
) -> Path:
    def write(out: ArrayWriter) -> None:
        write_samples(out, segment, services, now)
        segment.let_go()  # it has read every row

    key = pieces.key(segment.path.name, polygons_around(segment, services))
    return pieces.file("samples", key, write)


def _aliases(pieces: Pieces, names: Portion, roads: list[Portion]) -> Path:
    key = pieces.key(names.key, [each.key for each in roads])
    return pieces.aid(
        "aliases", key, lambda out: write_aliases(out, names.frame(), [r.frame() for r in roads])
    )


def _landmarks(
    pieces: Pieces, contents: Contents, segments: list[ArrayReader]
) -> dict[str, list[int]]:
    """The rows that landmark tables name, by the key of each name."""
    position = {portion.key: at for at, portion in enumerate(contents.addresses)}
    starts = starts_of(len(segment.array("number")) for segment in segments).tolist()

    def named(names: Portion, among: list[int]) -> Any:
        def write(out: ArrayWriter) -> None:
            write_landmarks(out, names.frame(), [segments[at] for at in among])

        key = pieces.key(names.key, [segments[at].path.name for at in among])
        return ArrayReader(pieces.aid("landmarks", key, write)).json("landmarks")

    rows = defaultdict(list)
    for names, targets in contents.landmarks:
        among = [position[target.key] for target in targets]
        for at, pairs in zip(among, named(names, among), strict=True):
            for key, row in pairs:
                rows[key].append(starts[at] + row)
    return rows


def _about_services(services: dict[str, PolygonLayer], now: float) -> dict[str, object]:
    agencies = [agency for layer in services.values() for agency in layer.agencies]
    urns = sorted({agency.service for agency in agencies})
    return {
        "services": sorted({urn.lower(): urn for urn in urns}.values()),
        "agencies_without_uri": sorted({agency.name for agency in agencies if not agency.uri}),
        "routable": any(agency.uri for agency in agencies),
        "example": _example(services.get(SERVICE + SOS), now),
    }


def _example(psaps: PolygonLayer | None, now: float) -> tuple[float, float] | None:
    """A latitude and longitude that a new user can ask about."""
    if psaps is None:
        return None
    usable = np.array([agency.takes_calls for agency in psaps.agencies])[psaps.agency]
    live = np.flatnonzero(usable & (psaps.effective <= now) & (psaps.expire > now))
    if not len(live):
        return None
    point = shapely.point_on_surface(psaps.shape(int(live[np.argmax(psaps.area[live])])))
    return round(point.y, 5), round(point.x, 5)
