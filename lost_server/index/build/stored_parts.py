"""Parts that stay in their files, and are opened only for a result that is not yet known."""

import hashlib
from collections import OrderedDict
from collections.abc import Callable
from dataclasses import replace
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from lost_server.gis.aggregation.parts import Part
from lost_server.gis.cleaning.agencies import Agencies
from lost_server.gis.cleaning.records import Records
from lost_server.index.arrays import Array, ArrayReader, bytes_of
from lost_server.index.build.delivery_file import DeliveryFile
from lost_server.index.build.pieces import Pieces
from lost_server.index.build.strings import buffers

_OPEN_ROWS = 400_000  # of the records last used, which are held for the next step


class _State(NamedTuple):
    """A part's records after some steps. Equal keys mean equal records."""

    key: str
    file: DeliveryFile
    number: int
    # The last step that had any effect: the state before it, the step and its arguments.
    last: "tuple[_State, Callable[..., None], tuple[object, ...]] | None" = None


class Opener:
    def __init__(self, pieces: Pieces) -> None:
        self.pieces = pieces
        self._open: OrderedDict[str, Records] = OrderedDict()
        self.delivered = cache(self._delivered)  # each assembly asks for nearly the same

    def records(self, state: _State) -> Records:
        """A copy, which the caller may change as a step does."""
        if (records := self._open.get(state.key)) is None:
            if state.last:
                earlier, step, arguments = state.last
                records = self.records(earlier)
                step(records, *self.opened(arguments))
            else:
                records = state.file.records(state.number)
        self._hold(state.key, records)
        return _copy(records)

    def opened(self, arguments: tuple[object, ...]) -> list[object]:
        return [self.records(each) if isinstance(each, _State) else each for each in arguments]

    def _delivered(self, file: DeliveryFile, number: int) -> _State:
        part = file.parts[number]
        table = file.tables[part["table"]]
        # Not by its place in the file, nor by what befell other layers' rows.
        told = (table.source, table.layer, table.fields, part | {"table": 0})
        return _State(self.pieces.key(*told), file, number)

    def _hold(self, key: str, records: Records) -> None:
        self._open[key] = records
        self._open.move_to_end(key)
        while len(self._open) > 1 and sum(map(len, self._open.values())) > _OPEN_ROWS:
            self._open.popitem(last=False)

    def release(self) -> None:
        self._open.clear()


class StoredPart(Part):
    def __init__(self, opener: Opener, source: str, file: DeliveryFile, number: int) -> None:
        part = file.parts[number]
        self.source = source  # its id
        self.kind, self.size, self.table = part["kind"], part["size"], file.tables[part["table"]]
        self._opener, self._pieces = opener, opener.pieces
        self._state = opener.delivered(file, number)

    @property
    def key(self) -> str:
        return self._state.key

    def records(self) -> Records:
        return self._opener.records(self._state)

    def fact(self, function: Callable[..., Any], *arguments: object) -> Any:
        key, fixed = self._call_key(function, arguments)
        return self._pieces.recall(key, lambda: self._result(function, fixed))

    def array(self, function: Callable[..., Array], *arguments: object) -> Array:
        key, fixed = self._call_key(function, arguments)
        path = self._pieces.aid(
            "fact", key, lambda out: out.array("", self._result(function, fixed))
        )
        return ArrayReader(path).array("").copy()

    def apply(self, step: Callable[..., None], *arguments: object) -> None:
        key, fixed = self._call_key(step, arguments)

        def effect() -> str:
            after = _copy(before := self.records())
            step(after, *self._opener.opened(fixed))
            return _difference(before, after)

        if change := self._pieces.recall(key, effect):
            last = (self._state, step, fixed)
            self._state = self._state._replace(key=self._pieces.key(self.key, change), last=last)

    def _result(self, function: Callable[..., Any], fixed: tuple[object, ...]) -> Any:
        return function(self.records(), *self._opener.opened(fixed))

    def _call_key(
        self, function: Callable[..., object], arguments: tuple[object, ...]
    ) -> tuple[str, tuple[object, ...]]:
        """Also the arguments, with each part fixed in the state that it has now."""
        name = f"{function.__module__.rpartition('.')[2]}.{function.__name__}"
        if not arguments:  # the commonest by far
            return f"{self.key}-{name}", ()
        fixed = tuple(a._state if isinstance(a, StoredPart) else a for a in arguments)
        return self._pieces.key(name, self.key, *map(_named, fixed)), fixed


def _copy(records: Records) -> Records:
    table = replace(records.table, issues=[*records.table.issues], notes=[*records.table.notes])
    texts, arrays = dict(records.texts), dict(records.arrays)
    return replace(records, table=table, kept=records.kept.copy(), texts=texts, arrays=arrays)


def _named(argument: object) -> object:
    if isinstance(argument, _State):
        return argument.key
    if isinstance(argument, Agencies):
        return argument.digest
    if isinstance(argument, np.ndarray):
        return hashlib.sha256(bytes_of(argument)).hexdigest()
    return argument


def _difference(before: Records, after: Records) -> str:
    """A digest of what a step changed, or nothing. A step replaces the columns that it changes."""
    changed: list[object] = after.table.notes[len(before.table.notes) :]  # type: ignore[assignment]
    for issue in after.table.issues[len(before.table.issues) :]:
        changed += issue
    if (after.kept != before.kept).any():
        changed += ["kept", after.kept]
    for name, text in sorted(after.texts.items()):
        if text is not before.texts.get(name) and not text.arrow().equals(before[name].arrow()):
            changed += [name, text.codes, *buffers(text.values)]
    for name, array in sorted(after.arrays.items()):
        if array is not before.arrays[name] and not np.array_equal(
            array, before.arrays[name], equal_nan=True
        ):
            changed += [name, array]
    return hashlib.sha256(ascii([*map(_named, changed)]).encode()).hexdigest() if changed else ""
