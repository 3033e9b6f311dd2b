"""A delivered table, with what its standard asks of it."""

import re
from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from lost_server.address.text import fold
from lost_server.gis.delivery import DeliveredTable
from lost_server.gis.layers import SIDES, TIME_FIELDS
from lost_server.gis.templates import template_columns
from lost_server.index.arrays import Array
from lost_server.index.build.grouping import group
from lost_server.steward.check.keys import derived


class Table:
    def __init__(self, number: int, delivered: DeliveredTable, name: str) -> None:
        self.number = number
        self.delivered = delivered
        self.name = name
        self.kind = delivered.kind
        self.profile = delivered.profile
        self.model = delivered.model
        self.columns = self.model.columns if self.model else {}

    def mapped(self, field: str) -> pd.Series:
        """A canonical field as it was delivered, before any repair."""
        if field in self.delivered.mapped:
            return self.delivered.mapped[field]
        return pd.Series(pd.Categorical.from_codes(np.zeros(self.delivered.count, np.int8), [""]))

    def sources(self, field: str) -> list[str]:
        """The delivered columns that a canonical field is made from."""
        templates = self.delivered.fields.get(field, [])
        columns = [column for template in templates for column in template_columns(template)]
        for service in self.model.services.values() if self.model else ():
            named = self.delivered.columns.items()
            columns += [
                own for name, own in named if f"{{{name}}}" in service.fields.get(field, "")
            ]
        return columns

    def left_out_shapes(self) -> list[Any]:
        """In degrees: polygons that have a fault of their own, and so are not in every service."""
        shapes, issues = self.delivered.geometry, self.delivered.issues
        rows = {row for issue in issues if issue.action == "left out" for row in issue.rows}
        return [] if shapes is None else [shapes[row] for row in rows if shapes[row] is not None]

    def targets(self, column: str) -> list[str]:
        """The canonical fields that the standard makes from one of its columns."""
        fields = self.model.fields if self.model else {}
        return [field for field, text in fields.items() if f"{{{column}}}" in str(text)] or [column]

    def requires(self, field: str) -> bool:
        return any(rule.required and field in self.targets(n) for n, rule in self.columns.items())

    @property
    def global_ids(self) -> bool:
        """Whether its standard wants an id to be unique among all layers."""
        return "NGUID" in self.columns and not (self.model and self.model.local_ids)

    def submitted(self, field: str = "") -> Array:
        """The rows whose value of this field, or whose record, is not held back on purpose."""
        side = field[-1] if field[-2:] in [f"_{side}" for side in SIDES] else None
        submitted = np.ones(self.delivered.count, bool)
        for issue in self.delivered.issues:
            if issue.action == "withheld" and (not issue.field or issue.field[-1] == side):
                submitted[issue.rows] = False
        return submitted

    def excused(self, check: str) -> Array | None:
        """The rows with an exception flag for a check: one of the profile's, or the check's id."""
        if "Exception" not in self.delivered.mapped:
            return None
        exceptions = self.profile.exceptions if self.profile else {}
        flags = [check, *(flag for flag, ids in exceptions.items() if {check, "*"} & set(ids))]
        words = "|".join(re.escape(fold(flag)) for flag in flags)
        pattern = re.compile(rf"(?:^|[\s,;|/])(?:{words})(?:$|[\s,;|/])")
        excused = derived([self.mapped("Exception")], lambda text: bool(pattern.search(fold(text))))
        return excused.astype(bool)

    @cached_property
    def attribute_groups(self) -> Array:
        """A number for each row, equal where all but the id and the dates are."""
        own = {column for field in ("NGUID", *TIME_FIELDS) for column in self.sources(field)}
        columns = [column for column in self.delivered.columns.values() if column not in own]
        codes = [self.delivered.values[column].array.codes for column in columns]
        return group([np.zeros(self.delivered.count, int), *codes])[0]


def mapped(tables: Sequence[Table], frame: pd.DataFrame, field: str) -> Array:
    """A field of the records of a frame, each from its own table."""
    table, row = frame.table.to_numpy(), frame.row.to_numpy()
    values = np.full(len(frame), "", object)
    for number in np.unique(table):
        column = tables[number].mapped(field).array
        values[table == number] = column.categories.to_numpy()[column.codes[row[table == number]]]
    return values
