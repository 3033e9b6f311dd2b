"""Finds the columns of the state, county, towns and ZIP code."""

from collections import Counter
from collections.abc import Callable

import numpy as np
import shapely

from lost_server.address.columns.values import Look
from lost_server.gis.models.inference.columns import Column, is_county, without_side
from lost_server.gis.models.inference.guess import Guess
from lost_server.gis.models.inference.streets import repeats
from lost_server.gis.text import Array

_NAMED = ("Country", "A1", "A2", "A4", "A5", "MSAGComm", "ESN", "Post_Code", "PostCodeEx")
_TOWNS = ("A3", "Post_Comm")
_NEARLY_ALL = 0.98
_IN_PATCHES = 0.9
_SAMPLE = 2000


def find_places(guess: Guess, side: str = "") -> None:
    """`side` is _L or _R, for those of one side of a road."""
    guess.by_name((f"{field}{side}" for field in _NAMED), least=0.4)
    for column in guess.free:
        is_town = any(column.hints.get(f"{field}{side}") for field in _TOWNS)
        if is_town and is_county(column):
            guess.chosen.setdefault(f"A2{side}", column)
    guess.by_name((f"{field}{side}" for field in _TOWNS), least=0.3)
    _tell_towns_apart(guess, *(f"{field}{side}" for field in (*_TOWNS, "Post_Code")))
    lines = [each for each in guess.free if each.could_be("LastLine")]
    if lines and guess.chosen.keys().isdisjoint(_TOWNS) and not side:
        guess.chosen["LastLine"] = lines[0]
    for column in guess.free:
        field, strength = next(iter(column.hints.items()), ("", 0))
        is_place = field in (f"A2{side}", f"A3{side}") and field not in guess.chosen
        if is_place and strength >= 0.8 and not column.could_be(without_side(field)):
            guess.doubts.append(
                f"{column.name} is not read, as it holds codes such as {column.sample[0][:20]} and "
                f"not names. If there is only one, give its name as {without_side(field)}."
            )


def find_places_by_values(guess: Guess, positions: Array | None) -> None:
    """For what no name gave away."""
    tests: dict[str, Callable[[Column], bool]] = {
        "A1": lambda c: c.is_mostly(Look.STATE, share=0.99) and not c.is_mostly(Look.STREET_TYPE),
        "A2": is_county,
        "Post_Code": lambda c: c.is_mostly(Look.ZIP_CODE) and c.distinct < len(c.text) / 20,
    }
    for field, test in tests.items():
        if not guess.chosen.keys().isdisjoint((field, f"{field}_L", "LastLine")):
            continue
        found = (c for c in guess.free if c.filled > 0.8 and c.is_unexplained and test(c))
        if column := next((c for c in found if field != "Post_Code" or "id" not in c.ideas), None):
            if field == "Post_Code" and not _lies_in_patches(column, positions):
                continue
            guess.by_values(field, column)
    code = guess.chosen.get("Post_Code")
    if code and not any(without_side(field) in (*_TOWNS, "LastLine") for field in guess.chosen):
        for column in guess.free:
            is_town = column.is_unexplained and column.filled > 0.8 and column.could_be("A3")
            is_mailed = is_town and column.distinct > 1 and _follows_codes(column, code, 0.7)
            if is_mailed and _lies_in_patches(column, positions):
                guess.by_values("Post_Comm" if _follows_codes(column, code) else "A3", column)
                break


def find_town_by_need(guess: Guess, positions: Array | None) -> None:
    """With no town, every 10 Main Street of a county would be one address."""
    if not guess.chosen.keys().isdisjoint((*_TOWNS, "LastLine", "MSAGComm")):
        return
    towns = [c for c in guess.free if c.is_unexplained and c.filled > 0.5 and c.could_be("A3")]
    left = {c: repeats(guess, c) for c in towns if 1 < c.distinct < len(c.text) / 10}
    for column in sorted(left, key=lambda c: c.distinct):
        if left[column] < repeats(guess) / 2 and _lies_in_patches(column, positions):
            guess.by_values("A3", column)
            return


def _tell_towns_apart(guess: Guess, town: str, postal: str, code: str) -> None:
    """Each ZIP code has one postal town, while municipalities cut across them."""
    first, second, codes = (guess.chosen.get(field) for field in (town, postal, code))
    if not (first and codes and first.hints.get(postal) and _follows_codes(first, codes)):
        return
    if second and second.hints.get(town) and not _follows_codes(second, codes):
        guess.chosen |= {town: second, postal: first}
    elif not second and first.distinct > 1 and not town.endswith("_R"):
        guess.doubts.append(
            f"{first.name} is taken for the municipality, but it follows the ZIP code. If it is "
            "the postal town, give it as Post_Comm."
        )


def _follows_codes(town: Column, codes: Column, share: float = _NEARLY_ALL) -> bool:
    pairs = Counter(zip(codes.sample, town.at(codes.rows), strict=True))
    usual: dict[str, int] = {}
    for (code, _), count in pairs.items():
        usual[code] = max(usual.get(code, 0), count)
    return sum(usual.values()) >= share * pairs.total()


def _lies_in_patches(column: Column, positions: Array | None) -> bool:
    """Whether a record's nearest neighbour nearly always has its value."""
    if positions is None:
        return False
    rows = np.flatnonzero(column.text.filled() & np.isfinite(positions).all(axis=1))
    rows = rows[:: len(rows) // _SAMPLE + 1]
    points = shapely.points(positions[rows])
    own, nearest = shapely.STRtree(points).query_nearest(points, exclusive=True, all_matches=False)
    values = np.array(column.at(rows), dtype=object)
    return bool(len(own)) and bool(np.mean(values[own] == values[nearest]) >= _IN_PATCHES)
