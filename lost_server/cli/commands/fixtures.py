"""lost-server fixtures"""

import time
from pathlib import Path
from typing import Annotated

import typer

from lost_server.cli.options import DataArgument, SampleOption, data_paths

_COUNT_HELP = "Write at most so many. By default, those for every agency and border, and 600 more."


def command(
    out: Annotated[Path, typer.Option(metavar="FILE", help="The table to write: .csv or .xlsx.")],
    data: DataArgument = None,
    sample: SampleOption = False,
    count: Annotated[
        int | None, typer.Option(metavar="N", min=1, max=1_000_000, help=_COUNT_HELP)
    ] = None,
    seed: Annotated[int, typer.Option(metavar="N", help="Another seed picks other places.")] = 1,
) -> None:
    """Write test calls from GIS data, with their right answers, for replay.

    The answers come from plain geometry on the layers, so they hold for any vendor's server.
    """
    from lost_server.cli.summary import print_note, print_unread_notes, progress
    from lost_server.files.output import check_output, write_table
    from lost_server.gis.load import load
    from lost_server.replay.generation.fixture_set import KINDS, generate
    from lost_server.settings.inputs import data_files
    from lost_server.settings.load import load_settings

    paths = data_paths(data, sample)
    settings = load_settings(paths)
    check_output(out, [*paths, *filter(None, [settings.routing.agencies])])
    with progress() as step:
        layers = load(settings, step)
        # Last month's fixtures may lie in the data folder, and may be replaced.
        kinds = {layer.kind for layer in layers.summary if Path(layer.source).name == out.name}
        if kinds != {""}:
            check_output(out, data_files(settings))
        fixtures = generate(layers, settings, time.time(), count, seed, step)
    write_table(out, fixtures.table())
    print_unread_notes(layers.summary)
    if lost := sum(sum(layer.left_out.values()) for layer in layers.summary):
        fixtures.notes.append(f"Records that did not load: {lost:,}. lost-server inspect says why.")
    for note in fixtures.notes:
        print_note(note)
    print(f"Wrote {len(fixtures):,} fixtures to {out}:")
    for kind, label in KINDS.items():
        print(f"  {len(fixtures.rows[kind]):>7,}  {label}")
    print("To try a server on them: lost-server replay FILE --url URL")
