"""The sheets and columns that `validate` and `sync` may leave unread."""

from collections.abc import Collection, Iterable

from lost_server.address.columns.tables import LINE, LOW, AddressColumns
from lost_server.address.columns.values import Look, looks
from lost_server.files.table_file import Table, column_key
from lost_server.model.errors import InputError


def has_addresses(sheet: Table) -> bool:
    """By its names or by its values, as a sheet that is passed over might have failed."""
    rows = sheet.rows[:100]
    if rows and AddressColumns(sheet.header, rows, (LINE, LOW, "RD", "A6", "LMK")).found:
        return True
    shares = map(looks, zip(sheet.header, *rows, strict=True))
    return any(share[Look.ADDRESS] + share[Look.STREET] >= 0.5 for share in shares)


def ignored_columns(table: Table, names: Iterable[str]) -> set[int]:
    """A column with no name goes by its position, as #3."""
    keys = {column_key(name) or name for name in names}
    header = (name or f"#{at}" for at, name in enumerate(table.header, 1))
    return {at for at, name in enumerate(header) if (column_key(name) or name) in keys}


def unread_notes(
    table: Table,
    columns: AddressColumns,
    used: dict[str, int],
    vital: Collection[str],
    others: Collection[int] = (),
) -> list[str]:
    """Names the columns that are not read. Raises InputError for one that the address may need."""
    try:
        columns.check(used, vital, 'To go on without it, add --ignore "NAME".')
    except InputError as error:
        raise InputError(f"{table.path}: {error}") from None
    unread = columns.unread({*used.values(), *others})
    return [f"Not read: {', '.join(unread)}."] if unread else []
