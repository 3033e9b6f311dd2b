"""The agencies.csv of the workbench's folder. What else was typed into it stays."""

from collections.abc import Iterable
from pathlib import Path

from lost_server.address.text import fold
from lost_server.files.output import write_table
from lost_server.files.table_file import read_table
from lost_server.model.errors import InputError
from lost_server.model.services import family
from lost_server.model.uris import is_uri
from lost_server.workbench.requests import AgencyUri

_COLUMNS = ["DsplayName", "ServiceURN", "ServiceURI"]


def set_uris(path: Path, agencies: Iterable[AgencyUri]) -> None:
    """All of them or none. Raises InputError."""
    table = read_table(path, known=_COLUMNS) if path.exists() else None
    header, rows = (list(table.header), table.rows) if table else ([], [])
    header += [name for name in _COLUMNS if name not in header]
    records = [dict(zip(header, row, strict=False)) for row in rows]
    for agency in agencies:
        if (uri := agency.uri.strip()) and not is_uri(uri):
            raise InputError(f"{agency.name}: {uri!r} is not a URI, such as sip:sos@example.org.")
        own = [record for record in records if _is_of(record, agency)]
        if not own:
            records += (own := [{"DsplayName": agency.name, "ServiceURN": agency.service}])
        for record in own:
            record["ServiceURI"] = uri
    write_table(path, [header, *([record.get(name, "") for name in header] for record in records)])


def _is_of(record: dict[str, str], agency: AgencyUri) -> bool:
    # A name that a spreadsheet would take for a formula is saved with an apostrophe.
    names = {fold(agency.name), fold(f"'{agency.name}")}
    is_service = family(record.get("ServiceURN", "")) == family(agency.service)
    return is_service and fold(record.get("DsplayName", "")) in names
