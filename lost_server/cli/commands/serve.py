"""lost-server serve."""

import signal
import socket
import sys
from collections.abc import Mapping
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from lost_server.cli.options import DataArgument, SampleOption, data_paths
from lost_server.model.errors import InputError
from lost_server.model.services import SOS
from lost_server.model.shapes import Point

if TYPE_CHECKING:
    from lost_server.settings.document import Settings
    from lost_server.settings.server import ServerSettings


def command(
    data: DataArgument = None,
    sample: SampleOption = False,
    host: Annotated[
        str | None,
        typer.Option(metavar="ADDRESS", help="Listen on this address.  [default: 127.0.0.1]"),
    ] = None,
    port: Annotated[
        int | None,
        typer.Option(metavar="N", help="Listen on this port; 0 takes a free one.  [default: 8080]"),
    ] = None,
    name: Annotated[
        str | None,
        typer.Option(
            "--name", metavar="NAME", help="This server's LoST name, such as ecrf.example.org."
        ),
    ] = None,
    workers: Annotated[
        int | None,
        typer.Option(
            metavar="N", help="Answer in this many processes; Windows uses one.  [default: 1]"
        ),
    ] = None,
    keep: Annotated[
        Path | None,
        typer.Option(
            metavar="FOLDER", help="Keep each source's last good delivery here, for a restart."
        ),
    ] = None,
) -> None:
    """Answer LoST requests over HTTP, taking new data as it arrives."""
    if hasattr(signal, "SIGHUP"):  # a reload asked for during a long start must not end it
        signal.signal(signal.SIGHUP, lambda number, frame: None)

    from lost_server.cli.summary import print_summary, progress
    from lost_server.server.processes.supervisor import bind, serve
    from lost_server.server.reloading.reloader import Reloader
    from lost_server.settings.load import settings_files

    paths = data_paths(data, sample)
    flags = {"host": host, "port": port, "name": name, "workers": workers}
    read_settings = partial(_settings, paths, flags, keep)

    with bind(read_settings().server) as listening:
        with progress() as report:
            reloader = Reloader(read_settings, lambda: settings_files(paths), report)
        settings, example = reloader.snapshot.settings, reloader.index.example
        print_summary(reloader.index)
        reloader.accept_first()
        serve(listening, reloader, lambda: _announce(listening, settings.server, example))


def _settings(paths: list[Path], flags: Mapping[str, object], keep: Path | None) -> "Settings":
    """The settings on disk, overruled by the command line."""
    from pydantic import ValidationError

    from lost_server.settings.load import load_settings
    from lost_server.settings.server import ServerSettings

    given = {flag: value for flag, value in flags.items() if value is not None}
    try:
        ServerSettings.model_validate(given)
    except ValidationError as error:
        fault = error.errors()[0]
        reason = fault["msg"].removeprefix("Value error, ").removeprefix("Input ")
        raise InputError(f"--{fault['loc'][0]} {reason}.") from None
    settings = load_settings(paths)
    if keep:
        given["reload"] = settings.server.reload.model_copy(update={"keep": keep.absolute()})
    return settings.model_copy(update={"server": settings.server.model_copy(update=given)})


def _announce(listening: socket.socket, settings: "ServerSettings", example: Point | None) -> None:
    from lost_server.server.endpoints import host_and_port
    from lost_server.server.http.routes import has_console

    address, port = listening.getsockname()[:2]
    host = {"0.0.0.0": "127.0.0.1", "::": "::1"}.get(address, address)
    base = f"{'https' if settings.tls else 'http'}://{host_and_port(host, port)}"
    everywhere = " and on every other address of this machine" if host != address else ""
    print(f"Serving LoST as {settings.name} at {base}/lost{everywhere}", flush=True)
    notes = [f"The console is at {base}/"] if has_console(settings.console, address) else []
    if example:
        latitude, longitude = (round(degrees, 6) for degrees in example)
        tls = " --ca CA.pem" if settings.tls else ""
        if settings.tls and settings.tls.client_ca:
            tls += " --cert CLIENT.pem --key CLIENT.key"
        notes.append(
            f"\nTry it:\n  lost-server query --url {base}/lost{tls} --point {latitude},{longitude}"
        )
        if not settings.tls and sys.platform != "win32":  # whose shells quote otherwise
            notes.append(
                f'  curl {base}/lost -d \'<findService xmlns="urn:ietf:params:xml:ns:lost1">'
                '<location id="1" profile="geodetic-2d"><Point xmlns="http://www.opengis.net/gml">'
                f"<pos>{latitude} {longitude}</pos></Point></location><service>{SOS}</service>"
                "</findService>'"
            )
    print(*notes, "\nCtrl+C stops the server.", sep="\n", file=sys.stderr, flush=True)
