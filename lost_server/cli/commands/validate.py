"""lost-server validate"""

import json
import time
from collections.abc import Callable, Sequence
from itertools import count
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, NamedTuple, NoReturn

import typer

from lost_server.cli import options
from lost_server.cli.summary import print_note, progress
from lost_server.cli.target import open_router
from lost_server.model.errors import InputError

if TYPE_CHECKING:
    from lost_server.steward.validate.address_table import AddressTable
    from lost_server.steward.validate.new_addresses import NewVerdict
    from lost_server.steward.validate.verdicts import Verdict


class _Table(NamedTuple):
    """--file, and the options that say how to read it."""

    path: Path
    column: str | None
    encoding: str | None
    sheet: str | None
    ignore: Sequence[str]


def command(
    address: Annotated[
        list[str] | None,
        typer.Argument(metavar="ADDRESS", help='One address, such as "450 Main St, Alder".'),
    ] = None,
    data: options.DataOption = None,
    sample: options.SampleOption = False,
    url: options.UrlOption = None,
    file: Annotated[
        Path | None, typer.Option(metavar="TABLE", help="A CSV or workbook of addresses.")
    ] = None,
    out: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Write the table with its results, as .csv or .xlsx."),
    ] = None,
    new: Annotated[
        bool, typer.Option("--new", help="Judge addresses that are not published yet.")
    ] = False,
    position: Annotated[
        str | None, typer.Option("--at", metavar="LAT,LON", help="Where the new address is.")
    ] = None,
    column: Annotated[
        str | None, typer.Option(metavar="NAME", help="The column that holds the addresses.")
    ] = None,
    ignore: options.IgnoreOption = None,
    sheet: options.SheetOption = None,
    encoding: options.EncodingOption = None,
    as_of: options.AsOfOption = None,
    as_json: options.JsonOption = False,
    ca: options.CaOption = None,
    cert: options.CertificateOption = None,
    key: options.KeyOption = None,
    timeout: options.TimeoutOption = 10.0,
) -> None:
    """Validate one address, or a table of them.

    Exit status 1 means that an address is not valid or, with --new, may not be published.
    """
    from lost_server.cli.verdicts import print_tally, print_verdict
    from lost_server.files.output import check_output
    from lost_server.settings.inputs import data_files
    from lost_server.settings.load import load_settings
    from lost_server.steward.validate.address_table import Question, read_address_table
    from lost_server.steward.validate.verdicts import result_rows, without_validation

    options.check_one_target(data, sample, url)
    text = " ".join(address or []).strip()
    if bool(text) == bool(file):
        raise InputError('Give either an address, such as "450 Main St, Alder", or --file TABLE.')
    if not file and (out or column or ignore or sheet or encoding):
        raise InputError("--out, --column, --ignore, --sheet and --encoding need --file TABLE.")
    if not file and text.lower().endswith((".csv", ".xlsx", ".xls", ".txt")):
        raise InputError(f"To validate the addresses in {text}, put --file before its name.")
    if new or position is not None:
        _check_new(new, position, file, url)
    if file and out:
        check_output(out, [file, *(data_files(load_settings(data)) if data else [])])
    now, when = time.time(), options.time_option(as_of)
    if when is not None and when < now:
        print_note("--as-of is in the past, so the answer is today's.")
        when = None
    table = _Table(file, column, encoding, sheet, ignore or ()) if file else None
    if new:
        _judge_new(text, position or "", table, data, sample, when or now, as_json, out)

    source = read_address_table(*table) if table else None
    for note in source.notes if source else ():
        print_note(note)
    questions = source.questions if source else [Question(text)]

    if url:
        import asyncio

        from lost_server.client.http import LostClient
        from lost_server.steward.validate.remote_validation import RemoteValidator

        client = LostClient(timeout=timeout, ca=ca, certificate=cert, key=key)
        with progress() as step:
            validator = RemoteValidator(client, url, when)
            verdicts = asyncio.run(validator.verdicts(questions, _counter(step, len(questions))))
    else:
        from lost_server.steward.validate.local_validation import local_verdict

        router, verdicts = open_router(data, sample), []
        with progress() as step:
            advance = _counter(step, len(questions))
            for question in questions:
                verdicts.append(local_verdict(router, question, when or now))
                advance()

    for at, conflict in source.conflicts.items() if source else ():
        verdicts[at] = without_validation(questions[at].text, conflict)
    if as_json:
        _print_json(verdicts, source)
    elif source:
        print_tally(verdicts, source.table.lines, hint=not out)
    else:
        print_verdict(verdicts[0])
    if source and out:
        _write(out, source, result_rows(source.table, verdicts))
    if any(verdict.error for verdict in verdicts):
        raise typer.Exit(2)
    raise typer.Exit(int(not all(verdict.is_valid for verdict in verdicts)))


def _judge_new(
    text: str,
    position: str,
    table: _Table | None,
    data: list[Path] | None,
    sample: bool,
    when: float,
    as_json: bool,
    out: Path | None,
) -> NoReturn:
    from lost_server.cli.verdicts import print_new_tally, print_new_verdict
    from lost_server.steward.validate import new_addresses

    if table:
        rows, asked = new_addresses.read_new_addresses(*table)
    else:
        rows, asked = None, [new_addresses.NewAddress(text, new_addresses.parse_position(position))]
    for note in rows.notes if rows else ():
        print_note(note)
    router = open_router(data, sample)
    with progress() as step:
        judged = new_addresses.judge_new_addresses(router, asked, when, step)
    if as_json:
        _print_json(judged, rows)
    elif rows:
        print_new_tally(judged, rows.table.lines, hint=not out)
    else:
        print_new_verdict(judged[0])
    if rows and out:
        _write(out, rows, new_addresses.new_result_rows(rows.table, judged))
    raise typer.Exit(int(not all(verdict.is_valid for verdict in judged)))


def _check_new(new: bool, position: str | None, file: Path | None, url: str | None) -> None:
    if not new:
        raise InputError("--at is where a new address is, so it needs --new.")
    if url:
        raise InputError(
            "--new needs the GIS data itself, as LoST does not tell a server's neighbouring "
            "addresses or ranges. Give --data DATA in place of --url."
        )
    if file and position is not None:
        raise InputError("With --file, each row's Latitude and Longitude place it. Leave out --at.")
    if not file and position is None:
        raise InputError("Say where the new address is, such as --at 44.0503,-90.1612.")


def _print_json(verdicts: "Sequence[Verdict | NewVerdict]", source: "AddressTable | None") -> None:
    for at, verdict in enumerate(verdicts):
        row = {"row": source.table.lines[at]} if source else {}
        print(json.dumps(verdict.document() | row, ensure_ascii=False))


def _write(out: Path, source: "AddressTable", rows: list[list[str]]) -> None:
    from lost_server.files.output import write_table

    # A semicolon is what the user's own Excel expects.
    delimiter = ";" if source.table.delimiter == ";" and source.table.header[1:] else ","
    write_table(out, rows, delimiter)
    print_note(f"Wrote {out}.")


def _counter(step: Callable[[str], None], total: int) -> Callable[[], None]:
    done = count(1)

    def advance() -> None:
        if (number := next(done)) % 100 == 0:
            step(f"Validated {number:,} of {total:,}")

    return advance
