"""lost-server validate"""

import json
import sys
import time
from collections.abc import Callable
from itertools import count
from pathlib import Path
from typing import Annotated

import typer

from lost_server.cli import options
from lost_server.cli.dates import time_option
from lost_server.cli.summary import printable, progress
from lost_server.cli.table_options import EncodingOption, SheetOption
from lost_server.model.errors import InputError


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
    column: Annotated[
        str | None, typer.Option(metavar="NAME", help="The column that holds the addresses.")
    ] = None,
    ignore: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME", help="Leave this column unread. May be repeated."),
    ] = None,
    sheet: SheetOption = None,
    encoding: EncodingOption = None,
    as_of: options.AsOfOption = None,
    as_json: options.JsonOption = False,
    ca: options.CaOption = None,
    cert: options.CertificateOption = None,
    key: options.KeyOption = None,
    timeout: options.TimeoutOption = 10.0,
) -> None:
    """Validate one address, or a table of them.

    Exit status 1 means that an address is not valid.
    """
    from lost_server.cli.verdicts import print_tally, print_verdict
    from lost_server.settings.load import load_settings
    from lost_server.steward.table_output import check_output, data_files, write_table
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
    if file and out:
        check_output(out, [file, *(data_files(load_settings(data)) if data else [])])
    now, when = time.time(), time_option(as_of)
    if when is not None and when < now:
        _note("--as-of is in the past, so the answer is today's.")
        when = None
    source = read_address_table(file, column, encoding, sheet, ignore or ()) if file else None
    for note in source.notes if source else ():
        _note(note)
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
        from lost_server.cli.target import open_router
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
        for at, verdict in enumerate(verdicts):
            row = {"row": source.table.lines[at]} if source else {}
            print(json.dumps(verdict.document() | row, ensure_ascii=False))
    elif source:
        print_tally(verdicts, source.table.lines, hint=not out)
    else:
        print_verdict(verdicts[0])
    if source and out:
        # A semicolon is what the user's own Excel expects.
        delimiter = ";" if source.table.delimiter == ";" and source.table.header[1:] else ","
        write_table(out, result_rows(source.table, verdicts), delimiter)
        _note(f"Wrote {out}.")
    if any(verdict.error for verdict in verdicts):
        raise typer.Exit(2)
    raise typer.Exit(int(not all(verdict.is_valid for verdict in verdicts)))


def _note(text: str) -> None:
    print(printable(text), file=sys.stderr)


def _counter(step: Callable[[str], None], total: int) -> Callable[[], None]:
    done = count(1)

    def advance() -> None:
        if (number := next(done)) % 100 == 0:
            step(f"Validated {number:,} of {total:,}")

    return advance
