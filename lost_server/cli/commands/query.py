"""lost-server query."""

import json
import re
import sys
import time
from pathlib import Path
from typing import Annotated

import typer

from lost_server.cli import options
from lost_server.model.answers import Answer, Failure, Found, Redirect
from lost_server.model.errors import InputError, LostError
from lost_server.model.limits import MAX_BODY_BYTES
from lost_server.model.queries import FindService, ListServicesByLocation, Location, Query
from lost_server.model.services import SOS


def command(
    data: options.DataOption = None,
    sample: options.SampleOption = False,
    url: options.UrlOption = None,
    point: Annotated[
        str | None, typer.Option(metavar="LAT,LON", help="A position, such as 44.048,-90.16.")
    ] = None,
    radius: Annotated[
        float | None, typer.Option(metavar="M", help="Make the point a circle of so many metres.")
    ] = None,
    address: Annotated[
        str | None, typer.Option(metavar="TEXT", help="A civic address on one line.")
    ] = None,
    file: Annotated[
        Path | None, typer.Option(metavar="XML", help="A LoST request or a PIDF-LO document.")
    ] = None,
    service: Annotated[
        str | None, typer.Option(metavar="URN", help=f"The service.  [default: {SOS}]")
    ] = None,
    as_of: options.AsOfOption = None,
    explain: Annotated[
        bool, typer.Option("--explain", help="Say which record and rule gave the answer.")
    ] = False,
    as_json: options.JsonOption = False,
    as_xml: Annotated[bool, typer.Option("--xml", help="Print the LoST response.")] = False,
    ca: options.CaOption = None,
    cert: options.CertificateOption = None,
    key: options.KeyOption = None,
    timeout: options.TimeoutOption = 10.0,
) -> None:
    """Ask who takes a call from one location."""
    from lost_server.cli.answers import answer_json, print_answer
    from lost_server.cli.target import open_router

    options.check_one_target(data, sample, url)
    if [point, address, file].count(None) != 2:
        raise InputError("Give one location: --point LAT,LON, --address TEXT or --file XML.")
    if radius is not None and point is None:
        raise InputError("--radius needs --point.")
    if as_json and as_xml:
        raise InputError("Choose either --json or --xml.")
    if service is not None and not re.fullmatch(r"(?i)urn:[\w-]+:[!-~]+", service):
        raise InputError(f"--service {service!r} is not a URN, such as {SOS}.")
    now, when = time.time(), options.time_option(as_of)
    body, written = _read(file) if file else (None, None)
    shape = None if point is None else options.point_option(point, radius)
    line = "" if address is None else _line(address)

    router = None if url else open_router(data, sample)
    checked = None
    if written:
        query = written
    elif shape:
        query = _about(shape)
    elif router and router.gazetteer.layers:
        # It is routed as typed, and validated as a line, which may leave out its county.
        checked = router.check_line(line, max(now, when or 0))
        query = FindService(checked.typed, recursive=True)
    elif router:
        query = _about(router.read_line(line, now))
    else:
        query = _about(_read_line_at(url or "", line, when, timeout, ca, cert, key))
    if service is not None or when is not None:
        body, query = None, _overruled(query, service, when)

    trace: list[str] | None = [] if explain else None
    if router:
        answer, response = router.answer(query, now, trace), None
        if checked and isinstance(answer, Found):
            whole, later = checked.validation.complete, checked.validation.revalidate_after
            later = later if answer.as_of is None else None
            validation = checked.validation._replace(complete=None, revalidate_after=later)
            query, answer = (
                _about(whole) if whole else query,
                answer._replace(validation=validation),
            )
    else:
        answer, response = _ask(url or "", query, body, timeout, ca, cert, key)
        if trace is not None:
            trace.append("A server does not tell its reasons. Use --data to see them.")

    if as_xml:
        from lost_server.wire.responses import write_answer

        sys.stdout.buffer.write((response or write_answer(answer)).rstrip() + b"\n")
        print(*trace or (), sep="\n", end="\n" if trace else "", file=sys.stderr)
    elif as_json:
        print(json.dumps(answer_json(query, answer, trace), ensure_ascii=False))
    else:
        print_answer(query, answer, trace)
    raise typer.Exit(int(isinstance(answer, Failure | Redirect)))


def _line(text: str) -> str:
    from lost_server.address.line import parse_line

    if not parse_line(text).values:
        raise InputError('--address is empty. Give one such as "450 Main Street, Alder".')
    return text


def _read_line_at(
    url: str, text: str, when: float | None, timeout: float, *pems: Path | None
) -> Location:
    import asyncio

    from lost_server.client.http import LostClient
    from lost_server.steward.validate.remote_validation import RemoteValidator

    ca, certificate, key = pems
    client = LostClient(timeout=timeout, ca=ca, certificate=certificate, key=key)
    return asyncio.run(RemoteValidator(client, url, when).read_line(text))


def _read(file: Path) -> tuple[bytes | None, Query]:
    """A LoST request as it was written, or a findService for the location in a PIDF-LO."""
    from lost_server.wire.document import local_name, parse
    from lost_server.wire.pidf import read_location
    from lost_server.wire.requests import REQUEST_PREFIXES, read_query

    with file.open("rb") as stream:
        body = stream.read(MAX_BODY_BYTES + 1)
    try:
        if local_name(parse(body)).startswith(REQUEST_PREFIXES):
            return body, read_query(body)
        return None, _about(read_location(body))
    except LostError as error:
        raise InputError(f"{file}: {error.name}: {error.message}") from None


def _about(location: Location) -> FindService:
    return FindService(location, recursive=True, validate=True, want_similar=True)


def _overruled(query: Query, service: str | None, when: float | None) -> Query:
    if not isinstance(query, FindService | ListServicesByLocation):
        raise InputError("--service and --as-of apply only to a request that has a location.")
    query = query if when is None else query._replace(as_of=when)
    return query if service is None else query._replace(service=service)


def _ask(
    url: str, query: Query, body: bytes | None, timeout: float, *pems: Path | None
) -> tuple[Answer, bytes]:
    from lost_server.client.http import post
    from lost_server.wire.requests import write_query

    ca, certificate, key = pems
    body = body or write_query(query)
    reply = post(url, body, timeout=timeout, ca=ca, certificate=certificate, key=key)
    return reply.answer(), reply.body
