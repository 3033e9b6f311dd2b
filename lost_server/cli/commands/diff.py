"""lost-server diff"""

import json
import time
from collections import defaultdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from lost_server.cli.options import JsonOption, SampleOption, time_option
from lost_server.cli.summary import print_load_notes, print_note, progress
from lost_server.model.errors import InputError
from lost_server.model.printable import printable
from lost_server.model.services import service_label, service_order
from lost_server.settings.packaged import SAMPLE

if TYPE_CHECKING:
    from lost_server.steward.diff.changes import Change, Difference

_EXAMPLES = 5
_TITLES = {
    "rerouted": "Rerouted",
    "invalidated": "No longer valid",
    "area": "Changing hands",
    "amended": "Amended",
    "removed": "Removed, with no loss of validity",
    "added": "Added",
}


def command(
    old: Annotated[
        Path | None, typer.Argument(metavar="OLD", help="The data that is live now.")
    ] = None,
    new: Annotated[
        Path | None, typer.Argument(metavar="NEW", help="The delivery to replace it.")
    ] = None,
    sample: SampleOption = False,
    start: Annotated[
        str | None, typer.Option("--from", metavar="TIME", help="Take OLD as of then, not now.")
    ] = None,
    end: Annotated[
        str | None,
        typer.Option("--to", "--as-of", metavar="TIME", help="Take NEW as of then, not now."),
    ] = None,
    html: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write a report with a map.")
    ] = None,
    out: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write every change to a .csv or .xlsx.")
    ] = None,
    as_json: JsonOption = False,
) -> None:
    """Show what a new delivery changes for callers.

    With one data set and --to TIME, show what its planned changes will do. Exit status 1 means that
    calls go elsewhere or that addresses become invalid.
    """
    from lost_server.files.output import check_output, write_table
    from lost_server.index.cache import open_index
    from lost_server.routing.router import Router
    from lost_server.settings.inputs import data_files
    from lost_server.settings.load import load_settings
    from lost_server.steward.diff.compare import compare, next_planned_date

    paths = [path for path in (SAMPLE if sample else None, old, new) if path]
    if len(paths) not in (1, 2) or (len(paths) == 1 and not (start or end)):
        raise InputError(
            "Name two deliveries, OLD and NEW, or one and a date, such as --to 2040-01-01."
        )
    now = time.time()
    times = time_option(start, "--from"), time_option(end, "--to")
    old_time, new_time = (now if each is None else each for each in times)
    settings = [load_settings([path]) for path in paths]
    if html:
        check_output(html, paths, (".html", ".htm"))
    if out:
        check_output(out, [file for each in settings for file in data_files(each)])

    with progress() as step:
        routers = [Router(open_index(each, step), each) for each in settings]
        difference = compare(routers[0], old_time, routers[-1], new_time, step)
        if html:
            from lost_server.gis.load import load
            from lost_server.steward.diff.page import difference_list
            from lost_server.steward.report import write_page

            write_page(html, difference_list(difference), load(settings[-1], step))
    if out:
        write_table(out, difference.rows())
    if as_json:
        print(json.dumps(difference.document(), ensure_ascii=False))
    else:
        _print_summary(difference, hint=not (html or out))

    print_load_notes(routers[-1].index)
    if not end and (date := next_planned_date(routers[-1].index, now)):
        print_note(f"A change is planned for {date}. To include it, add --to {date}.")
    for written in filter(None, (html, out)):
        print_note(f"Wrote {written}.")
    raise typer.Exit(int(difference.is_disruptive))


def _print_summary(difference: "Difference", hint: bool) -> None:
    from lost_server.steward.diff.changes import KINDS, tally

    print(difference.verdict)
    for sentence in difference.service_sentences():
        print(sentence)
    is_cut = False
    for kind in KINDS:
        if changes := difference.of_kind(kind):
            print(f"\n{_TITLES[kind]}: {tally(changes)}")
            is_cut |= _print_handovers(changes) if changes[0].service else _print_some(changes)
    if is_cut and hint:
        print("\nTo see every change, add --html changes.html or --out changes.xlsx.")


def _print_handovers(changes: "list[Change]") -> bool:
    """The largest of each service. Returns whether any change is not shown by itself."""
    from lost_server.steward.diff.changes import area_text, tally

    def size(group: "list[Change]") -> float:
        return sum(change.square_metres or 1 for change in group)

    services: defaultdict[str, defaultdict[str, list[Change]]]
    services = defaultdict(lambda: defaultdict(list))
    for change in changes:
        services[change.service][change.handover()].append(change)
    shown = 0
    for service in sorted(services, key=service_order):
        groups = sorted(services[service].values(), key=size, reverse=True)
        for group in groups[:_EXAMPLES]:
            first, shown = group[0], shown + 1
            if first.kind == "area":
                latitude, longitude = first.subject.location
                where = "the largest at" if group[1:] else "at"
                detail = f"{area_text(size(group))}, {where} {latitude:.5f}, {longitude:.5f}"
            else:
                detail = (
                    f"{tally(group)}{', such as' if group[1:] else ':'} {first.subject.address}"
                )
            print(f"  {printable(first.handover())}\n    {printable(detail)}")
        if more := len(groups[_EXAMPLES:]):
            print(f"  {service_label(service)}: {more:,} smaller handovers")
    return len(changes) > shown


def _print_some(changes: "list[Change]") -> bool:
    for change in changes[:_EXAMPLES]:
        print(f"  {printable(change.subject.address)}")
        if change.reason:
            print(f"    {printable(change.reason)}")
    if more := len(changes[_EXAMPLES:]):
        print(f"  and {more:,} more")
    return bool(more)
