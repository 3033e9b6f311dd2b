"""The readings of an address that names a landmark, such as Town Hall."""

from lost_server.address.equality import loose_form
from lost_server.address.street_names import possible_names
from lost_server.index.points import AddressPoints
from lost_server.routing.civic.houses import record_reading
from lost_server.routing.civic.matching import LANDMARKS
from lost_server.routing.civic.place_evidence import Area
from lost_server.routing.civic.search import LONGEST_TEXT, Search
from lost_server.routing.civic.slips import SLIPS, Spellings
from lost_server.routing.civic.streets import streets_called
from lost_server.routing.civic.weights import Fault, Faults


def seek(search: Search, area: Area) -> None:
    values = search.values
    name = values.get(LANDMARKS[0]) or values.get(LANDMARKS[1])
    records = next(iter(area))
    if not (name and isinstance(records, AddressPoints)):
        return
    text, number = search.sought[0]
    matches = streets_called(records, possible_names(text), area[records])
    streets = {match.street: match.faults for match in matches}
    for key, faults in _keys(records, loose_form("LMK", name[:LONGEST_TEXT]), search.time):
        buildings: dict[tuple[int, int], list[int]] = {}
        for row in records.landmarks_keyed(key, search.time):
            if records.place(row) in area[records]:
                buildings.setdefault((records.street_of[row], records.number[row]), []).append(row)
        for (street, own), rows in buildings.items():
            is_other = (text and street not in streets) or (number and number.number != own)
            of_street = (Fault.BY_LANDMARK,) if is_other else streets.get(street, ())
            search.add(record_reading(search, records, rows, own, faults + of_street))


def _keys(records: AddressPoints, key: str, time: float) -> list[tuple[str, Faults]]:
    if records.landmarks_keyed(key, time):
        return [(key, ())]
    spellings = Spellings(records.landmark_keys)
    return [(other, (fault,)) for fault in SLIPS for other in spellings.like(key, fault)]
