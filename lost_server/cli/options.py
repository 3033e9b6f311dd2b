"""Arguments that several commands share, and how their values are read."""

import re
import sys
from pathlib import Path
from typing import Annotated

import typer

from lost_server.files.date_text import DateReader
from lost_server.model.errors import InputError
from lost_server.model.shapes import Circle, Point, check_shape
from lost_server.settings.packaged import SAMPLE

_DEGREES = r"([-+]?\d+(?:\.\d*)?)"
_DATA_HELP = "A GIS file, a folder of them, an ArcGIS URL or a lost.toml. Several are merged."

DataArgument = Annotated[list[Path] | None, typer.Argument(metavar="DATA...", help=_DATA_HELP)]
DataOption = Annotated[list[Path] | None, typer.Option("--data", metavar="DATA", help=_DATA_HELP)]
SampleOption = Annotated[bool, typer.Option("--sample", help="Use the made-up sample county.")]
UrlOption = Annotated[
    str | None, typer.Option("--url", metavar="URL", help="Ask this LoST server.")
]
CaOption = Annotated[
    Path | None, typer.Option("--ca", metavar="PEM", help="Trust this CA for an https URL.")
]
CertificateOption = Annotated[
    Path | None, typer.Option("--cert", metavar="PEM", help="Show this client certificate.")
]
KeyOption = Annotated[
    Path | None, typer.Option("--key", metavar="PEM", help="The client certificate's key.")
]
TimeoutOption = Annotated[
    float, typer.Option("--timeout", metavar="SECONDS", min=0.01, help="Wait this long for a URL.")
]
AsOfOption = Annotated[
    str | None,
    typer.Option("--as-of", metavar="TIME", help="Answer for a future time, such as 2040-01-01."),
]
SheetOption = Annotated[
    str | None, typer.Option("--sheet", metavar="NAME", help="Read this sheet of a workbook.")
]
EncodingOption = Annotated[
    str | None,
    typer.Option("--encoding", metavar="NAME", help="Read a CSV in this encoding, such as cp850."),
]
IgnoreOption = Annotated[
    list[str] | None,
    typer.Option("--ignore", metavar="NAME", help="Leave this column unread. May be repeated."),
]
JsonOption = Annotated[bool, typer.Option("--json", help="Print JSON.")]


def data_paths(data: list[Path] | None, sample: bool) -> list[Path]:
    paths = [*(data or []), *([SAMPLE] if sample else [])]
    if not paths:
        raise InputError("Name the GIS data to use, or try the sample county with --sample.")
    return paths


def check_one_target(data: list[Path] | None, sample: bool, url: str | None) -> None:
    if (url is None) == (not data and not sample):
        raise InputError("Say what to ask: either --data DATA, --sample or --url URL.")


def time_option(text: str | None, flag: str = "--as-of") -> float | None:
    """Says on standard error how a date that has two readings was read."""
    if text is None:
        return None
    reader = DateReader([text.strip()])
    try:
        seconds = reader.as_of(text, flag)
    except ValueError as error:
        raise InputError(f"{flag} {error}.") from None
    for note in reader.notes:
        print(note, file=sys.stderr)
    return seconds


def point_option(text: str, radius: float | None = None) -> Point | Circle:
    plain = text.replace("\u2212", "-").strip(" ()")
    match = re.fullmatch(rf"{_DEGREES}(?:\s*[,;]\s*|\s+){_DEGREES}", plain)
    if not match:
        raise InputError(
            f"--point {text!r} is not a position. Write latitude and longitude in degrees, "
            "such as 44.048,-90.16."
        )
    point = Point(float(match[1]), float(match[2]))
    shape = point if radius is None else Circle(*point, radius)
    check_shape(shape)
    return shape
