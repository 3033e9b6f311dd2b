"""The address ranges on the sides of roads."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from lost_server.steward.check.blanks import told_apart
from lost_server.steward.check.keys import combined
from lost_server.steward.check.lifetimes import contemporaries, groups
from lost_server.steward.check.plane import gathered
from lost_server.steward.check.registry import Fault, check
from lost_server.steward.check.survey import Scope
from lost_server.steward.check.wording import SIDE_NAMES, listed

_SEQUENCE = ["zone", "street", "prefix", "odd"]
_GRID_CHANGE = 1000  # numbers: a wider jump is on purpose (Wisconsin 13.4.1)
_POTENTIAL_SHARE = 0.6


@check("range-overlap", "critical", "misroute")
def overlaps(data: Scope) -> Iterator[Fault]:
    """Numbers that two sides of one street in one zone both claim."""
    ranges = told_apart(data, data.subject(data.all.ranges), "roads")
    earlier, later = _in_sequence(ranges[ranges.in_msag])
    overlap = later.low.to_numpy() <= earlier.high.to_numpy()
    for one, other in zip(earlier[overlap].itertuples(), later[overlap].itertuples(), strict=True):
        shared = _numbers(one, other.low, min(one.high, other.high))
        message = (
            f"{one.name}: the ranges {_range(one)} and {_range(other)} both hold {shared}. "
            "Correct one of the ranges or its parity."
        )
        shape = gathered({one.record: one.shape, other.record: other.shape}.values())
        harmed = 0 if len(data.all.points) else (min(one.high, other.high) - other.low) // 2 + 1
        yield Fault(one.table, [one.id, other.id], message, shape, one.at, addresses=harmed)


@check("range-gap", "warning")
def gaps(data: Scope) -> Iterator[Fault]:
    """Numbers skipped between two adjoining segments, in a county that uses potential ranges."""
    ranges = data.subject(data.all.ranges)
    earlier, later = _in_sequence(ranges)
    ends = [frame[end].to_numpy() for frame in (earlier, later) for end in ("head", "tail")]
    adjoin = np.any([one == other for one in ends[:2] for other in ends[2:]], axis=0)
    skipped = later.low.to_numpy() - earlier.high.to_numpy() - 2
    # Potential ranges run on from one another, or run to the end of each hundred.
    joins = pd.Series(skipped[adjoin] <= 0).groupby(earlier.county.to_numpy()[adjoin]).mean()
    blocks = (ranges.high % 100 >= 98).groupby(ranges.county).mean()
    potential = earlier.county.isin([*joins.index[joins >= _POTENTIAL_SHARE]]).to_numpy()
    potential = potential | earlier.county.isin(blocks.index[blocks >= _POTENTIAL_SHARE]).to_numpy()
    gap = adjoin & potential & (skipped > 0) & (skipped < _GRID_CHANGE)
    gap &= earlier.record.to_numpy() != later.record.to_numpy()
    for one, other in zip(earlier[gap].itertuples(), later[gap].itertuples(), strict=True):
        message = (
            f"{one.name}: no range holds {_numbers(one, one.high + 2, other.low - 2)}, between "
            f"{_range(one)} and {_range(other)}. Extend one of the ranges."
        )
        yield Fault(
            one.table, [one.id, other.id], message, gathered([one.shape, other.shape]), one.at
        )


@check("range-reversed", "warning")
def reversed_ranges(data: Scope) -> Iterator[Fault]:
    """A range whose FROM number is higher than its TO number."""
    sides = data.subject(data.all.sides)
    remedy = "Swap FROM and TO, or if numbers do fall this way, flip the line and swap its sides."
    wrong = sides[(sides.from_number > sides.to_number) & (sides.to_number > 0)]
    yield from _by_road(wrong.assign(fault="runs downwards"), remedy)


@check("range-zero", "warning")
def zero_ends(data: Scope) -> Iterator[Fault]:
    """A range with a number at one end only."""
    sides, points = data.subject(data.all.sides), data.all.points
    wrong = sides[((sides.from_number > 0) != (sides.to_number > 0)) & ~sides.end_reported]
    # A range starts at 0 when the street has an address such as 1/2 (Wisconsin 13.4.1).
    below_one = points.street[points.number == 0]
    wrong = wrong[~(wrong.street.isin(below_one) & (wrong.from_number == 0))]
    remedy = "Give the range both of its ends, or make it 0 to 0."
    yield from _by_road(wrong.assign(fault="has only one end"), remedy)


@check("range-parity", "warning")
def parity(data: Scope) -> Iterator[Fault]:
    """A range whose ends are not what its parity says, or mix odd and even without parity B."""
    sides = data.subject(data.all.sides)
    ends = sides[["from_number", "to_number"]].to_numpy()
    odd, even = (((ends > 0) & (ends % 2 == rest)).any(axis=1) for rest in (1, 0))
    stated = sides.stated.to_numpy()
    fault = np.select(
        [
            (stated == "") & odd & even,
            (stated == "O") & even,
            (stated == "E") & odd,
            (stated == "Z") & (odd | even),
            np.isin(stated, ["O", "E", "B"]) & (ends == 0).all(axis=1),
        ],
        [
            "mixes odd and even",
            "has parity O (odd)",
            "has parity E (even)",
            "has parity Z (no range)",
            "needs parity Z",
        ],
        "",
    )
    wrong = sides.assign(fault=fault)[(fault != "") & sides.described]
    yield from _by_road(wrong, "Correct the numbers or the parity.")


def _in_sequence(ranges: pd.DataFrame) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Each range but a street's first, after the lower range that reaches highest."""
    ranges = contemporaries(ranges.assign(key=combined(ranges, _SEQUENCE)), ["key"])
    ranges = ranges.sort_values(["key", "at", "low", "high"])
    key, high = combined(ranges, ["key", "at"]), ranges.high.to_numpy()
    reach = pd.Series(high).groupby(key).cummax().to_numpy()
    highest = np.maximum.accumulate(np.where(high == reach, np.arange(len(high)), 0))
    follows = key[1:] == key[:-1]
    return ranges.iloc[highest[:-1][follows]], ranges.iloc[1:][follows]


def _by_road(sides: pd.DataFrame, remedy: str) -> Iterator[Fault]:
    for rows in groups(sides, ["record"]):
        road = rows[0]
        faults = listed(f"the range {_range(row)} {row.fault}" for row in rows)
        message, rule = f"{road.name}: {faults}. {remedy}", "".join(row.side for row in rows)
        yield Fault(road.table, [road.id], message, road.shape, rule=rule)


def _range(side: Any) -> str:
    ends = (side.from_number, side.to_number)
    texts = [f"{side.prefix_text}{end}" if end > 0 else "none" if end else "0" for end in ends]
    return f"{' to '.join(texts)} ({SIDE_NAMES[side.side]})"


def _numbers(side: Any, low: int, high: int) -> str:
    return " to ".join(f"{side.prefix_text}{number}" for number in sorted({low, high}))
