"""Arguments that several commands share."""

from pathlib import Path
from typing import Annotated

import typer

from lost_server.model.errors import InputError
from lost_server.settings.packaged import SAMPLE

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
JsonOption = Annotated[bool, typer.Option("--json", help="Print JSON.")]


def data_paths(data: list[Path] | None, sample: bool) -> list[Path]:
    paths = [*(data or []), *([SAMPLE] if sample else [])]
    if not paths:
        raise InputError("Name the GIS data to use, or try the sample county with --sample.")
    return paths


def check_one_target(data: list[Path] | None, sample: bool, url: str | None) -> None:
    if (url is None) == (not data and not sample):
        raise InputError("Say what to ask: either --data DATA, --sample or --url URL.")
