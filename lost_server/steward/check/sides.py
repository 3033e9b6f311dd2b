"""The two sides of each road, and their ranges as runs of odd or even numbers."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from lost_server.gis.cleaning.addresses import read_numbers
from lost_server.gis.layers import SIDES
from lost_server.gis.text import Text
from lost_server.index.arrays import Array
from lost_server.index.centerlines import LEFT, RIGHT
from lost_server.steward.check.tables import Table, mapped


def sides_of(roads: pd.DataFrame, layer: pd.DataFrame, tables: Sequence[Table]) -> pd.DataFrame:
    """The left sides, then the right. `low` and `high` are what the server goes by."""
    swapped = np.zeros(len(roads), bool)
    for number in roads.table.unique():
        if (rows := tables[number].delivered.swapped) is not None:
            swapped[roads.table == number] = rows[roads.row[roads.table == number]]

    def delivered(field: str) -> Array:
        left, right = (mapped(tables, roads, f"{field}_{side}") for side in SIDES)
        return np.concatenate([np.where(swapped, right, left), np.where(swapped, left, right)])

    def loaded(field: str) -> Array:
        return np.concatenate([layer[f"{field}_{side}"] for side in SIDES])

    sides = pd.concat(
        [roads.assign(side="L", leftward=LEFT), roads.assign(side="R", leftward=RIGHT)],
        ignore_index=True,
    )
    described = np.ones(len(sides), bool)
    required = np.zeros(len(sides), bool)
    for number in roads.table.unique():
        table = tables[number]
        for side in SIDES:
            own = ((sides.table == number) & (sides.side == side)).to_numpy()
            described[own] = table.submitted(f"FromAddr_{side}")[sides.row[own]]
            required[own] = table.requires(f"FromAddr_{side}")
    ends = np.sort([loaded("FromAddr"), loaded("ToAddr")], axis=0).astype(np.int64)
    first, last = (
        np.where(described, read_numbers(Text.of(delivered(field)))[1], -1).astype(np.int64)
        for field in ("FromAddr", "ToAddr")
    )
    unreadable = (ends[1] < 0) & ((first > 0) | (last > 0))
    stated, in_msag = (
        pd.Series(delivered(f), dtype="str").str.upper() for f in ("Parity", "GeoMSAG")
    )
    return sides.assign(
        position=np.arange(len(sides)),
        described=described,
        from_number=np.where(unreadable, -1, first),
        to_number=np.where(unreadable, -1, last),
        end_reported=required & ((first < 0) | (last < 0)),  # as a value that is missing
        low=ends[0],
        high=ends[1],
        stated=stated,
        in_msag=in_msag != "N",
    )


def ranges_of(sides: pd.DataFrame) -> pd.DataFrame:
    """A row for a range's even numbers (`odd` 0) and one for its odd, where it has them."""
    ranges = []
    for odd, letter in enumerate("EO"):
        own = sides[sides.parity.isin([letter, "B"]) & (sides.street >= 0)]
        low = np.maximum(own.low, 1)
        own = own.assign(odd=odd, low=low + (low + odd) % 2, high=own.high - (own.high + odd) % 2)
        ranges.append(own[own.low <= own.high])
    return pd.concat(ranges, ignore_index=True)
