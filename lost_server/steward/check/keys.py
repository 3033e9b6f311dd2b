"""Keys under which two ways to write one street, place or address are equal."""

from collections.abc import Callable, Sequence
from functools import lru_cache

import numpy as np
import pandas as pd

from lost_server.address.forms import loose_form, standard_form
from lost_server.address.text import fold
from lost_server.index.arrays import Array
from lost_server.index.build.grouping import group
from lost_server.model.civic import ELEMENTS, STREET_ORDER, Part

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


@lru_cache(maxsize=100_000)
def spelled_out(element: str, value: str) -> str:
    return fold(standard_form(element, value)) if value else ""


def joined(*parts: str) -> str:
    return " ".join(filter(None, parts))


def street_key(*parts: str) -> str:
    """ST is Street, as it is for the server. A word in another element makes another street."""
    keys = [spelled_out(*pair) for pair in zip(STREET_ORDER, parts, strict=True)]
    return "|".join(keys) if any(keys) else ""


def place_key(field: str, value: str) -> str:
    if field == "ESN":
        return fold(value).lstrip("0")
    key = spelled_out(_PLACES.get(field, ""), value)
    return "" if key == "unincorporated" else key


def subaddress_key(suffix: str, *parts: str) -> str:
    values = dict(zip(SUBADDRESS, parts, strict=True))
    kind, value = values.pop("UnitPreTyp"), values.pop("UnitValue")
    values["Unit"] = joined(kind, value) if value else values["Unit"]
    keys = (spelled_out(SUBADDRESS[field], text) for field, text in values.items())
    return "|".join([loose_form("HNS", suffix), *keys])


def places_key(fields: Sequence[str], *values: str) -> str:
    return "|".join(map(place_key, fields, values))


def zone_key(state: str, county: str, town: str, community: str) -> str:
    """An unincorporated community counts only outside a municipality."""
    local = place_key("A3", town) or f"|{place_key('A4', community)}"
    return f"{place_key('A1', state)}|{place_key('A2', county)}|{local}"


def marker_key(milepost: str, *names: str) -> str:
    return "|".join([loose_form("MP", milepost), *map(fold, names)])
