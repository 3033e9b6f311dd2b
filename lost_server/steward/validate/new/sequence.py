"""Whether a number stands where its neighbours' numbers say that it should.

The houses of one side of a street, joined in the order of their numbers, make a line. Each
stretch between two houses is a slot, and so is the way on from either end. A number is out of
sequence when its spot is much nearer to another slot than to its own. This needs no centerline.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd
import shapely

from lost_server.index.arrays import Array

# Houses stand at any depth on their lots, so its own slot may be so much farther than the nearest.
_TIMES, _METRES = 2.5, 15.0
_DOUBTED = 2  # neighbours on each hand, which may themselves be what is out of sequence
FAR = 1000  # metres: more than any driveway
_LONGEST_STEP = 16.0  # metres from one number to the next, at 100 numbers to a mile


class Houses(NamedTuple):
    """In the order of their numbers, each of which is there once."""

    numbers: Array
    xy: Array  # metres

    @classmethod
    def of(cls, points: pd.DataFrame) -> "Houses":
        points = points.sort_values("number", kind="stable").drop_duplicates("number")
        return cls(points.number.to_numpy(), shapely.get_coordinates(points["shape"].to_numpy()))

    def without(self, positions: list[int]) -> "Houses":
        return Houses(np.delete(self.numbers, positions), np.delete(self.xy, positions, axis=0))

    def slot_of(self, number: int) -> int:
        """Slot n lies before house n."""
        return int(self.numbers.searchsorted(number))

    def stand(self, spot: Array) -> tuple[Array, Array]:
        """By slot: metres from the spot, and how far along it is. It takes two houses."""
        start = np.vstack([self.xy[:1], self.xy])
        ways = np.diff(self.xy, axis=0)
        way = np.vstack([-self._onward(0), ways, self._onward(-1)])
        along = ((spot - start) * way).sum(axis=1) / np.maximum((way**2).sum(axis=1), 1e-9)
        most = np.r_[np.inf, np.ones(len(ways)), np.inf]
        along = np.clip(along, 0, most)
        return np.hypot(*(start + way * along[:, None] - spot).T), along

    def nearest_slot(self, spot: Array) -> int:
        return int(np.argmin(self.stand(spot)[0]))

    def number_at(self, spot: Array) -> float:
        slot = self.nearest_slot(spot)
        along, numbers = self.stand(spot)[1][slot], self.numbers
        if 0 < slot < len(numbers):
            return float(numbers[slot - 1] + along * (numbers[slot] - numbers[slot - 1]))
        end, inner = self._ends(0 if slot == 0 else -1)
        return float(numbers[end] + along * (numbers[end] - numbers[inner]))

    def is_out_of_sequence(self, number: int, spot: Array) -> bool:
        if number in self.numbers or not self._strays(number, spot):
            return False
        slot = self.slot_of(number)
        beside = range(max(slot - _DOUBTED, 0), min(slot + _DOUBTED, len(self.numbers)))
        strays = [at for at in beside if self.without([at])._strays(self.numbers[at], self.xy[at])]
        return self.without(strays)._strays(number, spot)

    def too_far(self, number: int, spot: Array) -> float:
        """Metres to the numbers next to it, if the street's pace cannot get that far, or 0."""
        slot = self.slot_of(number)
        beside = slice(max(slot - _DOUBTED, 0), slot + _DOUBTED)
        metres = np.hypot(*(self.xy[beside] - spot).T)
        step = _LONGEST_STEP
        if len(self.numbers) > _DOUBTED:
            length = np.hypot(*np.diff(self.xy, axis=0).T).sum()
            step = min(step, 2 * length / np.ptp(self.numbers))
        reach = FAR + step * np.abs(self.numbers[beside] - number)
        return float(metres.min()) if len(metres) and (metres > reach).all() else 0

    def _strays(self, number: int, spot: Array) -> bool:
        if len(self.numbers) < 2:
            return False
        metres = self.stand(spot)[0]
        return bool(metres[self.slot_of(number)] > _TIMES * metres.min() + _METRES)

    def _ends(self, end: int) -> tuple[int, int]:
        """An end house, and the one that gives the street's heading there."""
        last = len(self.numbers) - 1
        return (0, min(2, last)) if end == 0 else (last, max(last - 2, 0))

    def _onward(self, end: int) -> Array:
        first, second = sorted(self._ends(end))
        way: Array = self.xy[second] - self.xy[first]
        return way
