"""Sentences on what a load took in and left out, for a result that may depend on it."""

from collections.abc import Iterator, Sequence

from lost_server.gis.delivery import Delivery
from lost_server.model.summary import UNREAD, LayerSummary
from lost_server.steward.check.wording import checked_text


def checked_notes(delivery: Delivery) -> Iterator[str]:
    yield checked_text(delivery)
    for table in delivery.tables:
        if not table.kind:
            yield f"Not used, so not checked: {table.source}, layer {table.layer}."
    yield from _unread_notes(delivery.layers.summary)


def loss_notes(layers: Sequence[LayerSummary]) -> Iterator[str]:
    yield from _unread_notes(layers)
    for layer in layers:
        for why, count in layer.left_out.items():
            yield f"Left out of {layer.layer}: {count:,}, {why}."


def _unread_notes(layers: Sequence[LayerSummary]) -> Iterator[str]:
    for layer in layers:
        yield from (f"{layer.layer}: {note}" for note in layer.notes if UNREAD in note)
