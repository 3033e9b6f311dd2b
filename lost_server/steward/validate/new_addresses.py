"""Judges addresses that are not published yet, as if they were in the data.

The index gives back the few records around them, and the checks of `check` run on those.
"""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence

from lost_server.address.street import street_text
from lost_server.files.table_file import Table
from lost_server.model.civic import CivicAddress
from lost_server.model.errors import InputError, LostError
from lost_server.model.services import SOS
from lost_server.model.shapes import Point, check_shape
from lost_server.routing.router import Router
from lost_server.steward.check.diagnosis import diagnosed, flipped
from lost_server.steward.check.run import run_on
from lost_server.steward.check.survey import Scope
from lost_server.steward.findings import Finding
from lost_server.steward.validate.local_validation import responders_at
from lost_server.steward.validate.new.checks import ROAD_CHECKS, new_checks
from lost_server.steward.validate.new.extract import NEW_LAYER, survey_around
from lost_server.steward.validate.new.free_numbers import free_numbers
from lost_server.steward.validate.new.nearby import holder
from lost_server.steward.validate.new.questions import (
    NewAddress,
    parse_position,
    read_new_addresses,
)
from lost_server.steward.validate.new.record import NewRecord, Recorder
from lost_server.steward.validate.new.street_names import is_new_street, sound_alikes
from lost_server.steward.validate.new.verdicts import COLUMNS, NewVerdict
from lost_server.steward.validate.verdicts import rows_with

__all__ = [
    "NewAddress",
    "NewVerdict",
    "judge_new_addresses",
    "new_result_rows",
    "parse_position",
    "read_new_addresses",
]


def judge_new_addresses(
    router: Router,
    addresses: Sequence[NewAddress],
    time: float,
    progress: Callable[[str], None] = lambda _: None,
) -> list[NewVerdict]:
    """A verdict for each, in their order. They are held against one another too.

    For one: `judge_new_addresses(router, [NewAddress("153 Main St", Point(lat, lon))], now)`.
    A street with no number gets a no, and the free numbers at that spot.
    Raises InputError if the data has neither address points nor roads.
    """
    if not router.gazetteer.layers:
        raise InputError(
            "The data has no address points or road centerlines, so it cannot judge a new address."
        )
    recorder, records, verdicts = Recorder(router, time), {}, {}
    for at, new in enumerate(addresses):
        progress(f"Placing address {at + 1:,} of {len(addresses):,}")
        new = new._replace(id=new.id or f"new address{f' {at + 1}' * (len(addresses) > 1)}")
        if problem := _unplaced(new):
            verdicts[at] = NewVerdict(new.text, None, None, [_finding(new.id, None, *problem)])
        elif new.at:
            records[at] = recorder.record(new, new.at)
    if records:
        judged = _verdicts(router, list(records.values()), time, progress)
        for at, verdict in zip(records, judged, strict=True):
            verdicts[at] = verdict._replace(text=addresses[at].text)
    return [verdicts[at] for at in range(len(addresses))]


def new_result_rows(table: Table, verdicts: Sequence[NewVerdict]) -> list[list[str]]:
    """The user's table with the verdicts beside it, for `write_table`."""
    return rows_with(table, COLUMNS, [verdict.cells() for verdict in verdicts])


def _unplaced(new: NewAddress) -> tuple[str, str] | None:
    if new.at is None:
        return "geometry-invalid", new.problem or "The address has no position. Give it one."
    try:
        check_shape(new.at)
    except LostError as error:
        return "geometry-invalid", error.message
    return ("value-domain", new.problem) if new.problem else None


def _verdicts(
    router: Router, records: list[NewRecord], time: float, progress: Callable[[str], None]
) -> Iterator[NewVerdict]:
    survey = survey_around(router, records, time)
    by_id: dict[str, list[Finding]] = defaultdict(list)
    for finding in run_on(survey, new_checks(), progress):
        for id_ in finding.features:
            by_id[id_].append(finding)
    for id_, finding in sound_alikes(records, time):
        by_id[id_].append(finding)
    data = Scope(survey, "")
    probes = data.once(diagnosed).drop_duplicates("record")
    # Beside a road that is drawn backwards, it is the wrong side that seems right.
    is_hidden = probes.fault.isin(["excused", "zone"]) | probes.road.isin(data.once(flipped))
    hidden = probes[is_hidden & (probes.road >= 0)]
    roads = dict(zip(hidden.record, survey.roads.id.iloc[hidden.road], strict=True))
    for record, point in zip(records, survey.points.itertuples(), strict=False):
        progress(f"Judging address {point.record + 1:,} of {len(records):,}")
        findings = [_finding(record.id, record.at, *problem) for problem in record.problems]
        # An annexation calls for a successor, as it does for every neighbour. That is no fault yet.
        later = [f for f in by_id[record.id] if f.is_planned and f.check != "address-duplicate"]
        findings += [finding for finding in by_id[record.id] if finding not in later]
        # Where `check` would blame the road and not the point, the point is still unproven.
        if point.record in roads and not findings:
            findings += [f for f in by_id[roads[point.record]] if f.check in ROAD_CHECKS]
        responders, notes = responders_at(router, record.at, time)
        if all(mapping.service != SOS for mapping in responders):
            notes += ("No PSAP boundary holds this position.", *_mirrored(router, record.at, time))
        zone = holder(router.index.zones, record.at, time)
        yield NewVerdict(
            text="",
            at=record.at,
            address=CivicAddress(record.values) if record.values.keys() & {"RD", "HNO"} else None,
            findings=findings,
            responders=responders,
            free_numbers=free_numbers(data, point),
            esn=zone.name if zone else "",
            notes=(*record.notes, *notes, *(f.message for f in later), *_unchecked(router, record)),
        )


def _finding(id_: str, at: Point | None, check: str, message: str) -> Finding:
    return Finding(check, "critical", NEW_LAYER, [id_], message, at and (at[0], at[1]))


def _mirrored(router: Router, at: Point, time: float) -> Iterator[str]:
    latitude, longitude = at
    for other in (Point(latitude, -longitude), Point(longitude, latitude)):
        if abs(other.latitude) <= 90 and router.responders(other, time, SOS):
            yield f"Did you mean the position {other.latitude},{other.longitude}?"


def _unchecked(router: Router, record: NewRecord) -> Iterator[str]:
    if not router.index.counts["addresses"]:
        yield "The data has no address points, so it cannot tell whether the number is taken."
    if not router.index.counts["roads"]:
        yield "The data has no road centerlines, so range, block and side were not checked."
        if is_new_street(record):
            yield f"{street_text(record.values)} would be a new street here."
    if record.esn and router.index.zones is None:
        yield "The data has no emergency service zones, so the ESN was not checked."
