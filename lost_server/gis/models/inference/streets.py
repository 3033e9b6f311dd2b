"""Finds the columns of the number, the street and the unit."""

import numpy as np

from lost_server.address.columns.values import Look
from lost_server.address.unit import split_unit
from lost_server.gis.layers import LEGACY_STREET_FIELDS, STREET_FIELDS
from lost_server.gis.models.inference import wholes
from lost_server.gis.models.inference.columns import Column
from lost_server.gis.models.inference.guess import Guess
from lost_server.gis.text import groups

_REBUILT = 0.9
_ENOUGH_ROWS = 20  # for values alone to tell anything


def find_street(guess: Guess, address: Column | None) -> Column | None:
    """Gives the column that holds the whole street name, if one does."""
    street = wholes.whole_street(guess)
    aligned = None
    for whole in filter(None, (street, address)):
        wholes.street_in(guess, whole)
        if "St_Name" in guess.chosen:
            aligned = whole
            break
    guess.by_name(["St_Name"], least=0.3)
    if not (street or address or "St_Name" in guess.chosen):
        _name_by_values(guess)
    # A part that the whole does not show needs a name that leaves no doubt.
    guess.by_name(STREET_FIELDS if "St_Name" in guess.chosen else (), least=0.9 if aligned else 0.3)
    guess.by_name(LEGACY_STREET_FIELDS)
    name = guess.chosen.get("St_Name")
    if name and not aligned:
        _parts_by_values(guess, name)
        _place_directionals(guess)
    other = aligned or street or address
    if other and (name is None or (aligned and wholes.rebuilt(guess, other) < _REBUILT)):
        if name:
            guess.doubts.append(f"The street's parts do not add up to {other.name}, so it is used.")
        guess.set_aside(*(guess.chosen.pop(f) for f in STREET_FIELDS if f in guess.chosen))
        guess.chosen["FullAddress" if other is address else "FullStreetName"] = other
    elif name and _holds_its_type(guess, name):
        guess.chosen["FullStreetName"] = guess.chosen.pop("St_Name")
    elif name and street and street is not name and street.filled > name.filled:
        guess.chosen["FullStreetName"] = street
    return street


def find_number(guess: Guess, address: Column | None) -> None:
    if address:
        wholes.number_in(guess, address)
    guess.by_name(["Add_Number"], least=0.5 if address else 0.2)


def complete_number(guess: Guess, address: Column | None) -> None:
    """Once the street is known, and its columns can no longer be taken for the number's."""
    number = guess.chosen.get("Add_Number")
    if address and (number is None or number.filled < address.filled):
        guess.chosen["FullAddress"] = address
    elif number is None:
        _number_by_values(guess)
    guess.by_name(["AddNum_Pre", "AddNum_Suf"])


def find_subaddress(guess: Guess) -> None:
    guess.by_name(["UnitPreTyp", "Structure", "Floor", "Room"], least=0.5)
    guess.by_name(["Unit", "LandmkName", "DistMarker"], least=0.3)
    if "Unit" not in guess.chosen and (unit := _unit_by_values(guess)):
        guess.by_values("Unit", unit)
    if "UnitPreTyp" not in guess.chosen and "Unit" in guess.chosen:
        kinds = [c for c in guess.free if c.filled < 1 and c.is_mostly(Look.UNIT_TYPE)]
        if kinds:
            guess.chosen["UnitPreTyp"] = kinds[0]
    unit = guess.chosen.get("Unit")
    if unit and "UnitPreTyp" in guess.chosen:
        if unit.share(lambda value: split_unit(value)[0]) > 0.5:  # it has its type already
            guess.set_aside(guess.chosen.pop("UnitPreTyp"))
        else:
            guess.chosen["UnitValue"] = guess.chosen.pop("Unit")


def repeats(guess: Guess, *more: Column) -> int:
    """How many records share their address, as it is mapped so far, with an earlier one."""
    fields = ("Add_Number", "AddNum_Pre", "AddNum_Suf", "FullAddress", "FullStreetName")
    own = [
        guess.chosen[f]
        for f in (*fields, *STREET_FIELDS, "A3", "Unit", "UnitValue")
        if f in guess.chosen
    ]
    keys = groups([column.text.distinct().codes for column in (*own, *more)])
    return len(keys) - len(np.unique(keys))


def _holds_its_type(guess: Guess, name: Column) -> bool:
    kind = guess.chosen.get("St_PosTyp")
    return name.is_mostly(Look.STREET, share=0.6 if kind else 0.2)


def _name_by_values(guess: Guess) -> None:
    """There are more streets than towns, and fewer than owners."""
    names = [
        each
        for each in guess.free
        if each.is_unexplained
        and len(each.text) >= _ENOUGH_ROWS
        and each.filled > 0.8
        and each.is_mostly(Look.WORDS, share=0.6)
        and each.could_be("St_Name")
        and 3 < each.distinct < 0.7 * len(each.text)
    ]
    if names and any(each.is_mostly(Look.STREET_TYPE) for each in guess.free):
        guess.by_values("St_Name", max(names, key=lambda column: column.distinct))


def _parts_by_values(guess: Guess, name: Column) -> None:
    """With no whole to compare with, the usual order of the columns is all that tells."""
    for column in guess.free:
        if "legacy" in column.ideas or not column.is_unexplained:
            continue
        is_after = guess.columns.index(column) > guess.columns.index(name)
        if column.is_mostly(Look.STREET_TYPE) and column.filled > 0.5:
            fields = ["St_PosTyp"]
        elif column.is_mostly(Look.DIRECTIONAL, share=0.95) and _follows(column, name):
            fields = ["St_PreDir", "St_PosDir"][:: -1 if is_after else 1]
        else:
            continue
        if field := next((each for each in fields if each not in guess.chosen), None):
            guess.by_values(field, column)


def _place_directionals(guess: Guess) -> None:
    """Two names may both suggest the one before the name. The later column is then the other."""
    fields = ("St_PreDir", "St_PosDir")
    taken = [guess.chosen[field] for field in fields if field in guess.chosen]
    left = [
        c for c in guess.free if not c.hints.keys().isdisjoint(fields) and c.could_be(fields[0])
    ]
    if len(taken) == 1 and not left and not taken[0].is_unexplained:
        field = next(each for each in fields if each in guess.chosen)
        if taken[0].hints.get(field, 0) < 0.9:
            where = "before" if field == fields[0] else "after"
            guess.doubts.append(f"{taken[0].name} is taken to stand {where} the street's name.")
    elif len(taken) == 1 and left and left[0].at(taken[0].rows) != taken[0].sample:
        first, second = sorted((taken[0], left[0]), key=guess.columns.index)
        guess.chosen |= dict(zip(fields, (first, second), strict=True))
        guess.doubts.append(
            f"{first.name} is taken to stand before the name, and {second.name} after."
        )


def _follows(column: Column, name: Column) -> bool:
    """Most streets have one directional or none, while the side of the street has two on each."""
    pairs = groups([each.text.distinct().codes for each in (name, column)])
    return column.filled < 0.9 or len(np.unique(pairs)) < 1.5 * name.distinct


def _number_by_values(guess: Guess) -> None:
    """It tells apart the records of a street, but is no id."""
    if guess.chosen.keys().isdisjoint(("St_Name", "FullStreetName")):
        return
    numbers = [
        each
        for each in guess.free
        if (each.is_unexplained or ("address" in each.ideas and "id" not in each.ideas))
        and len(each.text) >= _ENOUGH_ROWS
        and each.filled > 0.8
        and each.is_mostly(Look.NUMBER)
        and each.is_mostly(Look.INTEGER)
        and not each.is_unique
        and repeats(guess, each) < len(each.text) / 2
    ]
    if numbers:
        guess.by_values("Add_Number", min(numbers, key=lambda c: (c.length > 5, repeats(guess, c))))


def _unit_by_values(guess: Guess) -> Column | None:
    """It is mostly empty, and tells apart records that share an address."""
    found = [
        (repeats(guess, each), each)
        for each in guess.free
        if each.filled < 0.7 and each.distinct > 2 and each.is_unexplained and each.could_be("Unit")
    ]
    left, column = min(found, key=lambda pair: pair[0], default=(0, None))
    resolved = repeats(guess) - left if column else 0
    return column if column and resolved > column.filled * len(column.text) / 2 else None
