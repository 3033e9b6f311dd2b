"""One layer's records, while they are reconciled with those of the others."""

from collections.abc import Callable
from typing import Any, TypeVar

from lost_server.gis.cleaning.records import Records
from lost_server.gis.delivery import DeliveredTable
from lost_server.gis.text import Array
from lost_server.model.errors import InputError

T = TypeVar("T")


class Conflict(InputError):
    """Layers that can each be read, but cannot be used together."""

    def __init__(self, message: str, *tables: DeliveredTable) -> None:
        super().__init__(message)
        self.tables = tables


class Part:
    """Records are reached only through plain functions, whose other arguments are all passed.

    So the index builder can remember each result, and need not open a county that has not changed.
    Among the arguments, a Part stands for its records.
    """

    def __init__(self, records: Records) -> None:
        self._records = records
        self.kind, self.table, self.size = records.kind, records.table, len(records)

    def records(self) -> Records:
        return self._records

    def fact(self, function: Callable[..., Any], *arguments: object) -> Any:
        """The function gives what JSON can hold."""
        return self._call(function, arguments)

    def array(self, function: Callable[..., Array], *arguments: object) -> Array:
        return self._call(function, arguments)

    def apply(self, step: Callable[..., None], *arguments: object) -> None:
        """The step may replace its records' columns, but not write into them."""
        self._call(step, arguments)

    def _call(self, function: Callable[..., T], arguments: tuple[object, ...]) -> T:
        opened = (each.records() if isinstance(each, Part) else each for each in arguments)
        return function(self._records, *opened)
