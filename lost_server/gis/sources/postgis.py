"""Connects to PostGIS, lists a source's tables and digests them. No message holds the password."""

import hashlib
import re
from collections.abc import Iterator
from contextlib import contextmanager
from fnmatch import fnmatchcase
from typing import TYPE_CHECKING, Any
from urllib.parse import unquote

from lost_server.gis.sources.postgis_tables import Table, geodatabase_items, resolved
from lost_server.model.errors import InputError
from lost_server.settings.sources import Source

if TYPE_CHECKING:
    from psycopg import Connection

_URL = re.compile(
    r"(postgres(?:ql)?://)(?:([^:@/?]*)(?::([^@/]*))?@)?"
    r"((?:\[[^\]@]*\]|[^:@/?\[]|:\d+(?![^,/?]))*(?:/[^@?]*)?)(?:\?([^@]*))?"
)
_TABLES = """
    SELECT n.nspname, c.relname FROM pg_class c JOIN pg_namespace n ON n.oid = c.relnamespace
    WHERE c.relkind IN ('r', 'p', 'v', 'm', 'f') AND NOT c.relispartition
      AND n.nspname !~ '^pg_' AND n.nspname <> 'information_schema'
      AND has_schema_privilege(n.oid, 'USAGE') AND has_table_privilege(c.oid, 'SELECT')
      AND NOT EXISTS (SELECT FROM pg_depend d WHERE d.objid = c.oid AND d.deptype = 'e')
    ORDER BY 1, 2
"""
_REACH_POSTGIS = """
    SELECT set_config('search_path', concat_ws(',', nullif(current_setting('search_path'), ''),
      extnamespace::regnamespace), false) FROM pg_extension WHERE extname = 'postgis'
"""
# A sum does not depend on the order of the rows.
_DIGEST = "SELECT count(*), sum(('x' || left(md5(ROW(t.*)::text), 15))::bit(60)::bigint) FROM {} t"


def public_url(source: Source) -> str:
    """The source's address without its password or options."""
    scheme, user, _, place, _ = _parts(source)
    return f"{scheme}{user}@{place}" if user else f"{scheme}{place}"


def content_digest(source: Source) -> str:
    """Changes when any row of the source's tables does."""
    with connect(source) as connection, guarded(source):
        from psycopg import sql

        sums: list[object] = [geodatabase_items(connection)]
        for table in tables(connection, source):
            sums.append(table)
            if not (table.unused or table.fault):
                query = sql.SQL(_DIGEST).format(sql.Identifier(*table.rows))
                sums.append(connection.execute(query).fetchone())
    return hashlib.sha256(repr(sums).encode()).hexdigest()


@contextmanager
def connect(source: Source) -> Iterator["Connection[Any]"]:
    """Read-only, and with one snapshot, so that the layers agree though others edit them."""
    try:
        import psycopg
    except ImportError:
        raise InputError(
            "Reading PostGIS needs psycopg. Install lost-server[postgis], or with pipx run: "
            'pipx inject lost-server "psycopg[binary]"'
        ) from None
    patience: dict[str, Any] = (
        {} if "connect_timeout" in _parts(source)[4] else {"connect_timeout": 10}
    )
    with guarded(source):
        connection = psycopg.connect((source.url or "").strip(), client_encoding="utf8", **patience)
    try:
        with guarded(source):
            connection.read_only = True
            connection.isolation_level = psycopg.IsolationLevel.REPEATABLE_READ
            connection.execute("SET TIME ZONE 'UTC'")
            connection.execute(_REACH_POSTGIS)
        yield connection
    finally:
        connection.close()


@contextmanager
def guarded(source: Source) -> Iterator[None]:
    import psycopg

    try:
        yield
    except (psycopg.Error, UnicodeError) as error:
        cause = str(error).strip().partition("\n")[0]
        _, _, password, _, options = _parts(source)
        for secret in (password, *re.findall(r"password=([^&]*)", options)):
            for spelling in filter(None, (secret, unquote(secret))):
                cause = cause.replace(spelling, "***")
        if isinstance(error, psycopg.ProgrammingError) and not error.sqlstate:
            cause = "its url is malformed"  # libpq would quote any part of it
        raise InputError(f"{public_url(source)} cannot be read: {cause}.") from None


def tables(connection: "Connection[Any]", source: Source) -> list[Table]:
    """The source's layer is schema.table, table, or a pattern like schema.*."""
    found: list[tuple[str, str]] = connection.execute(_TABLES).fetchall()
    pattern = (source.layer or "*").strip().lower()
    pattern = pattern if "." in pattern else f"*.{pattern}"
    chosen = [table for table in found if fnmatchcase(".".join(table).lower(), pattern)]
    if not chosen:
        names = ", ".join(".".join(table) for table in found[:30]) or "none"
        raise InputError(
            f"{public_url(source)} has no table {source.layer or 'at all'} that this user may "
            f"read. It has {names}."
        )
    if len(chosen) > 1 and source.layer and "*" not in source.layer:
        names = " and ".join(".".join(table) for table in chosen)
        raise InputError(f"{public_url(source)} has {names}. Give layer with its schema.")
    return resolved(connection, chosen)


def _parts(source: Source) -> tuple[str, ...]:
    match = _URL.fullmatch((source.url or "").strip())
    if not match:  # part of the password could be taken for the host, and shown
        raise InputError(
            "A source's url must look like postgresql://user:password@host:5432/database. "
            "In a user name or password, write @ as %40, / as %2F and % as %25."
        )
    return match.groups("")
