"""What the place elements of an address come to, once their form is forgiven."""

from functools import lru_cache
from typing import NamedTuple

from lost_server.address.text import fold
from lost_server.index.places import COMMUNITIES, LONGEST_NAME, is_named
from lost_server.index.records import MAILED_AS, Records
from lost_server.index.vocabulary import NOTHING
from lost_server.routing.civic.validating import MINIMUM

Area = dict[Records, frozenset[int]]  # places, by layer


class Scope(NamedTuple):
    """Where to look."""

    area: Area
    mailed_as: str = ""  # only among records with this postal or MSAG community


class Region(NamedTuple):
    wide: Area  # the county, or as near to it as the address gets
    scopes: tuple[Scope, ...]  # best first; none if an element is unknown
    unknown: str = ""  # the element that names no place in the data
    has_county: bool = False
    has_town: bool = False  # the first scope is a municipality, a community or unincorporated
    is_known: bool = False  # it names a county or a community of the data
    silent: Area | None = None  # the places that leave the unknown element empty

    @property
    def is_outside(self) -> bool:
        return bool(self.unknown) and not self.has_county


class Regions:
    def __init__(self, layers: list[Records]) -> None:
        self._layers = layers
        self._found = lru_cache(4096)(self._find)

    def of(self, values: dict[str, str], time: float) -> Region:
        names = tuple([values.get(name, "")[:LONGEST_NAME] for name in (*MINIMUM, *COMMUNITIES)])
        return self._found(names, tuple([records.era(time) for records in self._layers]))

    def _find(self, names: tuple[str, ...], eras: tuple[int, ...]) -> Region:
        area = {r: r.live_places(era) for r, era in zip(self._layers, eras, strict=True)}
        countyless: Area = {}
        unknown, has_county = "", False
        for element, value in zip(MINIMUM, names, strict=False):
            if not value:
                continue
            named, silent = _named(area, element, value), _silent(area, element)
            if not (named or silent):
                return Region(area, (), unknown or element)
            if named:
                unknown, has_county = "", element == "A2"
            elif self._holds(element):
                unknown = unknown or element
            if has_county:  # where other records name their county, these may be in any
                countyless = {r: s for r, s in silent.items() if r.places.holds(element)}
                silent = {r: s for r, s in silent.items() if r not in countyless}
            area = _joined(named, silent)

        towns = {n: v for n, v in zip(COMMUNITIES, names[len(MINIMUM) :], strict=True) if v}
        if not towns and not unknown:
            return Region(area, (Scope(area),), "", has_county, False, has_county)
        if not towns:
            return Region(area, (), unknown, silent=area)
        return self._town(area, countyless, towns, unknown, has_county)

    def _town(
        self, area: Area, countyless: Area, towns: dict[str, str], unknown: str, has_county: bool
    ) -> Region:
        (name, town), *others = towns.items()
        kinds = dict.fromkeys((name, *COMMUNITIES))
        areas = [named for kind in kinds if (named := _named(area, kind, town))]
        has_town, is_known = bool(areas), bool(areas) and is_named(town)
        # The Town of Elm is not the City of Elm, though people mistake one for the other.
        if areas and (exact := _named(areas[0], name, town, exactly=True)) and exact != areas[0]:
            areas.insert(0, exact)
        for element, value in others:
            if areas and (narrower := _named(areas[0], element, value)):
                areas.insert(0, narrower)
                is_known = True
        if is_named(town) and (named := _named(countyless, name, town)):
            areas.append(named)
        scopes = [Scope(each) for each in areas]
        if mailed := _mailed(area, town, areas):
            scopes.append(Scope(mailed, town))
        if unknown and not (is_known or mailed):
            return Region(area, (), unknown, silent=area)

        silent = _silent(area, name)
        if has_town and not has_county:
            silent = _in_counties_of(areas, silent)
        if silent and (has_county or has_town or not self._holds_any_place()):
            scopes.append(Scope(silent))
        if not scopes:
            return Region(area, (), name, has_county, False, has_county, silent)
        return Region(area, tuple(scopes), "", has_county, has_town, is_known or has_county)

    def _holds(self, element: str) -> bool:
        return any(records.places.holds(element) for records in self._layers)

    def _holds_any_place(self) -> bool:
        is_mailed = any(name in records.columns for records in self._layers for name in MAILED_AS)
        return is_mailed or any(map(self._holds, ("A2", *COMMUNITIES)))


def mail_codes(records: Records, community: str) -> list[tuple[str, frozenset[int]]]:
    columns = (name for name in MAILED_AS if name in records.columns)
    return [(n, codes) for n in columns if (codes := records.columns[n].resembling(community))]


def _named(area: Area, element: str, value: str, exactly: bool = False) -> Area:
    def bearing(records: Records) -> frozenset[int]:
        known = records.places
        return (
            known.matching(element, [fold(value)]) if exactly else known.resembling(element, value)
        )

    return _kept({records: places & bearing(records) for records, places in area.items()})


def _silent(area: Area, element: str) -> Area:
    return _kept({r: places & r.places.silent_on[element] for r, places in area.items()})


def _joined(first: Area, second: Area) -> Area:
    layers = sorted({*first, *second}, key=lambda records: records.kind)  # points first
    return _kept({r: first.get(r, NOTHING) | second.get(r, NOTHING) for r in layers})


def _mailed(area: Area, town: str, searched: list[Area]) -> Area:
    """The places, beyond those searched, to which mail comes under this name."""
    mailed = {}
    for records, places in area.items():
        served = NOTHING.union(*(records.places_with(*each) for each in mail_codes(records, town)))
        mailed[records] = (places & served).difference(*(s.get(records, ()) for s in searched))
    return _kept(mailed)


def _in_counties_of(towns: list[Area], area: Area) -> Area:
    """The part of an area that is in the county of one of these places, or names no county."""
    counties = {
        records.places.values(place).get("A2", "")
        for town in (towns if area else ())
        for records, places in town.items()
        for place in places
    }
    found = _silent(area, "A2")
    for county in counties:
        found = _joined(found, _named(area, "A2", county))
    return found


def _kept(area: Area) -> Area:
    return {records: records.places.shared(places) for records, places in area.items() if places}
