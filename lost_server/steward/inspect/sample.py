"""A few thousand records from all over a layer, held in memory, to try a reading on at once."""

import dataclasses
from collections.abc import Callable, Iterator, Sequence

import numpy as np

from lost_server.gis.sources.source_layer import Batch, SourceLayer

_MOST = 3000


def sample_of(layer: SourceLayer, progress: Callable[[str], None]) -> tuple[SourceLayer, int]:
    """A layer that outlasts its source's files and connections, and the count of the whole."""
    kept: list[Batch] = []
    count, step = 0, 1
    progress(f"Reading {layer.title}")
    for batch in layer.read(list(layer.types)):
        kept.append(_every(step, batch, -count % step))
        count += batch.size
        while sum(each.size for each in kept) > _MOST:
            before = np.cumsum([0, *(each.size for each in kept)])
            kept = [_every(2, each, int(at % 2)) for each, at in zip(kept, before, strict=False)]
            step *= 2
        progress(f"Reading {layer.title}: {count:,}")

    def read(names: Sequence[str]) -> Iterator[Batch]:
        for batch in filter(lambda batch: batch.size, kept):
            columns = {name: batch.columns[name] for name in names}
            shapes = None if batch.shapes is None else batch.shapes.copy()  # a load alters them
            yield batch._replace(columns=columns, shapes=shapes)

    return dataclasses.replace(layer, read=read, count=None), count


def _every(step: int, batch: Batch, first: int) -> Batch:
    rows = np.arange(first, batch.size, step)
    columns = {name: cells.take(rows) for name, cells in batch.columns.items()}
    shapes, fids = (None if each is None else each[rows] for each in (batch.shapes, batch.fids))
    return Batch(len(rows), columns, shapes, fids)
