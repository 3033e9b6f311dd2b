"""The keys of address/equality.py, by NENA field and for whole columns."""

from collections.abc import Callable, Sequence

import numpy as np
import pandas as pd

from lost_server.address.equality import loose_form, stored_key, stored_place_key
from lost_server.address.msag import esn_key
from lost_server.address.text import fold
from lost_server.index.arrays import Array
from lost_server.index.build.grouping import group
from lost_server.model.civic import ELEMENTS, Part

SUBADDRESS = {e.point_field: e.name for e in ELEMENTS if e.part is Part.SUBADDRESS}
SUBADDRESS |= {"Addtl_Loc": "LOC"}
_PLACES = {element.point_field: element.name for element in ELEMENTS}


def derived(columns: Sequence[pd.Series], function: Callable[..., object]) -> Array:
    """A function of categorical columns, called once for each distinct combination."""
    if not len(columns[0]):
        return np.empty(0, object)
    codes, first = group(column.array.codes for column in columns)
    values = zip(*(column.iloc[first].tolist() for column in columns), strict=True)
    return np.fromiter((function(*row) for row in values), object, len(first))[codes]


def numbered(*keys: Array) -> list[Array]:
    """Each array of keys as integers, with one number for one key in all of them."""
    numbers = pd.factorize(np.concatenate(keys))[0]
    return np.split(numbers, np.cumsum([len(key) for key in keys[:-1]], dtype=int))


def combined(frame: pd.DataFrame, columns: Sequence[str]) -> Array:
    numbers: Array = frame.groupby(list(columns), sort=False, observed=True).ngroup().to_numpy()
    return numbers


def joined(*parts: str) -> str:
    return " ".join(filter(None, parts))


def place_key(field: str, value: str) -> str:
    return esn_key(value) if field == "ESN" else stored_place_key(_PLACES.get(field, ""), value)


def subaddress_key(suffix: str, *parts: str) -> str:
    values = dict(zip(SUBADDRESS, parts, strict=True))
    kind, value = values.pop("UnitPreTyp"), values.pop("UnitValue")
    values["Unit"] = joined(kind, value) if value else values["Unit"]
    keys = (stored_key(SUBADDRESS[field], text) for field, text in values.items())
    return "|".join([loose_form("HNS", suffix), *keys])


def places_key(fields: Sequence[str], *values: str) -> str:
    return "|".join(map(place_key, fields, values))


def zone_key(state: str, county: str, town: str, community: str) -> str:
    """An unincorporated community counts only outside a municipality."""
    local = place_key("A3", town) or f"|{place_key('A4', community)}"
    return f"{place_key('A1', state)}|{place_key('A2', county)}|{local}"


def marker_key(milepost: str, *names: str) -> str:
    return "|".join([loose_form("MP", milepost), *map(fold, names)])
