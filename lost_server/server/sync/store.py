"""The signed mappings, ours and our peers', in a database that every worker may open."""

import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import NamedTuple

from lost_server.model.errors import InputError
from lost_server.wire.sync import Fingerprint

FORMAT = 1

_TABLES = (
    """CREATE TABLE received (
        source TEXT, source_id TEXT, last_updated REAL NOT NULL, arrived REAL NOT NULL,
        is_deleted INTEGER NOT NULL, signed BLOB, document BLOB,
        PRIMARY KEY (source, source_id))""",
    """CREATE TABLE own (
        profile TEXT PRIMARY KEY, source TEXT NOT NULL, source_id TEXT NOT NULL,
        last_updated REAL NOT NULL, is_deleted INTEGER NOT NULL, digest TEXT NOT NULL,
        document BLOB NOT NULL)""",
)
_FINGERPRINT = "source, source_id, last_updated"
_ONE = "source = ? AND source_id = ?"


class Received(NamedTuple):
    fingerprint: Fingerprint
    arrived: float
    is_deleted: bool  # then it is kept so that an old copy cannot bring it back


class OwnMapping(NamedTuple):
    fingerprint: Fingerprint
    is_deleted: bool
    digest: str  # of what was signed, and with which certificate
    document: bytes  # empty if there has never been anything to say


class Store:
    """One transaction."""

    def __init__(self, database: sqlite3.Connection) -> None:
        self._execute = database.execute

    def received(self) -> dict[tuple[str, str], Received]:
        rows = self._execute(
            f"SELECT {_FINGERPRINT}, arrived, is_deleted FROM received ORDER BY 1, 2"
        )
        return {row[:2]: Received(Fingerprint(*row[:3]), row[3], bool(row[4])) for row in rows}

    def held(self) -> list[Fingerprint]:
        return [each.fingerprint for each in self.received().values() if not each.is_deleted]

    def signed(self, mapping: Fingerprint) -> bytes:
        """What the signature covered."""
        return self._column("signed", mapping)

    def document(self, mapping: Fingerprint) -> bytes:
        """As it came, to pass on."""
        return self._column("document", mapping)

    def put(self, mapping: Fingerprint, now: float, signed: bytes, document: bytes) -> None:
        row = (*mapping, now, signed, document)
        self._execute("REPLACE INTO received VALUES (?, ?, ?, ?, 0, ?, ?)", row)

    def delete(self, mapping: Fingerprint, now: float) -> None:
        self._execute("REPLACE INTO received VALUES (?, ?, ?, ?, 1, NULL, NULL)", (*mapping, now))

    def own(self) -> dict[str, OwnMapping]:
        rows = self._execute(
            f"SELECT profile, {_FINGERPRINT}, is_deleted, digest, document FROM own"
        )
        return {row[0]: OwnMapping(Fingerprint(*row[1:4]), bool(row[4]), *row[5:]) for row in rows}

    def own_fingerprints(self) -> list[Fingerprint]:
        return [
            Fingerprint(*row) for row in self._execute(f"SELECT {_FINGERPRINT} FROM own ORDER BY 2")
        ]

    def put_own(self, profile: str, own: OwnMapping) -> None:
        row = (profile, *own.fingerprint, *own[1:])
        self._execute("REPLACE INTO own VALUES (?, ?, ?, ?, ?, ?, ?)", row)

    def _column(self, name: str, mapping: Fingerprint) -> bytes:
        found = self._execute(f"SELECT {name} FROM received WHERE {_ONE}", mapping[:2])
        return bytes(found.fetchone()[0])


@contextmanager
def open_store(folder: Path) -> Iterator[Store]:
    """What is changed is on disk once the block ends. Raises InputError."""
    path = folder / "mappings.sqlite"
    try:
        folder.mkdir(parents=True, exist_ok=True)
        with closing(sqlite3.connect(path, timeout=20, isolation_level=None)) as database:
            database.execute("BEGIN IMMEDIATE")
            (version,) = database.execute("PRAGMA user_version").fetchone()
            if version > FORMAT:
                raise InputError(f"{path} is of format {version}. Use a later lost-server.")
            if not version:
                for statement in (*_TABLES, f"PRAGMA user_version = {FORMAT}"):
                    database.execute(statement)
            yield Store(database)
            database.execute("COMMIT")
    except (OSError, sqlite3.Error) as error:
        reason = getattr(error, "strerror", None) or error
        raise InputError(f"{path} cannot be used: {reason}. Check sync.store.") from None
