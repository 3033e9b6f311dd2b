"""The reports that were received and sent. Any threads and processes may share one store."""

import json
import sqlite3
from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

from lost_server.model.errors import InputError
from lost_server.model.shapes import Point
from lost_server.reports.database import transaction
from lost_server.reports.messages import SUBMITTED, Members, Refused, agency_key
from lost_server.reports.replay import Replay
from lost_server.settings.document import Settings
from lost_server.settings.reports import ReportsSettings
from lost_server.wire.document import quoted

RECEIVED, SENT = "received", "sent"
WAITING, DELIVERED, FAILED = "waiting", "delivered", "failed"

_CLAIM_SECONDS = 60  # after which the process that was delivering is taken to have died
_ADD_EVENT = "INSERT INTO unlogged VALUES (?, ?, ?, ?)"


class Report(NamedTuple):
    """Times are seconds since 1970. Every text may come from a stranger, so escape it."""

    number: int  # its key in the store, never used again
    direction: str  # RECEIVED or SENT
    agency: str  # the reporter, in lower case
    id: str  # the reporter's discrepancyReportId
    time: float  # when it was stored
    url: str  # where its resolution goes if it was received, and else where it goes itself
    delivery: str  # of that message: empty if there is none yet, WAITING, DELIVERED or FAILED
    due: float | None  # when that is next tried
    attempts: int
    failure: str  # why the last attempt failed
    resolution: Members | None  # None while it is open; has `resolution` and `responseComments`
    receipt: Members | None  # what the other side said to a report that we sent
    arrival: Replay | None  # what the data said when it arrived
    members: Members  # the report itself, with the API's names

    @property
    def kind(self) -> str:
        """Such as Lost or Gis."""
        return str(self.members["reportType"]).removesuffix("DiscrepancyReport")

    @property
    def problem(self) -> str:
        """Such as RouteIncorrect. Some kinds have none."""
        return str(self.members.get("problem", ""))

    @property
    def comments(self) -> str:
        """All that the reporter wrote in words."""
        names = ("problemComments", "discrepancyDetail", "detail")
        return "\n".join(str(self.members[name]) for name in names if self.members.get(name))


class Event(NamedTuple):
    """A message that was sent or received, for the log."""

    time: float
    direction: str  # incoming or outgoing
    type: str
    contents: str


class Full(Refused):
    """A bound of the store is reached."""


def open_store(settings: Settings) -> "Store":
    """Raises InputError if the settings name none."""
    if settings.i3.reports is None:
        raise InputError(
            'Discrepancy reports are off. Under [i3] in lost.toml, add reports = "reports.sqlite".'
        )
    return Store(settings.i3.reports)


class Store:
    """Holds nothing open. A file that is not there yet is empty. Methods raise InputError."""

    def __init__(self, path: Path) -> None:
        self.path = path

    def reports(self, direction: str | None = None, only_open: bool = False) -> list[Report]:
        """The newest first: those RECEIVED, those SENT, or both."""
        where = "(:way IS NULL OR direction = :way) AND (resolution IS NULL OR NOT :open)"
        with transaction(self.path) as database:
            return _select(database, where, way=direction, open=only_open)

    def get(self, number: int) -> Report:
        with transaction(self.path) as database:
            return _get(database, number)

    def find(self, direction: str, agency: str, report_id: str) -> Report | None:
        with transaction(self.path) as database:
            return _find(database, direction, agency, report_id)

    def create(self) -> None:
        """Shows that the file can be written, and makes it if need be."""
        with transaction(self.path, writes=True):
            pass

    def add(
        self,
        direction: str,
        members: Members,
        url: str,
        now: float,
        limits: ReportsSettings,
        arrival: Replay | None = None,
    ) -> Report:
        """A report that comes twice is stored once. Raises Refused."""
        agency, report_id = members["reportingAgencyName"], members["discrepancyReportId"]
        with transaction(self.path, writes=True) as database:
            if earlier := _find(database, direction, agency, report_id):
                if earlier.members | {SUBMITTED: ""} == members | {SUBMITTED: ""}:
                    return earlier
                raise Refused(
                    f"{agency} has used the discrepancyReportId {quoted(report_id)} for another "
                    "report. Give each its own."
                )
            values = {
                "direction": direction,
                "agency": agency_key(agency),
                "id": report_id,
                "time": now,
                "url": url.strip(),
                "delivery": WAITING if direction == SENT else "",
                "due": now if direction == SENT else None,
                "arrival": arrival and _json(arrival._asdict()),
                "members": _json(members),
            }
            added = database.execute(
                f"INSERT INTO reports ({', '.join(values)}) VALUES (:{', :'.join(values)})", values
            )
            if direction == RECEIVED:
                _check_bounds(database, agency_key(agency), limits)
            return _get(database, added.lastrowid or 0)

    def with_id(self, report_id: str) -> list[Report]:
        """An id is unique only within its agency."""
        with transaction(self.path) as database:
            return _select(database, "id = :id", id=report_id)

    def resolve(self, number: int, resolution: Members, now: float) -> Report:
        """Keeps the first resolution, and returns the report with whichever that is."""
        with transaction(self.path, writes=True) as database:
            report = _get(database, number)
            if report.resolution:
                return report
            # A report that has been answered did arrive, whatever we thought.
            delivery, due = (WAITING, now) if report.direction == RECEIVED else (DELIVERED, None)
            database.execute(
                "UPDATE reports SET resolution = ?, delivery = ?, due = ?, failure = ''"
                " WHERE number = ?",
                (_json(resolution), delivery, due, number),
            )
            return _get(database, number)

    def remove(self, numbers: Iterable[int]) -> None:
        with transaction(self.path, writes=True) as database:
            database.execute("PRAGMA secure_delete = ON")  # they hold callers' locations
            database.executemany("DELETE FROM reports WHERE number = ?", zip(numbers))

    def claim(self, now: float, most: int, number: int | None = None) -> list[Report]:
        """Those whose delivery is due. For a while, no one else is given them."""
        due = "due <= :now AND (:one IS NULL OR number = :one)"
        with transaction(self.path) as database:
            if not _select(database, due, "due LIMIT 1", now=now, one=number):
                return []
        with transaction(self.path, writes=True) as database:
            reports = _select(database, due, "due LIMIT :most", now=now, one=number, most=most)
            claims = [(now + _CLAIM_SECONDS, report.number) for report in reports]
            database.executemany("UPDATE reports SET due = ? WHERE number = ?", claims)
            return reports

    def attempted(self, report: Report, events: Iterable[Event] = ()) -> None:
        """Saves how the delivery stands, unless another process has completed it meanwhile."""
        with transaction(self.path, writes=True) as database:
            database.execute(
                "UPDATE reports SET delivery = :delivery, due = :due, attempts = :attempts,"
                f" failure = :failure WHERE number = :number AND delivery != '{DELIVERED}'",
                report._asdict(),
            )
            if report.receipt:
                change = (_json(report.receipt), report.number)
                database.execute("UPDATE reports SET receipt = ? WHERE number = ?", change)
            database.executemany(_ADD_EVENT, events)

    def add_event(self, event: Event) -> None:
        with transaction(self.path, writes=True) as database:
            database.execute(_ADD_EVENT, event)

    def take_events(self, most: int) -> list[Event]:
        """The messages that wait for a server to log them, the oldest first."""
        with transaction(self.path) as database:
            if not database.execute("SELECT 1 FROM unlogged").fetchone():
                return []
        with transaction(self.path, writes=True) as database:
            query = "SELECT rowid, * FROM unlogged ORDER BY rowid LIMIT ?"
            rows = database.execute(query, (most,)).fetchall()
            database.executemany("DELETE FROM unlogged WHERE rowid = ?", [row[:1] for row in rows])
            return [Event(*row[1:]) for row in rows]


def _check_bounds(database: sqlite3.Connection, agency: str, limits: ReportsSettings) -> None:
    (count,) = database.execute(
        "SELECT count(*) FROM reports INDEXED BY open_reports"
        " WHERE direction = ? AND agency = ? AND resolution IS NULL",
        (RECEIVED, agency),
    ).fetchone()
    if count > limits.max_open:
        raise Full(
            f"{agency} already has {count - 1:,} open reports here (reports.max_open). "
            "Send this one when some are resolved."
        )
    pages, free, size = (
        database.execute(f"PRAGMA {name}").fetchone()[0]
        for name in ("page_count", "freelist_count", "page_size")
    )
    if (pages - free) * size > limits.max_megabytes * 1e6:
        raise Full("The store of reports is full (reports.max_megabytes). Send this one later.")


def _json(members: Members) -> str:
    return json.dumps(members, ensure_ascii=False)


def _get(database: sqlite3.Connection, number: int) -> Report:
    if abs(number) < 2**63 and (found := _select(database, "number = :one", one=number)):
        return found[0]
    raise InputError(f"The store has no report number {number}. It may have been removed.")


def _find(database: sqlite3.Connection, direction: str, agency: str, id: str) -> Report | None:
    where = "direction = :way AND agency = :agency AND id = :id"
    found = _select(database, where, way=direction, agency=agency_key(agency), id=id)
    return found[0] if found else None


def _select(
    database: sqlite3.Connection, where: str, order: str = "number DESC", **values: object
) -> list[Report]:
    rows = database.execute(f"SELECT * FROM reports WHERE {where} ORDER BY {order}", values)
    return [_report(row) for row in rows]


def _report(row: sqlite3.Row) -> Report:
    fields = {name: row[name] for name in Report._fields}
    for name in ("resolution", "receipt", "arrival", "members"):
        fields[name] = fields[name] and json.loads(fields[name])
    if arrival := fields["arrival"]:
        position, explanation = arrival.pop("position"), tuple(arrival.pop("explanation"))
        position = position and Point(*position)
        fields["arrival"] = Replay(**arrival, position=position, explanation=explanation)
    return Report(**fields)
