"""The distinct places of a layer: each combination of country, state, county and community."""

from collections import defaultdict
from collections.abc import Iterable
from functools import cached_property

from lost_server.address.equality import county_parts, exact_keys, is_named
from lost_server.address.forms import standard_form
from lost_server.address.text import fold
from lost_server.address.vocabulary import WITH_INDEPENDENT_CITIES
from lost_server.index.arrays import ArrayReader
from lost_server.index.columns import NOTHING
from lost_server.model.civic import ELEMENTS, Part

PLACE_ELEMENTS = tuple(element.name for element in ELEMENTS if element.part is Part.PLACE)
COMMUNITIES = ("A3", "A4", "A5")
LONGEST_NAME = 256  # NENA allows 100 characters; cutting a longer one keeps caches small

PlacesByKey = dict[str, dict[str, frozenset[int]]]


class Places:
    """Numbered in the order of their names, so a county's places are neighbours."""

    def __init__(self, arrays: ArrayReader, name: str) -> None:
        self._stored: list[list[str]] = arrays.json(f"{name}.places")
        self._values: dict[int, dict[str, str]] = {}
        # An element that a county never fills in cannot be checked there.
        held = [frozenset(elements) for elements in arrays.json(f"{name}.held")]
        self.held: list[frozenset[str]] = [held[i] for i in arrays.scalars(f"{name}.county")]
        self.all = frozenset(range(len(self._stored)))
        self._shared: dict[frozenset[int], frozenset[int]] = {}

    def holds(self, element: str) -> bool:
        return len(self.silent_on[element]) < len(self.all)

    def shared(self, places: frozenset[int]) -> frozenset[int]:
        """The one copy of this set, so that a cache does not keep a state's for each question."""
        return self._shared.setdefault(places, places)

    def values(self, place: int) -> dict[str, str]:
        """Its elements in NENA form, less the empty ones."""
        if place not in self._values:
            stored = self._stored[place]
            self._values[place] = {
                element: self._forms(element, place)[0]
                for element, value in zip(PLACE_ELEMENTS, stored, strict=True)
                if (is_named(value) if element == "A3" else value)
            }
        return self._values[place]

    def county(self, place: int) -> str:
        """Its A2 as stored, but that an independent city always says so."""
        state, county = self._stored[place][1:3]
        is_bare_city = (state, county) in self._cities and not county_parts(county)[1]
        return f"{county} City" if is_bare_city else county

    def matching(self, element: str, keys: Iterable[str]) -> frozenset[int]:
        return NOTHING.union(*(self._exact[element].get(key, NOTHING) for key in keys))

    @cached_property
    def silent_on(self) -> dict[str, frozenset[int]]:
        """By element, the places whose county does not hold it."""
        return {
            element: frozenset(p for p, held in enumerate(self.held) if element not in held)
            for element in PLACE_ELEMENTS
        }

    @cached_property
    def _cities(self) -> set[tuple[str, str]]:
        """The A2 values that are independent cities: their one municipality has their name."""
        towns = defaultdict(set)
        for _, state, county, town, *_ in self._stored:
            if standard_form("A1", state) in WITH_INDEPENDENT_CITIES:
                towns[state, county].add(county_parts(town)[0])
        parts = {key: county_parts(key[1]) for key in towns}
        return {k for k, (name, kind) in parts.items() if kind != "county" and towns[k] == {name}}

    @cached_property
    def _exact(self) -> PlacesByKey:
        by_key: PlacesByKey = {}
        for position, element in enumerate(PLACE_ELEMENTS):
            by_value = defaultdict(list)
            for place, stored in enumerate(self._stored):
                by_value[stored[position], stored[1]].append(place)
            found: dict[str, list[int]] = defaultdict(list)
            for (value, _), places in by_value.items():
                forms = map(fold, (value, *self._forms(element, places[0])))
                for key in exact_keys(element, value) if element == "A3" else set(forms):
                    found[key] += places
            by_key[element] = {key: frozenset(places) for key, places in found.items()}
        return by_key

    def _forms(self, element: str, place: int) -> tuple[str, ...]:
        """An element in NENA form, and then any other way to spell it out."""
        stored = self._stored[place]
        value = stored[PLACE_ELEMENTS.index(element)]
        if element == "A2" and (stored[1], value) in self._cities:
            return (value,)  # the City of Richmond is not Richmond County
        if element == "A2" and fold(value).endswith(" city"):
            return value, f"{value} County"  # James City County
        return (standard_form(element, value, stored[1]),)
