"""The lost-server command."""

import errno
import io
import os
import pkgutil
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from importlib import import_module
from typing import Annotated

import typer

from lost_server.cli import commands
from lost_server.model.errors import InputError, LostError, message_of

app = typer.Typer(
    help="An ECRF and LVF for Next Generation 9-1-1: who takes this call, and is this address "
    "valid?\n\nExit status: 0 yes, 1 no, 2 could not run.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)
for module in pkgutil.iter_modules(commands.__path__):
    command = import_module(f"{commands.__name__}.{module.name}").command
    if isinstance(command, typer.Typer):  # it has subcommands
        app.add_typer(command, name=module.name)
    else:
        app.command(module.name)(command)


def _print_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        print(f"lost-server {version('lost-server')}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Print the version.")
    ] = False,
) -> None:
    pass


def main() -> None:
    for stream in (sys.stdout, sys.stderr):
        # Windows would write redirected output in a code page that cannot hold every address.
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(encoding="utf-8", errors="replace")
    try:
        with _delivering_output():
            app(prog_name="lost-server")
    except (InputError, LostError, OSError) as error:
        print(f"lost-server: {message_of(error)}", file=sys.stderr)
        sys.exit(2)


@contextmanager
def _delivering_output() -> Iterator[None]:
    """Output that is redirected to a full disk would otherwise fail as Python exits."""
    trial = ""
    try:
        yield
    except OSError as error:
        if error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
            trial = "\n"  # the error does not say which file it was
        raise
    finally:
        try:
            print(end=trial, flush=True)
        except OSError as error:
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
            if isinstance(error, BrokenPipeError):  # its reader has seen enough, as `head` does
                sys.exit(1)
            raise InputError(f"Cannot write standard output: {error.strerror}.") from None
