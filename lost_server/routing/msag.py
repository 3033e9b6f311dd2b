"""Civic addresses to MSAG addresses and back, by the legacy fields of points and roads."""

from collections.abc import Iterator

from lost_server.address import msag
from lost_server.address.display import address_text
from lost_server.address.equality import is_loosely_same
from lost_server.address.msag import MsagAddress, MsagReading
from lost_server.address.street_names import possible_names
from lost_server.index.records import Records
from lost_server.model.civic import ELEMENT, NO_NUMBER, STREET_ORDER, CivicAddress, Part
from lost_server.model.errors import LostError, Problem
from lost_server.routing.civic.search import sought_in
from lost_server.routing.civic.validating import Candidate, in_order
from lost_server.routing.geocoding import need_addresses, record_at
from lost_server.routing.router import Router

_MOST_NAMED = 5


def to_msag(router: Router, address: CivicAddress, time: float) -> MsagAddress:
    """Only from legacy fields: an ALI database would refuse a guess. Raises as `record_at` does."""
    found = record_at(router, address, time).candidate
    record = found.records.describe(found.row)
    if found.number == NO_NUMBER:
        raise _not_found(f"The address is {record}, which has no address number.")
    forms = {form} if (form := _msag_form(found)) else set()
    if not forms:  # many counties keep the legacy fields on their roads alone
        namesakes = router.gazetteer.covered_by(_building(found), time)
        forms = {form for each in namesakes if (form := _msag_form(each))}
    if len(forms) != 1:
        raise _not_found(f"The address is {record}, which lacks LSt_Name or MSAGComm.")
    numbers = [number for _, number in sought_in(address.values) if number]
    own = found.records.field(found.row, "HNS")
    sent = next((each.suffix for each in numbers if each.number == found.number), own)
    return forms.pop()._replace(suffix=own if is_loosely_same("HNS", own, sent) else sent)


def from_msag(router: Router, readings: list[MsagReading], time: float) -> CivicAddress:
    """Raises LostError."""
    need_addresses(router)
    layers = router.gazetteer.layers
    for address, needs_point in readings:
        for records in layers:  # a point with the number decides
            found = [each for each in _numbered(records, address, time) if _is_in(each, address)]
            suffixed = [each for each in found if _has(each, "HNS", address.suffix)]
            if suffixed or (found and not needs_point):
                values = _one_address(suffixed or found, address)
                if address.suffix:
                    own = records.field(suffixed[0].row, "HNS") if suffixed else ""
                    values["HNS"] = own or address.suffix
                return in_order(router.gazetteer.validator.pinned(values, time).values)
    address = readings[0].address
    house = f"{address.whole_number()} {address.street}"
    elsewhere = {_community(each) for r in layers for each in _numbered(r, address, time)}
    if elsewhere:
        where = ", ".join(filter(None, (address.community, address.state)))
        raise _not_found(f"{house} is not in {where}, but in {_some(elsewhere)}.")
    raise _not_found(f"No address point or road has the MSAG address {house}.")


def _msag_form(found: Candidate) -> MsagAddress | None:
    records, row, number = found
    street, community = msag.street_name(_legacy(records, row)), records.field(row, "MSAGComm")
    if not (street and community):
        return None
    prefix, esn = records.field(row, "HNP"), records.field(row, "ESN")
    return MsagAddress(prefix, number, "", street, community, _place(found).get("A1", ""), esn)


def _numbered(records: Records, address: MsagAddress, time: float) -> Iterator[Candidate]:
    """The records with this number on this MSAG street, in any community."""
    keys = msag.street_keys(address.street)
    for street in _streets(records, address.street, time):
        for row in records.numbered(street, address.number, time):
            found = Candidate(records, row, address.number)
            current = [records.street_columns[name].value(street) for name in STREET_ORDER]
            key = msag.street_key(_legacy(records, row), current)
            if key in keys and _has(found, "HNP", address.prefix):
                yield found


def _streets(records: Records, name: str, time: float) -> list[int]:
    """All that the name might be."""
    places = records.live_places(records.era(time))
    entries = (e for _, key, _ in possible_names(name) for e in records.names.called(key, places))
    return sorted({street for street, *_ in entries})


def _is_in(found: Candidate, address: MsagAddress) -> bool:
    zones = msag.record_zones(*_communities(found))
    state = _place(found).get("A1", "")
    in_state = not (state and address.state) or is_loosely_same("A1", state, address.state)
    return in_state and not zones.isdisjoint(msag.zone_keys(address.community))


def _one_address(found: list[Candidate], address: MsagAddress) -> dict[str, str]:
    if address.esn:
        esns = [each.records.field(each.row, "ESN") for each in found]
        agreeing = ("", msag.esn_key(address.esn))
        found = [c for c, esn in zip(found, esns, strict=True) if msag.esn_key(esn) in agreeing]
        if not found:
            raise _not_found(f"The address has ESN {_some(set(esns))}, not {address.esn}.")
    values = _building(found[0])
    if any(_building(each) != values for each in found):
        texts = {address_text(CivicAddress(_building(each))) for each in found}
        raise _not_found(f"The MSAG address fits {_some(texts)}. Its ESN may tell them apart.")
    for name in ("PCN", "PC"):
        postal = {each.records.field(each.row, name) for each in found}
        if len(postal) == 1 and (value := postal.pop()):
            values[name] = value
    return values


def _building(found: Candidate) -> dict[str, str]:
    """Its place, street and number, less any suffix."""
    return {
        name: value
        for name, value in found.records.values(found.row, found.number).items()
        if ELEMENT[name].part in (Part.PLACE, Part.STREET) or name in ("HNP", "HNO")
    }


def _legacy(records: Records, row: int) -> list[str]:
    return [records.field(row, field) for field in msag.LEGACY_STREET]


def _place(found: Candidate) -> dict[str, str]:
    return found.records.places.values(found.records.place(found.row))


def _communities(found: Candidate) -> tuple[str, ...]:
    records, row, _ = found
    towns = (_place(found).get(name, "") for name in ("A3", "A4"))
    return records.field(row, "MSAGComm"), *towns, records.field(row, "PCN")


def _community(found: Candidate) -> str:
    name = next(filter(None, _communities(found)), "no community")
    return ", ".join(filter(None, (name, _place(found).get("A1"))))


def _has(found: Candidate, element: str, value: str) -> bool:
    return is_loosely_same(element, found.records.field(found.row, element), value)


def _some(texts: set[str]) -> str:
    return " and ".join(sorted(texts)[:_MOST_NAMED]) + " and more" * (len(texts) > _MOST_NAMED)


def _not_found(message: str) -> LostError:
    return LostError(Problem.NOT_FOUND, message)
