"""The bodies that the page sends."""

from typing import Any

from pydantic import BaseModel, Field

from lost_server.model.limits import MAX_CIVIC_CHARACTERS
from lost_server.settings.sources import Kind


class Draft(BaseModel):
    """Changes to a reading. They are laid on it afresh each time, so that each can be undone."""

    kind: Kind | None = None
    off: bool = False  # it is to be left out
    meanings: list[tuple[str, str]] = []  # a column and its meaning; of two alike, the later holds
    values: dict[str, str] = {}  # a field and its template
    options: dict[str, str] = {}  # crs, timezone and encoding


class TableOptions(BaseModel):
    """As the commands' options of the same names."""

    sheet: str | None = None
    column: str | None = None
    encoding: str | None = None
    ignore: list[str] = []


class AgencyUri(BaseModel):
    name: str
    service: str
    uri: str


class Order(BaseModel):
    """Each request uses the few members that concern it."""

    drop: str = ""  # names files that have been uploaded...
    path: str = ""  # ...or they lie here...
    published: bool = False  # ...or it is the file that was published last
    replace: bool = False  # what is open, where the default is to add to it
    layer: str = ""
    draft: Draft | None = None
    options: TableOptions = TableOptions()
    date: str = ""
    address: str = Field("", max_length=MAX_CIVIC_CHARACTERS)
    position: str = Field("", max_length=100)
    is_msag: bool = True
    is_new: bool = False
    force: bool = False
    mapfile: bool = False
    fields: dict[str, str] = {}
    agencies: list[AgencyUri] = []
    page: dict[str, Any] = {}
