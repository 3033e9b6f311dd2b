"""Arguments of the commands that read a user's table."""

from typing import Annotated

import typer

SheetOption = Annotated[
    str | None, typer.Option("--sheet", metavar="NAME", help="Read this sheet of a workbook.")
]
EncodingOption = Annotated[
    str | None,
    typer.Option("--encoding", metavar="NAME", help="Read a CSV in this encoding, such as cp850."),
]
