"""Which relation gives each table's rows. An enterprise geodatabase keeps edits apart from them.

With traditional versioning, the edits since the last compress are in the tables a12 and d12, where
12 is the table's registration id. ArcGIS adds a view, table_evw, that shows the default version.
"""

import re
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

if TYPE_CHECKING:
    from psycopg import Connection
    from psycopg.sql import Composed

Name = tuple[str, str]  # schema and table

_RELATIONS = """
    SELECT n.nspname, c.relname, array_agg(a.attname::text)
    FROM pg_class c JOIN pg_namespace n ON n.oid = c.relnamespace
      JOIN pg_attribute a ON a.attrelid = c.oid AND a.attnum > 0 AND NOT a.attisdropped
    WHERE c.relkind IN ('r', 'p', 'v') AND (n.nspname = ANY(%s) OR n.nspname = 'sde') GROUP BY 1, 2
"""
_REGISTRY = """
    SELECT lower("schema"), lower(table_name), registration_id FROM sde.sde_table_registry
"""
_ITEMS = """
    SELECT name, definition::text FROM sde.gdb_items
    WHERE name IS NOT NULL AND definition::text ~ 'CodedValue|GPFieldInfo' ORDER BY 1, 2
"""
# A lost connection, a lack of resources or a timeout says nothing about the table.
_PASSING = ("08", "40", "53", "57", "58", "55P03")


class Table(NamedTuple):
    name: Name
    rows: Name  # the table itself, or its versioned view
    unused: str = ""  # why it is no layer
    fault: str = ""  # why it cannot be read. That matters only if it is needed


class UnreadableError(Exception):
    """A fault of one relation, after which the others can still be read."""


def attempt(connection: "Connection[Any]", query: "str | Composed") -> list[Any]:
    import psycopg

    try:
        with connection.transaction():  # a savepoint, so that the snapshot outlives an error
            return connection.execute(query).fetchall()
    except psycopg.Error as error:
        if not error.sqlstate or error.sqlstate.startswith(_PASSING):
            raise
        hint = error.diag.message_hint
        raise UnreadableError(
            f"{error.diag.message_primary}.{f' {hint}' if hint else ''}"
        ) from None


def geodatabase_items(connection: "Connection[Any]") -> list[tuple[str, str]]:
    """Names and XML definitions. There are none in a plain database."""
    if not connection.execute("SELECT to_regnamespace('sde')").fetchall()[0][0]:
        return []
    try:
        return attempt(connection, _ITEMS)
    except UnreadableError:
        return []


def resolved(connection: "Connection[Any]", chosen: Sequence[Name]) -> list[Table]:
    geodatabase = _Geodatabase(connection, chosen)
    return [geodatabase.table(name) for name in chosen]


class _Geodatabase:
    def __init__(self, connection: "Connection[Any]", chosen: Sequence[Name]) -> None:
        self._connection, self._chosen = connection, set(chosen)
        found = connection.execute(_RELATIONS, [list({schema for schema, _ in chosen})])
        self._columns = {(schema, name): set(columns) for schema, name, columns in found}
        self._deltas = {
            name
            for name, columns in self._columns.items()
            if re.fullmatch(r"[ad]\d+", name[1]) and "sde_state_id" in columns
        }
        self._registry: dict[Name, int] | None
        try:
            rows = attempt(connection, _REGISTRY) if self._deltas else []
            self._registry = {(schema, name): number for schema, name, number in rows}
        except UnreadableError:
            self._registry = None

    def table(self, name: Name) -> Table:
        schema, table = name
        if name in self._deltas:
            return Table(name, name, "It holds ArcGIS's edits of a versioned table.")
        if table.endswith("_evw") and (schema, table[:-4]) in self._chosen:
            return Table(name, name, f"It is the versioned view of {table[:-4]}.")
        history = re.fullmatch(r"(.+)_h\d*", table)
        archived = history and (schema, history[1]) in self._chosen
        if history and archived and "gdb_to_date" in self._columns.get(name, ()):
            return Table(name, name, f"It is ArcGIS's archive of {history[1]}.")
        view, deltas = (schema, f"{table}_evw"), self._deltas_of(name)
        if deltas and view in self._columns and not self._fault(view):
            return Table(name, view)
        if any(map(self._has_rows, deltas)):
            why = self._fault(view) if view in self._columns else ""
            fault = (
                "it is versioned in ArcGIS, so the table alone lacks the latest edits. Let this "
                f"user read its versioned view, {view[1]}, or export it from ArcGIS. {why}"
            )
            return Table(name, name, fault=fault.strip())
        return Table(name, name, fault=self._fault(name))

    def _deltas_of(self, name: Name) -> list[Name]:
        schema = name[0]
        if self._registry is not None:
            numbers = [str(self._registry.get((schema.lower(), name[1].lower())))]
        else:  # the table of additions has the same columns, and one more
            added = {*self._columns.get(name, ()), "sde_state_id"}
            numbers = [delta[1][1:] for delta in self._deltas if self._columns[delta] == added]
        return sorted(self._deltas & {(schema, kind + n) for n in numbers for kind in "ad"})

    def _has_rows(self, name: Name) -> bool:
        try:
            return bool(self._first_row(name))
        except UnreadableError:
            return True

    def _fault(self, name: Name) -> str:
        try:
            self._first_row(name)
        except UnreadableError as error:
            return str(error)
        return ""

    def _first_row(self, name: Name) -> list[Any]:
        from psycopg import sql

        query = sql.SQL("SELECT md5(ROW(t.*)::text) FROM {} t LIMIT 1")
        return attempt(self._connection, query.format(sql.Identifier(*name)))
