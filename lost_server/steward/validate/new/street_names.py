"""A new street whose name sounds like that of one nearby."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from lost_server.address.street import street_text, street_words
from lost_server.index.records import Records
from lost_server.steward.check.wording import listed, quoted
from lost_server.steward.findings import Finding
from lost_server.steward.validate.new.extract import NEW_LAYER
from lost_server.steward.validate.new.nearby import rows_within, town_key
from lost_server.steward.validate.new.record import NewRecord
from lost_server.steward.validate.new.sounds import sound_alike

_NEARBY = 2000  # metres, beyond its own town


class _Street(NamedTuple):
    name: str  # the name proper
    text: str
    id: str  # of one of its records


def is_new_street(record: NewRecord) -> bool:
    return "RD" in record.values and not any(map(record.own_streets, record.streets))


def sound_alikes(records: Sequence[NewRecord], time: float) -> Iterator[tuple[str, Finding]]:
    """By the id of each record on such a street. New streets are held against one another too."""
    new: dict[tuple[str, tuple[str, ...]], list[NewRecord]] = {}
    for record in filter(is_new_street, records):
        key = (street_text(record.values).lower(), town_key(record.values))
        new.setdefault(key, []).append(record)
    for (_, town), own in new.items():
        record = own[0]
        street = _street(record.values, record.id)
        others = [
            _street(each[0].values, each[0].id) for key, each in new.items() if key[1] == town
        ]
        others += [each for layer in record.streets for each in _around(layer, record, time)]
        alike = {o.text.lower(): o for o in others if _is_confusable(street, o)}.values()
        if alike:
            message = (
                f"The new street {quoted(street.text)} sounds like "
                f"{listed(quoted(each.text) for each in alike)} nearby. "
                "Correct the name, or choose one that a caller cannot confuse."
            )
            ids = [*(each.id for each in own), *(each.id for each in alike)]
            location = (record.at.latitude, record.at.longitude)
            finding = Finding("street-sounds-alike", "warning", NEW_LAYER, ids, message, location)
            yield from ((each.id, finding) for each in own)


def _is_confusable(street: _Street, other: _Street) -> bool:
    """A grid has both a 5th Street and a 5th Avenue on purpose."""
    is_numbered = len(street.name) < 3 or any(w[0].isdigit() for w in street_words(street.name))
    if street.text.lower() == other.text.lower() or not other.name:
        return False
    return not is_numbered and sound_alike(street.name, other.name)


def _around(records: Records, record: NewRecord, time: float) -> Iterator[_Street]:
    places, town = records.places, town_key(record.values)
    own = (place for place in places.all if town_key(places.values(place)) == town)
    streets = {street for place in own for street in records.streets_in[place]}
    streets.update(records.street_of[row] for row in rows_within(records, record.at, _NEARBY))
    for street in sorted(streets):
        if records.has_live_rows(street, time):
            yield _street(records.street_values(street), records.record_id(records.rows(street)[0]))


def _street(values: dict[str, str], id_: str) -> _Street:
    return _Street(values.get("RD", ""), street_text(values), id_)
