"""What commands say on standard error: progress, notes, and what a load took in and left out."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

from lost_server.model.printable import printable
from lost_server.model.summary import UNREAD, LayerSummary

if TYPE_CHECKING:
    from rich.status import Status

    from lost_server.index.store import Index

_MOST_NAMED = 10


@contextmanager
def progress() -> Iterator[Callable[[str], None]]:
    """A function that shows the current step, on a terminal only."""
    status: Status | None = None

    def report(step: str) -> None:
        nonlocal status
        if not sys.stderr.isatty():
            return
        from rich.console import Console
        from rich.text import Text

        if status is None:
            status = Console(stderr=True).status(Text(step), spinner="line")
            status.start()
        status.update(Text(step))

    try:
        yield report
    finally:
        if status:
            status.stop()


def print_note(text: str) -> None:
    print(printable(text), file=sys.stderr)


def print_summary(index: "Index") -> None:
    lines = ["Loaded:"]
    for layer in index.summary:
        used = f"{layer.loaded:,} {layer.kind}" if layer.kind else "not used"
        lines.append(f"  {_title(layer)}: {used}{f' ({layer.model})' if layer.model else ''}")
        lines += [f"    left out {count:,}: {why}" for why, count in layer.left_out.items()]
        lines += [f"    repaired {count:,}: {how}" for how, count in layer.repaired.items()]
        lines += [f"    {note}" for note in layer.notes]
    lines.append(f"Services: {', '.join(index.services) or 'none'}")
    if names := index.agencies_without_uri:
        more = f" and {len(names) - _MOST_NAMED:,} more" if names[_MOST_NAMED:] else ""
        lines += [
            f"These agencies have no ServiceURI and cannot be routed to: "
            f"{', '.join(names[:_MOST_NAMED])}{more}.",
            "  lost-server inspect DATA --write-config lost.toml writes a table to fill in.",
        ]
    print(*map(printable, lines), sep="\n", file=sys.stderr, flush=True)


def print_load_notes(index: "Index") -> None:
    """For commands whose answer may depend on a record or a column that did not load."""
    print_unread_notes(index.summary)
    if count := sum(sum(layer.left_out.values()) for layer in index.summary):
        records = "record was" if count == 1 else "records were"
        print(f"Note: {count:,} {records} left out; lost-server inspect says why.", file=sys.stderr)


def print_unread_notes(layers: list[LayerSummary]) -> None:
    for layer in layers:
        for note in layer.notes:
            if UNREAD in note:
                print_note(f"Note: {_title(layer)}: {note}")


def _title(layer: LayerSummary) -> str:
    same = not layer.layer or layer.source.rpartition(".")[0].endswith(layer.layer)
    return layer.source if same else f"{layer.source}, {layer.layer}"
