"""lost-server reports."""

import json
import sys
import time
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from lost_server.cli import options
from lost_server.model.errors import InputError
from lost_server.model.printable import printable

if TYPE_CHECKING:
    from lost_server.reports.store import Report
    from lost_server.settings.document import Settings

command = typer.Typer(
    help="Read, resolve and send discrepancy reports.", no_args_is_help=True, rich_markup_mode=None
)

_Data = Annotated[
    list[Path] | None,
    typer.Option(
        "--data",
        metavar="DATA",
        help="The server's lost.toml, or its folder.  [default: the lost.toml here]",
    ),
]
_Id = Annotated[str, typer.Argument(metavar="ID", help="The report's id, as list shows it.")]
_Agency = Annotated[
    str | None, typer.Option("--agency", metavar="NAME", help="Only this reporter's.")
]
_Comments = Annotated[
    str, typer.Option("--comments", metavar="TEXT", help="Words for the other side to read.")
]
_Agent = Annotated[str, typer.Option("--agent", metavar="NAME", help="Who you are.")]


@command.command("list")
def list_reports(
    data: _Data = None,
    only_open: Annotated[bool, typer.Option("--open", help="Only those not resolved.")] = False,
    agency: _Agency = None,
    as_json: options.JsonOption = False,
) -> None:
    """List the reports that were received and sent, the newest first."""
    from lost_server.reports import display, selection
    from lost_server.reports.store import open_store

    store = open_store(_settings(data))
    reports = selection.of_agency(store.reports(only_open=only_open), agency)
    if not store.path.exists():
        print(f"Note: {store.path} does not exist yet.", file=sys.stderr)
    if as_json:
        print(json.dumps({"reports": list(map(display.as_json, reports))}, ensure_ascii=False))
    else:
        print(*map(printable, display.table(reports)), sep="\n")


@command.command()
def show(
    report_id: _Id,
    data: _Data = None,
    agency: _Agency = None,
    as_json: options.JsonOption = False,
) -> None:
    """Show one report, and what today's data says of it."""
    from lost_server.cli.target import open_router
    from lost_server.reports import display
    from lost_server.reports.replay import replay
    from lost_server.reports.store import RECEIVED

    report, today = _one(_settings(data), report_id, agency), None
    if report.direction == RECEIVED:
        try:
            today = replay(report.members, open_router(_paths(data)), time.time())
        except InputError as error:
            print(f"Note: today's data was not asked. {error}", file=sys.stderr)
    if as_json:
        members = display.as_json(report) | {"today": today and today._asdict()}
        print(json.dumps(members, ensure_ascii=False))
    else:
        print(*map(printable, display.lines(report, today)), sep="\n")


@command.command()
def resolve(
    report_id: _Id,
    resolution: Annotated[
        str,
        typer.Argument(
            metavar="RESOLUTION",
            help="DiscrepancyCorrected, DataCorrected, EntryAdded, NoDiscrepancy, OtherResponse, "
            "or another of NENA's.",
        ),
    ],
    data: _Data = None,
    agency: _Agency = None,
    comments: _Comments = "",
    agent: _Agent = "",
) -> None:
    """Close a report that was received, and call its reporter back."""
    from lost_server.reports import actions, display
    from lost_server.reports.store import DELIVERED

    settings = _settings(data)
    report = _one(settings, report_id, agency)
    report = actions.resolve(settings, report.number, resolution, comments, agent)
    print(f"Report {report.id} of {report.agency} is resolved.", flush=True)
    try:
        report = actions.deliver_now(settings, report.number)
    except InputError as error:  # such as a key that only the server may read
        print(f"Note: {error}", file=sys.stderr)
    print(printable(display.delivery_text(report)))
    if report.delivery != DELIVERED:
        print("The reporter can also fetch it, with GET /Resolutions.")


@command.command()
def send(
    url: Annotated[str, typer.Argument(metavar="URL", help="The service that is to get it.")],
    data: _Data = None,
    problem: Annotated[
        str | None,
        typer.Option(
            metavar="TOKEN",
            help="Of an answer, such as RouteIncorrect or BelievedValid. Of GIS data, such as Gap.",
        ),
    ] = None,
    request: Annotated[
        Path | None, typer.Option(metavar="XML", help="The LoST request that was answered wrongly.")
    ] = None,
    response: Annotated[Path | None, typer.Option(metavar="XML", help="That answer.")] = None,
    layer: Annotated[
        list[str] | None, typer.Option(metavar="NAME", help="A GIS layer that has the fault.")
    ] = None,
    point: Annotated[
        str | None, typer.Option(metavar="LAT,LON", help="Where the GIS data has it.")
    ] = None,
    file: Annotated[
        Path | None, typer.Option(metavar="JSON", help="A report of any type, in NENA's form.")
    ] = None,
    severity: Annotated[
        str | None,
        typer.Option(
            metavar="TOKEN",
            help="Minor, Moderate, Degraded, Impaired, Severe or Critical.  [default: Moderate]",
        ),
    ] = None,
    comments: _Comments = "",
    agent: _Agent = "",
    as_json: options.JsonOption = False,
) -> None:
    """File a report with another agency. Exits 1 if it has not taken it."""
    from lost_server.reports import actions, drafts
    from lost_server.reports.messages import LOST, PROBLEMS, SEVERITIES, choice

    settings = _settings(data)
    about_answer = request or response or (problem or "").lower() in map(str.lower, PROBLEMS[LOST])
    if file and not (problem or about_answer or layer or point):
        members = drafts.from_json(file)
    elif file or not problem:
        raise InputError("Give either --problem with its details, or a whole report as --file.")
    elif not about_answer:
        members = drafts.about_data(
            problem, layer or [], options.point_option(point) if point else None
        )
    elif request and response and not (layer or point):
        members = drafts.about_answer(problem, request, response)
    else:
        raise InputError(
            "A report about an answer needs --request and --response, and no --layer or --point."
        )
    given = {
        "problemSeverity": severity and choice("--severity", severity, SEVERITIES),
        "problemComments": comments,
        "reportingAgentId": agent,
    }
    members |= {name: value for name, value in given.items() if value}
    report = actions.file_report(settings, url, members)
    if not as_json:
        print(f"Report {report.id} is filed.", flush=True)
    _deliver(settings, report, as_json)


@command.command()
def retry(report_id: _Id, data: _Data = None, agency: _Agency = None) -> None:
    """Try again to deliver a report or a resolution. Exits 1 if that fails."""
    settings = _settings(data)
    report = _one(settings, report_id, agency)
    if not report.delivery:
        raise InputError(f"Report {report.id} is open, so there is no resolution to deliver.")
    _deliver(settings, report, as_json=False)


@command.command()
def status(report_id: _Id, data: _Data = None, agency: _Agency = None) -> None:
    """Ask the receiver how a sent report stands. Exits 1 if it is still open."""
    from lost_server.reports.actions import ask_status
    from lost_server.reports.store import SENT

    settings = _settings(data)
    report = _one(settings, report_id, agency, SENT)
    if report.direction != SENT:
        raise InputError(f"Report {report.id} was received here. Use lost-server reports show.")
    reply = ask_status(settings, report)
    if "resolution" in reply:
        lines = [f"Resolved as {reply['resolution']}.", reply.get("responseComments")]
    else:
        expected = reply.get("responseEstimatedReturnTime", "no stated time")
        lines = [f"Open, with an answer expected by {expected}.", reply.get("statusComments")]
    print(*(printable(str(line)) for line in lines if line), sep="\n")
    raise typer.Exit(int("resolution" not in reply))


@command.command()
def remove(
    report_id: Annotated[str | None, typer.Argument(metavar="[ID]", help="One report.")] = None,
    data: _Data = None,
    agency: _Agency = None,
    resolved_before: Annotated[
        str | None, typer.Option(metavar="DATE", help="Those that were resolved before this.")
    ] = None,
) -> None:
    """Delete reports for good, to make room in the store."""
    from lost_server.reports import selection
    from lost_server.reports.store import open_store

    if not (report_id or agency or resolved_before):
        raise InputError("Say what to remove: an ID, --resolved-before DATE or --agency NAME.")
    settings = _settings(data)
    store = open_store(settings)
    named = [_one(settings, report_id, agency)] if report_id else store.reports()
    reports = selection.of_agency(named, agency)
    if (before := options.time_option(resolved_before, "--resolved-before")) is not None:
        reports = selection.resolved_before(reports, before)
    store.remove(each.number for each in reports)
    still_open = sum(not each.resolution for each in reports)
    print(f"Removed {len(reports):,}, of which {still_open:,} open.")


def _deliver(settings: "Settings", report: "Report", as_json: bool) -> None:
    from lost_server.reports import actions, display
    from lost_server.reports.store import DELIVERED

    report = actions.deliver_now(settings, report.number)
    if as_json:
        print(json.dumps(display.as_json(report), ensure_ascii=False))
    else:
        comments = (report.receipt or {}).get("responseComments", "")
        print(printable(f"{display.delivery_text(report)} {comments}".strip()))
    raise typer.Exit(int(report.delivery != DELIVERED))


def _paths(data: list[Path] | None) -> list[Path]:
    from lost_server.settings.load import settings_files

    if not data and not settings_files([Path()]):
        raise InputError("There is no lost.toml here. Name the server's with --data.")
    return data or [Path()]


def _settings(data: list[Path] | None) -> "Settings":
    from lost_server.settings.load import load_settings

    return load_settings(_paths(data))


def _one(
    settings: "Settings", report_id: str, agency: str | None, prefer: str = "received"
) -> "Report":
    from lost_server.reports.selection import one_report
    from lost_server.reports.store import open_store

    return one_report(open_store(settings), report_id, agency, prefer)
