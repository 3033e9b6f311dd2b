"""Finds the columns of a road's address ranges."""

from itertools import combinations

import numpy as np

from lost_server.gis.cleaning.addresses import read_numbers
from lost_server.gis.models.inference.columns import Column
from lost_server.gis.models.inference.guess import Guess

_ENDS = ("FromAddr", "ToAddr")
_ALIKE = 0.9
_ENOUGH_ROADS = 10


def find_ranges(guess: Guess) -> None:
    guess.by_name(f"{end}{side}" for end in _ENDS for side in ("_L", "_R"))
    if not _has_ranges(guess):
        _keyed_even_and_odd(guess)
    if not _has_ranges(guess):
        _by_values(guess)
    guess.by_name(f"{field}{side}" for field in ("Parity", "Valid") for side in ("_L", "_R"))
    guess.by_name(["AddNum_Pre_L", "AddNum_Pre_R"], least=0.5)
    missing = [f"{e}{s}" for e in _ENDS for s in ("_L", "_R") if f"{e}{s}" not in guess.chosen]
    if missing:
        guess.doubts.insert(0, f"No column was found for {', '.join(missing)}, of the ranges.")


def _has_ranges(guess: Guess) -> bool:
    return any(field.startswith(_ENDS) for field in guess.chosen)


def _keyed_even_and_odd(guess: Guess) -> None:
    guess.by_name(f"{end}{key}" for end in _ENDS for key in ("_O", "_E"))
    for end in _ENDS:
        for key, side in (("_O", "_L"), ("_E", "_R")):
            if column := guess.chosen.pop(f"{end}{key}", None):
                guess.chosen[f"{end}{side}"] = column
    if _has_ranges(guess):
        guess.doubts.append(
            "Its ranges are keyed even and odd. The odd are mapped to the left and the even to the "
            "right. Address points will show on which side of each road they really are."
        )


def _by_values(guess: Guess) -> None:
    """The two ends of a side have one parity, and the other side has the other.

    Values cannot tell left from right, and a wrong side is a wrong route, so this only advises.
    """
    numbers = {
        each: read_numbers(each.text)[1]
        for each in guess.free
        if each.could_be("FromAddr") and each.distinct > 3 and not each.is_unique
    }
    sides: list[tuple[Column, Column]] = []
    for (one, first), (other, second) in combinations(list(numbers.items())[:30], 2):
        both = (first > 0) & (second > 0)
        first, second = first[both], second[both]
        is_alike = both.sum() >= _ENOUGH_ROADS and np.mean(first % 2 == second % 2) >= _ALIKE
        if is_alike and np.mean(first == second) < 0.5 and np.median(abs(first - second)) < 2000:
            sides.append((one, other) if np.mean(first < second) > 0.5 else (other, one))
    if sides:
        pairs = "; ".join(f"{low.name} to {high.name}" for low, high in sides[:4])
        guess.doubts.append(f"These look like ranges, but nothing tells their sides: {pairs}.")
