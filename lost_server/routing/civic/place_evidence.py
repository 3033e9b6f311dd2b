"""Weighs the state, county, towns and ZIP code of an address against each locality."""

import math
from collections.abc import Iterator
from functools import cached_property, lru_cache
from typing import NamedTuple

from lost_server.address.equality import county_parts, is_named, loose_form, town_kind
from lost_server.index.places import LONGEST_NAME
from lost_server.index.records import Records
from lost_server.routing.civic.localities import Locality, LocalityDirectory
from lost_server.routing.civic.weights import FORGIVEN, Fault, Faults, weight_of

TOWNS = ("A3", "A4", "A5", "PCN")
_ELEMENTS = ("country", "A1", "A2", "PC", *TOWNS)
_UNKNOWN = "?"  # all unknown names weigh alike, so they can share what is worked out
_MANY_PLACES = 300
_MOST_REMEMBERED = 16_384
_FRINGE_RECORDS, _FRINGE_SHARE = 100, 0.01
_LIKELY = 0.15  # of the best locality's weight

Area = dict[Records, frozenset[int]]  # places, by layer


class _Town(NamedTuple):
    element: str
    key: str
    kind: str
    similar: frozenset[str]  # if it is unknown


class _Given(NamedTuple):
    """Keys, empty for what was left out."""

    country: str
    state: str
    county: tuple[str, str]
    code: str
    towns: tuple[_Town, ...]
    unincorporated: bool


class PlaceWeigher:
    def __init__(self, layers: list[Records]) -> None:
        self._layers = layers
        self._changing = any(len(records.changes) for records in layers)
        self._eras = (0,) * len(layers)
        self._directory = lru_cache(2)(lambda eras: LocalityDirectory(layers, eras))
        self._as_sent: dict[tuple[object, ...], PlaceEvidence] = {}
        self._evidence = lru_cache(_MOST_REMEMBERED)(PlaceEvidence)

    def evidence(self, values: dict[str, str], time: float) -> "PlaceEvidence":
        eras = tuple([r.era(time) for r in self._layers]) if self._changing else self._eras
        key = (eras, *map(values.get, _ELEMENTS))
        if (found := self._as_sent.get(key)) is None:
            sent = [(value := values.get(name)) and value[:LONGEST_NAME] for name in _ELEMENTS]
            if len(self._as_sent) >= _MOST_REMEMBERED:
                self._as_sent.clear()
            found = self._as_sent[eras, *sent] = self._read(eras, sent)
        return found

    def _read(self, eras: tuple[int, ...], sent: list[str | None]) -> "PlaceEvidence":
        directory = self._directory(eras)
        values = {name: value for name, value in zip(_ELEMENTS, sent, strict=True) if value}

        def key(name: str, known: "set[str] | dict[str, list[Locality]]") -> str:
            own = loose_form(name, values.get(name, ""))
            return own if not own or own in known else _UNKNOWN

        towns = []
        for name in (name for name in TOWNS if is_named(values.get(name, ""))):
            if (town := key(name, directory.by_town)) != _UNKNOWN:
                towns.append(_Town(name, town, town_kind(values[name]), frozenset()))
            elif name != "A5":
                towns.append(_Town(name, town, "", directory.towns_like(values[name])))
        municipality = sent[_ELEMENTS.index("A3")]
        given = _Given(
            key("country", directory.countries),
            key("A1", directory.states),
            _county(values.get("A2", ""), directory),
            key("PC", directory.by_code),
            tuple(towns),
            municipality is not None and not is_named(municipality),
        )
        return self._evidence(directory, given)


def _county(value: str, directory: LocalityDirectory) -> tuple[str, str]:
    name, kind = county_parts(value)
    # James City may be James City County, and the other way round.
    for each in ((name, kind), (loose_form("A2", value), ""), (name.removesuffix("city"), "")):
        if not value or each[0] in directory.by_county:
            return each
    return name if name in directory.by_town else _UNKNOWN, kind


class PlaceEvidence:
    """What the place elements of one address come to. Addresses of one place share it."""

    def __init__(self, directory: LocalityDirectory, given: _Given) -> None:
        self._directory = directory
        self._given = given
        self._weighed: dict[Locality, tuple[float, Faults]] = {}
        self._in_county = [
            each
            for each in (directory.by_county.get(given.county[0], ()) if given.county[0] else ())
            if not self._county_fault(each)
        ]
        self._named = [
            each
            for town in given.towns
            for key in (town.key, *sorted(town.similar))
            for each in directory.by_town.get(key, ())
        ]
        self._coded = directory.by_code.get(given.code, [])
        self.is_located = bool(self._in_county or self._named or self._coded)
        self._is_municipality = any(town.key in directory.municipalities for town in given.towns)
        # Post offices ignore borders, so such an address may be in a town that is not loaded.
        is_postal = bool(self._named and directory.municipalities and not self._is_municipality)
        self.is_by_mail = is_postal or bool(given.code and not self._in_county)
        self.is_empty = not (given.state or given.county[0] or given.code or given.towns)

    def weigh(self, records: Records, locality: int) -> tuple[float, Faults]:
        own = self._directory.of[records][locality]
        found = self._weighed.get(own)
        if found is None:
            faults = self._faults(own)
            found = self._weighed[own] = weight_of(faults), faults
        return found

    def best_in(self, records: Records, street: int, otherwise: float) -> float:
        """The weight of the likeliest locality in a street's place, if that is `near`."""
        return self._best_by_place.get((records, records.place_of[street]), otherwise)

    @cached_property
    def unknown(self) -> list[str]:
        """The elements that name no place of the data, though it has places of their kind."""
        given, directory = self._given, self._directory
        is_equivalent = directory.has_regions or given.county[0] in directory.by_town
        is_other = given.county[0] and not (self._in_county or is_equivalent)
        return [
            *["country"] * bool(given.country == _UNKNOWN and directory.countries),
            *["A1"] * bool(given.state == _UNKNOWN and directory.states),
            *["A2"] * bool(is_other and directory.has_counties),
            *[t.element for t in given.towns if t.key == _UNKNOWN and directory.by_town],
            *["PC"] * bool(given.code == _UNKNOWN and directory.by_code),
        ]

    @cached_property
    def is_wide(self) -> bool:
        """Whether so little is known that every Main Street of a state must be weighed."""
        return sum(map(len, self.near.values())) > _MANY_PLACES

    @cached_property
    def near(self) -> Area:
        """The places that some element names or explains."""
        return self._area(self._near)

    @cached_property
    def far(self) -> Area:
        """The rest of their counties, or of all the data. Every element is contradicted here."""
        directory, near = self._directory, self.near
        counties = {each.county[0] for each in self._near} | {self._given.county[0]}
        others = [each for name in counties for each in directory.by_county.get(name, ())]
        area = self._area(others if self._near else directory.all)
        return {records: places - near[records] for records, places in area.items()}

    @cached_property
    def best(self) -> float:
        """The weight of the likeliest locality."""
        return max((self.weigh(each.records, each.number)[0] for each in self._near), default=0)

    @cached_property
    def best_far(self) -> float:
        """At least the weight of any locality that is `far`."""
        given = self._given
        towns = [Fault.UNKNOWN_TOWN if t.key == _UNKNOWN else Fault.OTHER_TOWN for t in given.towns]
        code = Fault.UNKNOWN_ZIP if given.code == _UNKNOWN else Fault.OTHER_ZIP
        return weight_of((*towns[:1], *[code] * bool(given.code)) or (Fault.OTHER_COUNTY,))

    @cached_property
    def likely(self) -> list[tuple[Locality, float, Faults]]:
        """Where an unknown street would be, the likeliest first."""
        weighed = [(each, *self.weigh(each.records, each.number)) for each in self._near]
        return sorted((e for e in weighed if e[1] >= _LIKELY * self.best), key=lambda e: -e[1])

    @cached_property
    def outside(self) -> tuple[float, Fault]:
        """The weight of its not being in the data at all."""
        unknown = self.unknown
        if not self._coded and not {"country", "A1"}.isdisjoint(unknown):
            return Fault.ELSEWHERE.weight, Fault.ELSEWHERE
        if unknown and not self.is_located:
            return Fault.ELSEWHERE.weight, Fault.ELSEWHERE
        if "A2" in unknown and not self._coded:
            return Fault.IN_OTHER_COUNTY.weight, Fault.IN_OTHER_COUNTY
        fault = Fault.MISSING_TOWN if self._in_county and not self.is_by_mail else Fault.NEXT_DOOR
        if self._is_municipality:  # what speaks against it speaks against its neighbours too
            return fault.weight * self.best, fault
        size = sum(each.size for each, _, _ in self.likely) if self.is_by_mail else math.inf
        if (
            size < min(_FRINGE_RECORDS, _FRINGE_SHARE * self._directory.size)
            and not self._in_county
        ):
            fault = Fault.BEYOND_FRINGE
        return fault.weight * (1 if unknown else self.best), fault

    @cached_property
    def _best_by_place(self) -> dict[tuple[Records, int], float]:
        weighed = [(self.weigh(each.records, each.number)[0], each) for each in self._near]
        return {(e.records, e.place): w for w, e in sorted(weighed, key=lambda pair: pair[0])}

    @cached_property
    def _towns_of_county(self) -> set[str]:
        return {town for each in self._in_county for town in each.towns}

    @cached_property
    def _near(self) -> list[Locality]:
        given, directory = self._given, self._directory
        found = [*self._named, *self._coded]
        for town in () if self._coded else given.towns:
            for code in sorted(directory.codes_of.get(town.key, ())):
                found += directory.by_code[code]
        countyless = directory.by_county.get("", [])
        if found:
            counties = sorted({each.county[0] for each in (*found, *self._in_county[:1])} | {""})
            mates = (each for name in counties for each in directory.by_county.get(name, ()))
            found += filter(self._is_silent, mates)
        elif self._in_county:
            found = [*self._in_county, *countyless]
        elif not self.unknown or any(map(self._is_silent, directory.all)):
            found = directory.all
        return list(dict.fromkeys(found))

    def _is_silent(self, own: Locality) -> bool:
        """Whether its records say nothing that could contradict the address."""
        given = self._given
        if given.code and own.code:
            return False
        if given.towns:
            return not (own.towns or own.mailed_as) or (
                self._is_unchecked(own) and bool(given.code)
            )
        return bool(given.code or not own.county[0])

    def _is_unchecked(self, own: Locality) -> bool:
        """A town that is unknown leaves it to the ZIP code, which these records lack."""
        return not self._named and bool(self._coded) and not own.code

    def _area(self, localities: list[Locality]) -> Area:
        return {
            records: records.places.shared(
                frozenset(each.place for each in localities if each.records is records)
            )
            for records in self._directory.of
        }

    def _faults(self, own: Locality) -> Faults:
        given, directory = self._given, self._directory
        faults = []
        pairs = ((given.country, own.country), (given.state, own.state))
        if any(sent and stored and sent != stored for sent, stored in pairs):
            faults.append(Fault.OTHER_STATE)
        county = self._county_fault(own) if given.county[0] and directory.has_counties else None
        towns, in_town = self._town_faults(own)
        faults += [*filter(None, [county]), *towns]
        if given.code and directory.by_code and own.code != given.code:
            if not own.code:
                faults.append(Fault.ZIP_UNSTATED)
            elif given.code == _UNKNOWN:
                faults.append(Fault.UNKNOWN_ZIP)
            else:
                faults.append(Fault.OTHER_ZIP_IN_TOWN if in_town else Fault.OTHER_ZIP)
        in_county = own.county[0] and given.county[0] and not county
        is_confirmed = in_county or in_town or (own.code and own.code == given.code)
        is_strange = self.unknown or any(town.key == _UNKNOWN for town in given.towns)
        is_excused = all(fault.severity == FORGIVEN for fault in faults)
        if is_strange and is_excused and directory.has_places and not is_confirmed:
            faults.append(Fault.UNCONFIRMED)
        return tuple(faults)

    def _county_fault(self, own: Locality) -> Fault | None:
        (name, kind), (own_name, own_kind) = self._given.county, own.county
        if not own_name:
            return Fault.COUNTY_UNSTATED
        if name == own_name:
            is_swapped = {kind, own_kind} == {"city", "county"}
            return Fault.COUNTY_NAMESAKE if is_swapped else None
        # New York's boroughs go by their own names, and Connecticut's regions replaced counties.
        if name in own.towns | own.mailed_as or (own_kind == "region") != (kind == "region"):
            return Fault.COUNTY_EQUIVALENT
        return Fault.OTHER_COUNTY

    def _town_faults(self, own: Locality) -> tuple[Faults, bool]:
        """And whether a town that was given is its own, or its postal one."""
        given = self._given
        faults: Faults = ()
        if given.unincorporated and own.municipality:
            faults = (Fault.NOT_UNINCORPORATED,)
        if not (given.towns and self._directory.by_town):
            return faults, False
        each = [(town, tuple(self._faults_of_town(town, own))) for town in given.towns]
        town, best = max(each, key=lambda pair: weight_of(pair[1]))
        in_town = town.key in own.towns or town.key in own.mailed_as
        for other, _ in each:
            if other is not town and other.key not in own.towns | own.mailed_as:
                if other.element in ("A3", "A4") and own.county_has_towns:
                    faults += (Fault.SECOND_PLACE,)
                elif own.mailed_as or other.element == "A5":
                    faults += (Fault.OTHER_POSTAL_TOWN,)
            elif other is not town and other.element == "A3" and other.key not in own.towns:
                faults += (Fault.POSTAL_TOWN,)
        return (*best, *faults), in_town

    def _faults_of_town(self, town: _Town, own: Locality) -> Iterator[Fault]:
        given, directory = self._given, self._directory
        in_code = bool(own.code) and own.code == given.code
        # Whoever knows the county mostly knows the municipality too.
        is_municipal = town.element == "A3" and town.key in self._towns_of_county
        doubt = [Fault.DESPITE_COUNTY] * is_municipal
        if town.key in own.towns:
            if town.key == own.municipality and town.kind and own.kind not in ("", town.kind):
                yield Fault.TOWN_NAMESAKE
        elif town.key in own.mailed_as:
            yield from [Fault.POSTAL_TOWN, *doubt] if town.element != "PCN" else ()
        elif not town.similar.isdisjoint(own.towns | own.mailed_as):
            yield Fault.PART_OF_TOWN if in_code else Fault.SIMILAR_TOWN
        elif not (own.county_has_towns or own.mailed_as) and (in_code or self._may_hold(town, own)):
            yield Fault.TOWN_UNSTATED
        elif town.key == _UNKNOWN:
            is_explained = in_code or self._is_unchecked(own)
            yield Fault.TOWN_BY_ZIP if is_explained else Fault.UNKNOWN_TOWN
        elif (town.key, own.code) in directory.post_offices and not own.mailed_as:
            yield from (Fault.POST_OFFICE, *(doubt or [Fault.WITHOUT_ZIP] * (not given.code)))
        elif own.code in directory.codes_of.get(town.key, ()):
            yield from (Fault.SHARED_ZIP, *doubt)
        elif not (own.towns or own.mailed_as) and self._may_hold(town, own):
            yield Fault.UNINCORPORATED
        else:
            yield Fault.OTHER_TOWN

    def _may_hold(self, town: _Town, own: Locality) -> bool:
        """Unless the town is known to be in another county."""
        counties = {each.county[0] for each in self._directory.by_town.get(town.key, ())}
        county = own.county[0]
        return not (counties and county) or county in (*counties, self._given.county[0])
