"""lost-server sync"""

import json
import sys
import time
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from lost_server.cli.options import (
    DataOption,
    EncodingOption,
    IgnoreOption,
    JsonOption,
    SampleOption,
    SheetOption,
    data_paths,
)
from lost_server.cli.summary import print_note, progress
from lost_server.model.errors import InputError
from lost_server.model.printable import printable

if TYPE_CHECKING:
    from lost_server.steward.sync.matching import SyncResult

_EXAMPLES = 5


def command(
    data: DataOption = None,
    sample: SampleOption = False,
    msag: Annotated[
        Path | None, typer.Option(metavar="TABLE", help="An MSAG export: ranges of streets.")
    ] = None,
    ali: Annotated[
        Path | None, typer.Option(metavar="TABLE", help="An ALI export: single addresses.")
    ] = None,
    out: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write every result to a .csv or .xlsx.")
    ] = None,
    ignore: IgnoreOption = None,
    sheet: SheetOption = None,
    encoding: EncodingOption = None,
    as_json: JsonOption = False,
) -> None:
    """Match MSAG or ALI records to the GIS data.

    Exit status 1 means that fewer than 98% match.
    """
    from lost_server.files.output import check_output, write_table
    from lost_server.gis.load import load
    from lost_server.settings.inputs import data_files
    from lost_server.settings.load import load_settings
    from lost_server.steward.sync.legacy_table import read_legacy_table
    from lost_server.steward.sync.matching import synchronize

    path = msag or ali
    if not path or (msag and ali):
        raise InputError("Name one table to match: either --msag TABLE or --ali TABLE.")
    settings = load_settings(data_paths(data, sample))
    if out:
        check_output(out, [path, *data_files(settings)])
    table = read_legacy_table(path, msag is not None, encoding, sheet, ignore or ())
    with progress() as step:
        layers = load(settings, step)
        step("Matching records")
        result = synchronize(table, layers, time.time())
    for note in result.notes:
        print_note(note)
    if as_json:
        print(json.dumps(result.document(), ensure_ascii=False))
    else:
        _print_summary(result, "MSAG" if msag else "ALI", hint=not out)
    if out:
        write_table(out, result.rows())
        print(f"Wrote {out}.", file=sys.stderr)
    raise typer.Exit(0 if result.meets_target else 1)


def _print_summary(result: "SyncResult", kind: str, hint: bool) -> None:
    from lost_server.steward.sync.matching import REASONS

    print(*result.sentences(kind), sep="\n  ")
    for reason in REASONS:
        failures = [(record, miss) for record, miss in result.failures if miss.reason == reason]
        if failures:
            print(f"\n{reason}: {len(failures):,}")
        for record, miss in failures[:_EXAMPLES]:
            print(f"  row {record.line}: {printable(record.text())}")
            print(f"    {printable(miss.message)}")
        if more := len(failures[_EXAMPLES:]):
            print(f"  and {more:,} more{'; --out misses.xlsx lists them all' if hint else ''}")
