"""The SQLite file of a store: its format, and transactions on it."""

import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from pathlib import Path

from lost_server.model.errors import InputError

FORMAT = 1
APPLICATION_ID = 0x4C6F4452  # "LoDR"

_LOCK_SECONDS = 5.0
# docs/stored-formats.md describes each column. The long ones are last, where a search skips them.
_SCHEMA = (
    """CREATE TABLE reports (
        number INTEGER PRIMARY KEY AUTOINCREMENT,
        direction TEXT NOT NULL CHECK (direction IN ('received', 'sent')),
        agency TEXT NOT NULL,
        id TEXT NOT NULL,
        time REAL NOT NULL,
        url TEXT NOT NULL,
        delivery TEXT NOT NULL DEFAULT '',
        due REAL,
        attempts INTEGER NOT NULL DEFAULT 0,
        failure TEXT NOT NULL DEFAULT '',
        resolution TEXT,
        receipt TEXT,
        arrival TEXT,
        members TEXT NOT NULL,
        UNIQUE (direction, agency, id)
    )""",
    "CREATE INDEX open_reports ON reports (direction, agency) WHERE resolution IS NULL",
    "CREATE INDEX due_reports ON reports (due) WHERE due IS NOT NULL",
    "CREATE TABLE unlogged (time REAL NOT NULL, direction TEXT NOT NULL, type TEXT NOT NULL,"
    " contents TEXT NOT NULL)",
    f"PRAGMA application_id = {APPLICATION_ID}",
    f"PRAGMA user_version = {FORMAT}",
)


class StoreError(InputError):
    """The file cannot be used. The message names it."""


@contextmanager
def transaction(path: Path, writes: bool = False) -> Iterator[sqlite3.Connection]:
    """What was written is on the disk when this ends. Only writing makes the file.

    The journal is SQLite's plain one: a write-ahead log would not work on a shared folder.
    """
    try:
        where = path if writes or path.exists() else ":memory:"
        with closing(sqlite3.connect(where, _LOCK_SECONDS, isolation_level=None)) as database:
            database.row_factory = sqlite3.Row
            database.execute("PRAGMA synchronous = EXTRA")
            database.execute("BEGIN IMMEDIATE" if writes else "BEGIN")
            if _is_new(database, path):
                for statement in _SCHEMA:
                    database.execute(statement)
                if writes:
                    with suppress(OSError):  # it will hold callers' locations
                        path.chmod(path.stat().st_mode & 0o660)
            yield database
            database.execute("COMMIT" if writes else "ROLLBACK")
    except (sqlite3.Error, OSError) as error:
        raise StoreError(f"The store of reports, {path}, {_trouble(error, path)}") from None


def _is_new(database: sqlite3.Connection, path: Path) -> bool:
    (owner,) = database.execute("PRAGMA application_id").fetchone()
    if owner != APPLICATION_ID:
        if not owner and not database.execute("SELECT 1 FROM sqlite_master").fetchone():
            return True
        raise StoreError(f"{path} is not a store of reports. Name another file in i3.reports.")
    (version,) = database.execute("PRAGMA user_version").fetchone()
    if version != FORMAT:
        raise StoreError(
            f"{path} is a store of format {version}, and this program reads format {FORMAT}. "
            "Upgrade lost-server."
        )
    return False


def _trouble(error: Exception, path: Path) -> str:
    code = getattr(error, "sqlite_errorcode", 0) & 0xFF
    if code == sqlite3.SQLITE_BUSY:
        return "is locked. Close any other program that is changing it, and try again."
    if code in (sqlite3.SQLITE_NOTADB, sqlite3.SQLITE_CORRUPT):
        return "is damaged or is another kind of file. Restore it, or change i3.reports."
    if code in (sqlite3.SQLITE_CANTOPEN, sqlite3.SQLITE_READONLY):
        return f"cannot be opened. It must be a file, and {path.parent} must exist and be writable."
    return f"cannot be used: {error}."
