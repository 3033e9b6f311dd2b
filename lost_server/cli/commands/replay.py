"""lost-server replay"""

import json
import sys
import time
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from lost_server.cli.options import (
    AsOfOption,
    CaOption,
    CertificateOption,
    DataOption,
    EncodingOption,
    JsonOption,
    KeyOption,
    SampleOption,
    SheetOption,
    TimeoutOption,
    UrlOption,
    check_one_target,
    time_option,
)
from lost_server.cli.summary import print_note, progress
from lost_server.cli.target import open_router
from lost_server.model.errors import InputError
from lost_server.settings.packaged import CONFORMANCE

if TYPE_CHECKING:
    from lost_server.replay.case import Case, Role
    from lost_server.replay.run import Result

_FIXTURE_HELP = "A table, case file, LoST request, PIDF-LO, SIP INVITE or log, or a folder of them."
_RECORD_SUFFIXES = (".toml", ".csv", ".tsv", ".xlsx")


def command(
    paths: Annotated[
        list[Path] | None, typer.Argument(metavar="FIXTURE...", help=_FIXTURE_HELP)
    ] = None,
    conformance: Annotated[
        bool, typer.Option("--conformance", help="Run the suite for the sample county.")
    ] = False,
    role: Annotated[
        str,
        typer.Option(metavar="ecrf|lvf|both", help="Ask only what a server in this role must do."),
    ] = "both",
    data: DataOption = None,
    sample: SampleOption = False,
    url: UrlOption = None,
    against: Annotated[
        str | None, typer.Option(metavar="URL", help="Also ask this server, and list differences.")
    ] = None,
    record: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Save the answers as fixtures: .toml, .csv or .xlsx."),
    ] = None,
    junit: Annotated[Path | None, typer.Option(metavar="FILE", help="Write JUnit XML.")] = None,
    as_json: JsonOption = False,
    verbose: Annotated[bool, typer.Option("--verbose", "-v", help="List passes too.")] = False,
    level: Annotated[
        str,
        typer.Option(
            metavar="required|recommended|local", help="Fail cases of this level and firmer ones."
        ),
    ] = "required",
    structure: Annotated[
        bool, typer.Option("--structure", help="Check the form of every response.")
    ] = False,
    as_of: AsOfOption = None,
    concurrency: Annotated[
        int, typer.Option(metavar="N", min=1, max=1000, help="Requests in flight at once.")
    ] = 8,
    timeout: TimeoutOption = 10.0,
    ca: CaOption = None,
    certificate: CertificateOption = None,
    key: KeyOption = None,
    sheet: SheetOption = None,
    encoding: EncodingOption = None,
) -> None:
    """Replay fixtures and compare the answers with what they expect.

    Exit status 1 means that a fixture failed.
    """
    from lost_server.client.http import LostClient, parse_url
    from lost_server.files.output import check_output, replacing
    from lost_server.replay import report
    from lost_server.replay.case import Level, Role
    from lost_server.replay.fixtures import Fixtures
    from lost_server.replay.run import Replay
    from lost_server.replay.targets import LocalTarget, RemoteTarget

    def remote(address: str) -> RemoteTarget:
        parse_url(address)
        client = LostClient(timeout=timeout, ca=ca, certificate=certificate, key=key)
        return RemoteTarget(client, address)

    check_one_target(data, sample, url)
    if level not in [*Level]:
        raise InputError(f"--level is {level!r}. Use required, recommended or local.")
    if role.lower() not in [*Role]:
        raise InputError(f"--role is {role!r}. Use ecrf, lvf or both.")
    fixtures = Fixtures(encoding, sheet)
    fixtures.add([*(paths or []), *([CONFORMANCE] if conformance else [])])
    for note in fixtures.notes:
        print_note(note)
    cases = _prepared(fixtures.cases, time_option(as_of), validating=bool(record or against))
    cases = _in_role(cases, Role(role.lower()))
    inputs = [*fixtures.files, *(data or []), *(path / "lost.toml" for path in data or [])]
    if record:
        check_output(record, inputs, _RECORD_SUFFIXES)
    if junit:
        check_output(junit, inputs, [junit.suffix.lower()])

    other = remote(against) if against else None
    target = remote(url) if url is not None else LocalTarget(open_router(data, sample))
    replay = Replay(target, other, Level(level), structure, concurrency)
    with progress() as show:
        results = replay.run(cases, lambda done: show(f"{done:,} of {len(cases):,} cases"))
    if replay.gone and not any(r.found is not None and not r.problem for r in results):
        raise InputError(replay.gone)
    if as_json:
        print(json.dumps(report.document(results), ensure_ascii=False))
    else:
        print(report.text(results, verbose))
    if junit:
        with replacing(junit) as draft:
            draft.write_text(report.junit(results), encoding="utf-8")
    if replay.gone:
        raise InputError(f"The run was cut short. {replay.gone}")
    if record:
        _record(record, results)
    raise typer.Exit(1 if any(result.failed for result in results) else 0)


def _prepared(cases: list["Case"], as_of: float | None, validating: bool) -> list["Case"]:
    if not cases:
        raise InputError("There are no fixtures to run. Name some, or use --conformance.")
    if as_of is not None:
        cases = [case.at(as_of) for case in cases]
    times = [getattr(case.question, "as_of", None) for case in cases]
    if past := sum(moment is not None and moment < time.time() for moment in times):
        print(f"Cases with a past time, which LoST answers as of now: {past:,}.", file=sys.stderr)
    return [case.validating() for case in cases] if validating else cases


def _in_role(cases: list["Case"], role: "Role") -> list["Case"]:
    from lost_server.replay.roles import for_role

    kept = [own for case in cases if (own := for_role(case, role))]
    if not kept:
        raise InputError(f"None of the fixtures is for an {role.upper()}. Leave out --role.")
    if left := len(cases) - len(kept):
        print(f"Cases left out, as they are not for an {role.upper()}: {left:,}.", file=sys.stderr)
    return kept


def _record(path: Path, results: list["Result"]) -> None:
    from lost_server.files.output import replacing, write_table
    from lost_server.replay import record

    answered = [result for result in results if result.found is not None]
    if not answered:
        raise InputError(f"No case got an answer, so {path} was not written.")
    if path.suffix.lower() == ".toml":
        with replacing(path) as draft:
            draft.write_text(record.case_file(answered), encoding="utf-8")
    else:
        write_table(path, record.table(answered))
    print(f"Recorded {len(answered):,} of {len(results):,} cases in {path}.", file=sys.stderr)
